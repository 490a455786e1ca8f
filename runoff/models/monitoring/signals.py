"""Which tests raise an alert.

The accepted chance of a false alarm in a run is split evenly among its lines, then among kinds of
test by fixed shares, then evenly among a line's tests of that kind. By Bonferroni's inequality
the chances of all the tests together are then within it, however they depend on each other.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from runoff.models.monitoring.p_values import two_sided
from runoff.models.monitoring.review import Comparison, Review

# Most goes to the tests that pool cells, as those can see what the others cannot.
SHARES = {"diagonal": 0.3, "trend": 0.2, "drift": 0.2, "total": 0.1, "cell": 0.1, "ultimate": 0.1}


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
