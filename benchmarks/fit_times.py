"""CPU time to fit each registered method, with its default settings, to a 10 by 10 line.

Run from the root of the checkout: `python -m benchmarks.fit_times`. Each time is the median of 15
fits, after one that pays for the imports.
"""

import time
from dataclasses import replace
from statistics import median
from timeit import repeat

from runoff.errors import NotApplicableError
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.registry import METHODS
from tests.support import INSURER, fit_method, load_line

TRIES = 15
# Options that add much to the work done.
VARIANTS = {
    "ptf": {"varying_levels": True},
    "verrall_state_space": {"moving_development": True},
}


def fit_time(line: Line, method: Method, changes: dict[str, bool]) -> str:
    options = replace(method.options(), **changes)
    try:
        fit_method(line, method, options)
    except NotApplicableError as reason:
        return f"declined: {reason}"
    times = repeat(
        lambda: fit_method(line, method, options), timer=time.process_time, repeat=TRIES, number=1
    )
    return f"{1000 * median(times):.1f}"


def main() -> None:
    line = load_line(INSURER, "Commercial auto")
    print("| Method | Fit, ms |\n|---|---|")
    for name, method in METHODS.items():
        print(f"| `{name}` | {fit_time(line, method, {})} |")
        if changes := VARIANTS.get(name):
            print(f"| `{name}` with `{', '.join(changes)}` | {fit_time(line, method, changes)} |")


if __name__ == "__main__":
    main()
