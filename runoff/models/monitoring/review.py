"""Every test of one line's new diagonals. A test that cannot apply says why, and the rest go on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.cells import valuations_of
from runoff.models.line import Line
from runoff.models.methods.blend.constants import CONSTANTS
from runoff.models.methods.blend.experience import read_basis
from runoff.models.monitoring.actual_vs_expected import Movement, measure_movement, movement_draws
from runoff.models.monitoring.drift import MOST_PERIODS, Drift, Period, find_drift
from runoff.models.monitoring.grid import as_closed
from runoff.models.monitoring.outlook import Outlook
from runoff.models.monitoring.p_values import Percentile, place
from runoff.models.monitoring.pooled import pool_errors
from runoff.models.monitoring.trends import StoredTrends, TrendReview, review_trends
from runoff.models.monitoring.ultimates import Refit, UltimateMoves, move_ultimates
from runoff.models.periods import month_end, month_of
from runoff.models.wording import CodedWarning


@dataclass(frozen=True)
class Baseline:
    """What the last close stored. `earlier` are the closes before it, oldest first."""

    outlook: Outlook
    refit: Refit
    trends: StoredTrends | None = None
    earlier: Sequence[Outlook] = ()


@dataclass(frozen=True)
class Comparison:
    """A movement since the close among its draws, in total and by the row of each origin."""

    movement: Movement
    total: Percentile
    origins: dict[int, Percentile]


@dataclass
class Review:
    """`past` is the line at the close. Amounts up to `least_amount` are too small to matter."""

    line: Line
    past: Line
    outlook: Outlook
    least_amount: float
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    pooled: list[Period] = field(default_factory=list)
    drifts: dict[str, Drift] = field(default_factory=dict)
    trends: TrendReview | None = None
    ultimates: UltimateMoves | None = None
    notes: list[CodedWarning] = field(default_factory=list)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except NotApplicableError as reason:
            self.notes.append(CodedWarning("not_tested", f"{what} not tested: {reason}."))


def review_line(
    line: Line, baseline: Baseline, least_amount: float, generator: np.random.Generator
) -> Review:
    """`line` must be valued after the close. Raises `NotApplicableError` if no test can be made."""
    outlook = baseline.outlook
    review = Review(line, as_closed(line, outlook), outlook, least_amount)
    for measure in outlook.expected:
        with review.attempt(f"The {measure} movement is"):
            _compare(review, measure, generator)
            with review.attempt(f"Pooled errors and drift in {measure} are"):
                _pool(review, measure, baseline.earlier)
    if not review.comparisons:
        raise NotApplicableError("no origin that the close forecast has a new amount")
    with review.attempt("The trends are"):
        if baseline.trends is None:
            raise NotApplicableError("the close stored no fit of the trend family (ptf)")
        review.trends = review_trends(line, review.past, baseline.trends)
    with review.attempt("The move in the ultimates is"):
        review.ultimates = move_ultimates(line, review.past, outlook, baseline.refit, least_amount)
    return review


def _compare(review: Review, measure: str, generator: np.random.Generator) -> None:
    line, outlook, least = review.line, review.outlook, review.least_amount
    end = month_of(line.valuation)
    movement = measure_movement(line, review.past, outlook, measure, outlook.valuation, end)
    if not movement.compared.any():
        raise NotApplicableError(f"no new {measure} amount is known")
    if (unknown := movement.shares.any(axis=1) & ~movement.compared).any():
        names = review.past.name_origins(unknown)
        sentence = f"Left out, with an unknown {measure} amount: {names}."
        review.notes.append(CodedWarning("origins_left_out", sentence))
    last = outlook.valuation + movement.shares.shape[1] * outlook.grain
    if last < end:
        sentence = f"The close forecast {measure} only as far as {month_end(last)}."
        review.notes.append(CodedWarning("beyond_forecast", sentence))
    draws = movement_draws(movement, outlook, generator)
    origins = {
        row: place(movement.actual[row], movement.expected[row], draws.by_origin[row], least)
        for row in np.flatnonzero(movement.compared).tolist()
    }
    total = place(*movement.totals, draws.total, least)
    review.comparisons[measure] = Comparison(movement, total, origins)


def _pool(review: Review, measure: str, earlier: Sequence[Outlook]) -> None:
    line, past, outlook = review.line, review.past, review.outlook
    since_close = _scored(review.comparisons[measure].movement, past)
    review.pooled.append(since_close)
    # A shock in the last of several diagonals would be diluted by the calm ones before it.
    end, valuations = month_of(line.valuation), valuations_of(line)
    before = int(valuations[valuations < end].max(initial=0))
    if before > outlook.valuation and outlook.expected[measure].shape[1] > 1:
        with review.attempt(f"The latest {measure} diagonal on its own is"):
            latest = measure_movement(line, past, outlook, measure, before, end)
            review.pooled.append(_scored(latest, past))
    periods = [since_close]
    for close in earlier[::-1][: MOST_PERIODS - 1]:
        count, until = len(periods), periods[0].movement.start
        with review.attempt(f"Drift in {measure} before {month_end(until)} is"):
            periods.insert(0, _earlier_period(line, close, measure, until))
        if len(periods) == count:
            break
    if len(periods) > 1:
        review.drifts[measure] = find_drift(periods)


def _earlier_period(line: Line, close: Outlook, measure: str, until: int) -> Period:
    if measure not in close.expected:
        raise NotApplicableError("the close before did not forecast it")
    past = as_closed(line, close)
    return _scored(measure_movement(line, past, close, measure, close.valuation, until), past)


def _scored(movement: Movement, past: Line) -> Period:
    experience = read_basis(past, CONSTANTS.decay).experiences.get(movement.measure)
    if experience is None:
        raise NotApplicableError(f"the {movement.measure} triangle gives no noise of its own")
    return Period(movement, pool_errors(movement, past, experience))
