"""CPU time of the blend and its family: a fit, 10,000 draws, and next period's view.

Run from the root of the checkout: `python -m benchmarks.calibration_speed`.
"""

import time
from collections.abc import Callable
from timeit import repeat

from runoff.models.line import Line
from runoff.models.method import Method, fit_whole_periods
from runoff.models.next_period import next_period_view
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.support import INSURER, load_line, random_line

TIMED = ("bootstrap", "settlement_rate", "bornhuetter_ferguson", "benktander", "cape_cod", "blend")

DRAWS = 10_000


def milliseconds(step: Callable[[], object], tries: int) -> str:
    return f"{1000 * min(repeat(step, timer=time.process_time, repeat=tries, number=1)):,.1f}"


def timings(line: Line, method: Method, tries: int) -> list[str]:
    forecast, generator = fit_whole_periods(line, method), random_stream(0)
    steps = (
        lambda: fit_whole_periods(line, method),
        lambda: simulate(forecast, generator, DRAWS),
        lambda: next_period_view(forecast, method, None, generator, DRAWS),
    )
    return [milliseconds(step, tries) for step in steps]


def main() -> None:
    print("| Line | Method | Fit, ms | Draws, ms | Next period, ms |\n|---|---|---|---|---|")
    small = load_line(INSURER, "Commercial auto")
    large = random_line(1, 120, origin_grain=1, development_grain=1)
    runs = [*((small, METHODS[name], 7) for name in TIMED), (large, METHODS["blend"], 1)]
    for line, method, tries in runs:
        size = " by ".join(map(str, line.shape))
        print(f"| {size} | `{method.name}` | {' | '.join(timings(line, method, tries))} |")


if __name__ == "__main__":
    main()
