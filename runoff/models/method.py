"""What a reserving method is, and the steps that every fit shares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Override
from runoff.models.line import Line
from runoff.models.regular import is_regular, regular_line
from runoff.models.stack import Result, Stack, holds, in_groups
from runoff.models.unknown_error import without_false_certainty
from runoff.models.wording import CodedWarning

# Metadata for an option. HINDSIGHT is chosen with today's data in view, as a pinned structure is:
# it needs a reason, and back-tests drop it. A RULE needs a reason too, but back-tests keep it.
HINDSIGHT = {"hindsight": True, "needs_reason": True}
RULE = {"needs_reason": True}
# It says what lies beyond the last age, so it means something else once that age has moved.
AT_LAST_AGE = HINDSIGHT | {"at_last_age": True}
# These are filled in for the method: with the "structure" among its parameters at the last close,
# and with the booked reserve less any large losses.
FROM_LAST_CLOSE = {"hindsight": True, "from_last_close": True}
FROM_BOOKED = {"hindsight": True, "from_booked": True}


@dataclass(frozen=True)
class Summary:
    """The figures of a stack's members, and the warnings that they share."""

    ultimates: Floats  # (members, origins)
    std_errors: Floats  # (members,): of the total
    warnings: tuple[CodedWarning, ...]


@dataclass(frozen=True)
class Method:
    """A reserving method.

    `fit(line, options)` is given a line with evenly spaced ages and a whole latest diagonal, and
    projects whole origin periods. It raises `NotApplicableError` with the reason where it cannot
    apply. `options` is a frozen dataclass with a default for every field, and is the method's
    table in `runoff.toml`. `version` goes up whenever the same input would give other figures.
    `track_record` is a sentence on how its ranges held on other lines, for the back-test.

    `follows(override, line, options)` says whether an override moves its figures. Large losses
    need no word here, as shared code takes them out for every method. A method that `stands_in`
    is reported where the default declines. One with `needs_past_ultimates` is given the ultimates
    of earlier closes, as the measure `PAST_CLOSES`. One that `takes_thin_lines` is also given
    lines with one origin, one age or no losses, and decides whether they determine a reserve.

    `ultimates` and `summary` are optional, and only save time: they give what `fit` would for
    each member of a stack.
    """

    name: str
    title: str
    version: int
    fit: Callable[[Line, Any], Forecast]
    options: type
    by_default: bool = True
    track_record: str = ""
    follows: Callable[[Override, Line, Any], bool] = lambda override, line, options: False
    stands_in: bool = False
    needs_past_ultimates: bool = False
    takes_thin_lines: bool = False
    ultimates: Callable[[Stack, Any], Floats] | None = None
    summary: Callable[[Stack, Any], Summary] | None = None


def fit_whole_periods(line: Line, method: Method, options: Any = None) -> Forecast:
    """The forecast with unexpired exposure left in, which is what later diagonals will show."""
    require_data_for(line, method)
    regular, notes, warnings = regular_line(line)
    forecast = method.fit(regular, method.options() if options is None else options)
    covariance = 0.0 if forecast.covariance is None else forecast.covariance
    if not (np.isfinite(forecast.cells).all() and np.isfinite(covariance).all()):
        raise NotApplicableError("the fit gave no finite reserve and standard error")
    forecast = without_false_certainty(forecast)
    return replace(forecast, notes=notes + forecast.notes, warnings=warnings + forecast.warnings)


def require_data_for(line: Line, method: Method) -> None:
    if method.takes_thin_lines:
        line.latest(line.measure)
    else:
        require_data(line)


def require_data(line: Line) -> None:
    line.latest(line.measure)
    if len(line.origins) < 2 or len(line.ages) < 2:
        raise NotApplicableError("needs at least two origins and two ages")
    losses = [line.triangles[m] for m in line.loss_measures]
    if not any(holds((np.abs(each) > 0).any(axis=(-2, -1))) for each in losses):
        raise NotApplicableError("every amount is zero, so there is no development to learn from")


def fit_stack(
    stack: Stack, fit: Callable[[Stack, Any], Result], options: Any
) -> Iterator[tuple[Integers, Result]]:
    """Groups of members with their results. Any that are left out must be fitted one by one."""
    if stack.judgement.bears_on_factors or not is_regular(stack):
        return

    def checked(members: Stack) -> Result:
        require_data(members)
        return fit(members, options)

    yield from in_groups(stack, checked)


def marked(options: Any, mark: str) -> list[str]:
    """The names of the options whose metadata has this key."""
    return [each.name for each in fields(options) if each.metadata.get(mark)]


def at_defaults(options: Any, mark: str) -> tuple[Any, list[str]]:
    """The options with the marked ones back at their defaults, and the names that moved."""
    defaults = type(options)()
    moved = [n for n in marked(options, mark) if getattr(options, n) != getattr(defaults, n)]
    return replace(options, **{name: getattr(defaults, name) for name in moved}), moved
