"""What a line's opening says of the back-test of the methods that carry its reserve."""

import json
from dataclasses import dataclass

from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import count_of
from runoff.reports.stored import StoredLine

# The tests overlap, so a miss or two says little. Half of them, of at least so many, says more.
FEWEST_TESTS = 3


@dataclass(frozen=True)
class Coverage:
    title: str
    inside: int
    tests: int

    @property
    def is_poor(self) -> bool:
        return self.tests >= FEWEST_TESTS and 2 * self.inside <= self.tests

    def __str__(self) -> str:
        return f"{self.inside} of {count_of(self.tests, 'held-out yearly total')}"


def backtest_summary(line: StoredLine, has_judgement: bool) -> list[str]:
    found = [_coverage(line, method) for method in carriers(line)]
    if not (tested := [each for each in found if each.tests]):
        return []
    ending = ", tested without hindsight." if has_judgement else "."
    if line.record["selected"] != WEIGHTED:
        return [f"In the back-test, {tested[0]} fell inside this method's 90% range{ending}"]
    first, *others = tested
    results = [
        f"{first} fell inside the 90% range of {first.title}",
        *(f"{each.inside} of {each.tests} inside that of {each.title}" for each in others),
    ]
    return [
        f"Each method with a weight is back-tested alone: {'; '.join(results)}{ending}",
        *(f"{each.title} was not tested." for each in found if not each.tests),
    ]


def backtest_attention(line: StoredLine) -> list[str]:
    return [
        f"The back-test of {each.title} is poor: {each} fell inside its own 90% range. "
        "That method may be biased on this line, or its range too narrow."
        for each in (_coverage(line, method) for method in carriers(line))
        if each.is_poor
    ]


def carriers(line: StoredLine) -> list[str]:
    """Weights are chosen with hindsight, so only the methods that they are on have a back-test."""
    if line.total is None:
        return []
    if (selected := line.record["selected"]) != WEIGHTED:
        return [selected]
    weights = json.loads(line.methods[selected]["parameters"])["weights"]
    reserves = [abs(row["reserve"]) for row in line.selected("out_origins")]
    carried = {
        method: sum(share * reserve for share, reserve in zip(shares, reserves, strict=True))
        for method, shares in weights.items()
    }
    return sorted(filter(carried.get, carried), key=lambda method: -carried[method])


def _coverage(line: StoredLine, method: str) -> Coverage:
    tests = [r for r in line.rows("out_backtests", method=method, kind="held_out") if r["horizon"]]
    inside = sum(0.05 <= row["percentile"] <= 0.95 for row in tests)
    title = line.methods[method]["title"] if method in line.methods else METHODS[method].title
    return Coverage(title, inside, len(tests))
