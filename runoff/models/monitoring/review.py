"""Every test of one line's new diagonals, and which of them raise an alert.

A test that cannot apply says why, and the rest go on.

The accepted chance of a false alarm in a run is split evenly among its lines, then among kinds of
test by fixed shares, then evenly among a line's tests of that kind. By Bonferroni's inequality
the chances of all the tests together are then within it, however they depend on each other.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.cells import valuations_of
from runoff.models.line import Line
from runoff.models.methods.blend.constants import CONSTANTS
from runoff.models.methods.blend.experience import read_basis
from runoff.models.monitoring.actual_vs_expected import Movement, measure_movement, movement_draws
from runoff.models.monitoring.outlook import Outlook, as_closed
from runoff.models.monitoring.p_values import Percentile, place, two_sided
from runoff.models.monitoring.pooled import MOST_PERIODS, Drift, Period, find_drift, pool_errors
from runoff.models.monitoring.trends import StoredTrends, TrendReview, review_trends
from runoff.models.monitoring.ultimates import Refit, UltimateMoves, move_ultimates
from runoff.models.periods import month_end, month_of
from runoff.models.regular import is_interpolated
from runoff.models.wording import CodedWarning

# Most goes to the tests that pool cells, as those can see what the others cannot.
SHARES = {"diagonal": 0.3, "trend": 0.2, "drift": 0.2, "total": 0.1, "cell": 0.1, "ultimate": 0.1}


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
        if is_interpolated(review.past):
            raise NotApplicableError("the close's history was interpolated, which hides its noise")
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


@dataclass(frozen=True)
class Signal:
    """One test. `row` is the origin of a cell, and `start` the month from which amounts run."""

    kind: str
    measure: str
    start: int
    actual: float
    expected: float
    p_value: float
    row: int | None = None
    threshold: float = 0.0
    is_material: bool = True

    @property
    def amount(self) -> float:
        return self.actual - self.expected

    @property
    def is_rare(self) -> bool:
        return self.p_value < self.threshold

    @property
    def is_alert(self) -> bool:
        return self.is_rare and self.is_material


def judge(review: Review, false_alarm_rate: float, lines: int) -> list[Signal]:
    """Every test of a line, with its threshold in a run that tests so many lines."""
    signals = list(_signals(review))
    counts = Counter(each.kind for each in signals)
    return [
        replace(
            each,
            threshold=false_alarm_rate / lines * SHARES[each.kind] / counts[each.kind],
            is_material=abs(each.amount) > review.least_amount,
        )
        for each in signals
    ]


def _signals(review: Review) -> Iterator[Signal]:
    measure, closed = review.past.measure, review.outlook.valuation
    for comparison in review.comparisons.values():
        yield from _against_draws(comparison)
    for period in review.pooled:
        movement, p_value = period.movement, two_sided(period.score)
        yield Signal("diagonal", movement.measure, movement.start, *movement.totals, p_value)
    if trends := review.trends:
        yield Signal("trend", measure, closed, trends.responsible.amount, 0.0, trends.p_value)
    if review.ultimates:
        total = review.ultimates.percentiles[-1]
        yield Signal("ultimate", measure, closed, total.actual, 0.0, total.p_value)
    for name, drift in review.drifts.items():
        start = drift.stretch[0].movement.start
        yield Signal("drift", name, start, *drift.totals, drift.p_value)


def _against_draws(comparison: Comparison) -> Iterator[Signal]:
    movement = comparison.movement
    for row, each in [(None, comparison.total), *comparison.origins.items()]:
        kind, amounts = "total" if row is None else "cell", (each.actual, each.expected)
        yield Signal(kind, movement.measure, movement.start, *amounts, each.p_value, row)
