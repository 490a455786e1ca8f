"""What a reserving method is, and the steps that every fit shares."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.earning import remove_unearned
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.regular import regular_line

# Metadata for an option that is chosen with today's data in view, such as a pinned structure.
HINDSIGHT = {"hindsight": True}


@dataclass(frozen=True)
class Method:
    """A reserving method.

    `fit(line, options)` is given a line with evenly spaced ages and a whole latest diagonal, and
    projects whole origin periods. It raises `NotApplicableError` with the reason where it cannot
    apply. `options` is a frozen dataclass with a default for every field, and is the method's
    table in `runoff.toml`. `version` goes up whenever the same input would give other figures.
    `track_record` is a sentence on how its ranges held on other lines, for the back-test.
    """

    name: str
    title: str
    version: int
    fit: Callable[[Line, Any], Forecast]
    options: type
    by_default: bool = True
    track_record: str = ""


def fit_method(line: Line, method: Method, options: Any = None) -> Forecast:
    """The method's forecast of what has occurred by the valuation: the reserve."""
    return remove_unearned(fit_whole_periods(line, method, options))


def fit_whole_periods(line: Line, method: Method, options: Any = None) -> Forecast:
    """The forecast with unexpired exposure left in, which is what later diagonals will show."""
    line.latest(line.measure)
    if len(line.origins) < 2 or len(line.ages) < 2:
        raise NotApplicableError("needs at least two origins and two ages")
    if not any(np.nan_to_num(line.triangles.get(m, 0.0)).any() for m in ("paid", "incurred")):
        raise NotApplicableError("every amount is zero, so there is no development to learn from")
    regular, notes, warnings = regular_line(line)
    forecast = method.fit(regular, method.options() if options is None else options)
    covariance = 0.0 if forecast.covariance is None else forecast.covariance
    if not (np.isfinite(forecast.cells).all() and np.isfinite(covariance).all()):
        raise NotApplicableError("the fit gave no finite reserve and standard error")
    return replace(forecast, notes=notes + forecast.notes, warnings=warnings + forecast.warnings)


def without_hindsight(options: Any) -> tuple[Any, list[str]]:
    """The options with those marked `HINDSIGHT` back at their defaults, and the names dropped."""
    defaults = {
        each.name: each.default if each.default_factory is MISSING else each.default_factory()
        for each in fields(options)
        if each.metadata.get("hindsight")
    }
    dropped = [name for name, default in defaults.items() if getattr(options, name) != default]
    return replace(options, **defaults), dropped
