"""How often monitoring raises an alert: on stable lines, after a jump, and on real lines.

Run from the root of the checkout: `python -m benchmarks.monitoring [BOOKS]`.

A book is 20 independent lines, each closed as a 10 by 10 triangle with the default settings and
with three earlier closes, so that drift is among the tests. Closing is the slow part, so each book
meets four independent new diagonals. Then each of its lines in turn is the only one to jump.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.calibration_data import load_cases
from runoff.config.run import MonitorSettings
from runoff.models.line import Line
from runoff.models.monitoring.review import SHARES, Baseline, Review, judge, review_line
from runoff.models.next_period import FEWEST_REPLICATES
from runoff.models.periods import month_of
from tests.models.monitoring.simulated import closed_at, stable_increments, yearly_line

BOOKS, LINES, PERIODS_IN_A_BOOK = 25, 20, 4
JUMP, EARLIER_CLOSES = 1.3, 3
SETTINGS = MonitorSettings()


def close(line: Line, generator: np.random.Generator) -> tuple[Baseline, float]:
    """The close a year before the line's valuation. Few refits keep the benchmark short."""
    month = month_of(line.valuation) - 12
    baseline, reserve = closed_at(line, month, generator, refits=FEWEST_REPLICATES)
    earlier = [
        closed_at(line, month - 12 * years, generator, draws=100, refits=0, ptf=None)[0].outlook
        for years in range(EARLIER_CLOSES, 0, -1)
    ]
    return replace(baseline, earlier=earlier), SETTINGS.materiality * abs(reserve)


def alert_kinds(review: Review, lines: int) -> set[str]:
    return {each.kind for each in judge(review, SETTINGS.false_alarm_rate, lines) if each.is_alert}


def print_row(title: str, trials: list[set[str]]) -> None:
    counts = Counter(kind for kinds in trials for kind in kinds)
    shares = [sum(map(bool, trials)), *(counts[kind] for kind in SHARES)]
    figures = " | ".join(f"{each / len(trials):.1%}" for each in shares)
    print(f"| {title} | {len(trials):,} | {figures} |", flush=True)


def simulated(decay: float, books: int) -> None:
    generator, calm, jumped = np.random.default_rng(round(100 * decay)), [], []
    is_new = np.add.outer(np.arange(11), np.arange(10)) == 10
    for _ in range(books):
        periods = [set() for _ in range(PERIODS_IN_A_BOOK)]
        for _ in range(LINES):
            history = stable_increments(generator, decay=decay)
            closed = close(yearly_line(history), generator)
            for kinds in periods:
                increments = np.where(is_new, stable_increments(generator, decay=decay), history)
                kinds |= alert_kinds(
                    review_line(yearly_line(increments), *closed, generator), LINES
                )
            review = review_line(yearly_line(history, [JUMP]), *closed, generator)
            jumped.append(alert_kinds(review, LINES))
        calm += periods
    print_row(f"Decay {decay}: periods with an alert on any of {LINES} stable lines", calm)
    print_row(f"Decay {decay}: jumps of {JUMP - 1:.0%} caught", jumped)


def real() -> None:
    generator = np.random.default_rng(0)
    lines = [case.line for case in load_cases()]
    reviews = [review_line(line, *close(line, generator), generator) for line in lines]
    for count in (5, LINES, len(lines)):
        kinds = [alert_kinds(review, count) for review in reviews]
        print_row(f"Real lines with an alert in 2007, in books of {count}", kinds)
    for measure in ("paid", "incurred"):
        totals = [
            each.comparisons[measure].total for each in reviews if measure in each.comparisons
        ]
        inside = np.mean([each.low <= each.actual <= each.high for each in totals])
        print(f"Real {measure} totals inside the 90% range: {inside:.0%} of {len(totals)}")


def main(wanted: str = str(BOOKS)) -> None:
    print(f"| | Trials | Any alert | {' | '.join(SHARES)} |\n|{'---|' * (len(SHARES) + 3)}")
    for decay in (0.3, 0.7) if int(wanted) else ():
        simulated(decay, int(wanted))
    real()


if __name__ == "__main__":
    main(*sys.argv[1:])
