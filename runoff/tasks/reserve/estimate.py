"""The one way to estimate a line, and the choice of the method whose reserve is reported."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, TypeVar

import numpy as np
import polars as pl

from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import judged_line, standings
from runoff.models.judgement.ultimates import resolved
from runoff.models.line import BOOKED, PAST_CLOSES, Line
from runoff.models.method import fit_whole_periods, marked
from runoff.models.periods import month_of
from runoff.models.registry import DEFAULT_METHOD, METHODS, WEIGHTED
from runoff.tasks.validate.judgement import step_misfits

# With today's estimate, so many closes show as many revisions.
FEWEST_CLOSES = 3

Result = TypeVar("Result")


@dataclass(frozen=True)
class EarlierCloses:
    """What a line's earlier closes hand on: each method's structure, and their ultimates.

    `held` has the last close's ultimate of each origin that had wholly occurred by then.
    """

    structures: Mapping[str, Any] = field(default_factory=dict)
    ultimates: pl.DataFrame | None = None
    held: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimates:
    """Forecasts by method, and the reason for each method that has none."""

    valuation: date
    forecasts: Mapping[str, Forecast]
    skipped: Mapping[str, str]


def estimate(
    data: Line,
    settings: LineSettings,
    method: str,
    previous: EarlierCloses | None = None,
    *,
    check: bool = True,
) -> Forecast:
    """The method's forecast of whole origin periods, with large losses out. `Figures` ends it.

    It declines where judgement does not fit the data. Without `check`, a rule that finds nothing
    to work on is passed over, as today's rules must be on a triangle cut in the past.
    """
    if settings.large_losses_file and not settings.large_losses_file.sha256:
        raise RuntimeError(f"{data.name}: the settings must first pass through with_large_losses")
    line, previous = judged_line(data, settings.judgement), previous or EarlierCloses()
    if check and (problem := next(step_misfits(line), None)):
        raise NotApplicableError(problem)
    if line.judgement.ultimate:
        # The other methods stay as they are, as a check on the judgement.
        typed = resolved(line, previous.held) if method == settings.reported else ()
        line = line.with_judgement(replace(line.judgement, ultimate=typed))
    if any(METHODS[name].needs_past_ultimates for name in settings.parts_of(method)):
        line = replace(line, triangles={**line.triangles, **past_closes(data, settings, previous)})
    return fit_whole_periods(line, METHODS[method], options_of(data, settings, method, previous))


def estimate_each(
    data: Line,
    settings: LineSettings,
    methods: Sequence[str],
    previous: EarlierCloses | None = None,
    *,
    check: bool = True,
) -> Estimates:
    forecasts, skipped = {}, {}
    for method in methods:
        try:
            forecasts[method] = estimate(data, settings, method, previous, check=check)
        except NotApplicableError as reason:
            skipped[method] = str(reason)
    return Estimates(data.valuation, forecasts, skipped)


def options_of(data: Line, settings: LineSettings, method: str, previous: EarlierCloses) -> Any:
    """The method's table in the settings, with what it asks to have filled in."""
    options = settings.options(method)
    if method == WEIGHTED:
        parts = {name: options_of(data, settings, name, previous) for name in options.options}
        return replace(options, options=parts) if settings.judgement.weights else options
    filled = {
        key: previous.structures[method]
        for key in marked(options, "from_last_close")
        if method in previous.structures and getattr(options, key) is None
    }
    for booked in settings.judgement.booked:
        if booked.valuation == data.valuation:
            large = standings(replace(data, judgement=settings.judgement))
            rest = booked.reserve - sum(each.reserve for each in large)
            filled |= dict.fromkeys(marked(options, "from_booked"), rest)
    return replace(options, **filled) if filled else options


def past_closes(data: Line, settings: LineSettings, previous: EarlierCloses) -> dict[str, Floats]:
    """Earlier closes' ultimates as a measure, for a line that has no history of its own."""
    past = previous.ultimates
    if past is None or BOOKED in data.triangles or past["valuation"].n_unique() < FEWEST_CLOSES:
        return {}
    method = DEFAULT_METHOD if METHODS[settings.wanted].needs_past_ultimates else settings.wanted
    today = estimate_each(data, settings, [method]).forecasts.get(method)
    return {PAST_CLOSES: as_triangle(data, past, today)}


def to_report(
    settings: LineSettings, attempt: Callable[[str], Result], skipped: dict[str, str]
) -> tuple[Result | None, str | None]:
    """The result of the method to report, if any, and what the user must be told of that choice.

    A method that declines its `attempt` joins those that are `skipped`, and another may stand in.
    """
    while True:
        name, problem = select(settings, skipped)
        if name is None:
            return None, problem
        try:
            return attempt(name), problem
        except NotApplicableError as reason:
            skipped[name] = str(reason)


def select(settings: LineSettings, skipped: Mapping[str, str]) -> tuple[str | None, str | None]:
    wanted = settings.reported
    if wanted not in skipped:
        return wanted, None
    problem = f"The selected method, {wanted}, does not apply: {skipped[wanted]}."
    if settings.selected or wanted == WEIGHTED:
        return None, problem
    for name in settings.method_names():
        if METHODS[name].stands_in and name not in skipped:
            return name, f"{problem} {METHODS[name].title} is reported in its place."
    return None, problem


def as_triangle(line: Line, past: pl.DataFrame, today: Forecast | None) -> Floats:
    """Those ultimates on the line's grid, with today's estimate as the last diagonal."""
    values = np.full(line.shape, np.nan)
    for origin, valuation, ultimate in past["origin", "valuation", "ultimate"].rows():
        cell = (line.origin_months == month_of(origin))[:, None]
        values[cell & (line.valuation_months == month_of(valuation))] = ultimate
    if today is not None:
        rows = np.arange(len(values))
        # An origin that is past the last age keeps the estimate that it had there.
        latest = values[rows, line.latest_columns]
        values[rows, line.latest_columns] = np.where(np.isnan(latest), today.ultimates, latest)
    return values
