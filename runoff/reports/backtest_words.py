"""What is said of the back-test of the methods that carry a line's reserve."""

import json
from dataclasses import dataclass

from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import CodedWarning, count_of
from runoff.reports.stored import Row, StoredLine

# The tests overlap: one odd year is in three of the usual six. So it takes two thirds of them.
FEWEST_MISSES = 3
# On a very smooth line the range can be missed by amounts that matter to nobody.
SMALL_ERROR = 0.02


@dataclass(frozen=True)
class Coverage:
    """`rows` are one method's held-out yearly totals."""

    title: str
    rows: list[Row]

    @property
    def tests(self) -> int:
        return len(self.rows)

    @property
    def above(self) -> int:
        return sum(row["percentile"] > 0.95 for row in self.rows)

    @property
    def below(self) -> int:
        return sum(row["percentile"] < 0.05 for row in self.rows)

    @property
    def inside(self) -> int:
        return self.tests - self.above - self.below

    @property
    def fails(self) -> bool:
        misses = self.above + self.below
        error = sum(abs(row["expected"] - row["actual"]) for row in self.rows)
        is_material = error > SMALL_ERROR * sum(abs(row["actual"]) for row in self.rows)
        return misses >= FEWEST_MISSES and 3 * misses >= 2 * self.tests and is_material

    @property
    def lean(self) -> str:
        """Which way the misses lie, and by how much."""
        expected, actual = (sum(row[n] for row in self.rows) for n in ("expected", "actual"))
        is_low = self.above > 0
        if (self.above and self.below) or is_low != (expected < actual):
            return "It erred both ways, so its range may be too narrow on this line."
        way = "low" if is_low else "high"
        size = f"{abs(expected / actual - 1):.0%} " if min(expected, actual) > 0 else ""
        return f"Its forecasts were {size}too {way} in all, so its reserve may be too {way}."

    def __str__(self) -> str:
        return f"{self.inside} of {count_of(self.tests, 'held-out yearly total')}"


def backtest_summary(line: StoredLine, has_judgement: bool) -> list[str]:
    found = [_coverage(line, method) for method in carriers(line)]
    if not (tested := [each for each in found if each.tests]):
        return []
    ending = ", tested without hindsight." if has_judgement else "."
    if line.record["selected"] != WEIGHTED:
        return [f"In the back-test, {tested[0]} fell inside this method's own 90% range{ending}"]
    first, *others = tested
    results = [
        f"{first} fell inside the 90% range of {first.title}",
        *(f"{each.inside} of {each.tests} inside that of {each.title}" for each in others),
    ]
    return [
        f"Each method with a weight is back-tested alone: {'; '.join(results)}{ending}",
        *(f"{each.title} was not tested." for each in found if not each.tests),
    ]


def backtest_warnings(line: StoredLine) -> list[CodedWarning]:
    return [
        CodedWarning(
            "backtest_failed",
            f"The back-test of {each.title} is poor: {each} fell inside its own 90% range. "
            f"{each.lean}",
        )
        for each in (_coverage(line, method) for method in carriers(line))
        if each.fails
    ]


def backtest_attention(line: StoredLine) -> list[str]:
    """For the page of a run that was stored before this was among a line's warnings."""
    is_stored = line.rows("out_warnings", code="backtest_failed")
    return [] if is_stored else [*backtest_warnings(line)]


def carriers(line: StoredLine) -> list[str]:
    """Weights are chosen with hindsight, so only the methods that they are on have a back-test."""
    if (selected := line.record["selected"]) != WEIGHTED:
        return [selected] if selected else []
    weights = json.loads(line.methods[selected]["parameters"])["weights"]
    reserves = [abs(row["reserve"]) for row in line.selected("out_origins")]
    carried = {
        method: sum(share * reserve for share, reserve in zip(shares, reserves, strict=True))
        for method, shares in weights.items()
    }
    return sorted(filter(carried.get, carried), key=lambda method: -carried[method])


def _coverage(line: StoredLine, method: str) -> Coverage:
    tests = [r for r in line.rows("out_backtests", method=method, kind="held_out") if r["horizon"]]
    title = line.methods[method]["title"] if method in line.methods else METHODS[method].title
    return Coverage(title, tests)
