"""A close's time and memory beside an earlier release's, with the default methods and draws.

    python -m benchmarks.beside_release PYTHON [five] [book] [--repeats N] [--lines N]

PYTHON is an interpreter that has the earlier release. The two take turns. The share of the time is
the median over the turns, as a shared machine's speed drifts. Warm means that the home has had a
close before, so Prefect's database is made. Memory is watched in the first turn alone, as watching
takes processor time from a close that uses every core.
"""

import argparse
import math
import resource
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.calibration_data import load_cases
from benchmarks.commands import compile_source, timed
from benchmarks.tables import long_table
from tests.support import INSURER

TARGETS = {"five": 0.65, "book": 0.8}


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float


def close(python: str, *arguments: object, is_watched: bool = False) -> Cost:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    seconds, peak = timed([python, "-m", "runoff", "close", *map(str, arguments)], is_watched)
    return Cost(seconds, used() - before, peak / 1e9 if is_watched else math.inf)


def compare(part: str, pythons: dict[str, str], repeats: int, *arguments: object) -> None:
    costs: dict[str, list[Cost]] = {name: [] for name in pythons}
    for turn in range(repeats):
        for name, python in pythons.items():
            shutil.rmtree("home", ignore_errors=True)
            # The book is new to its warehouse. The five lines have last year's close to roll from.
            kept = Path() if part == "five" else Path("prefect")
            shutil.copytree(name / kept, "home" / kept)
            costs[name].append(close(python, *arguments, "--home", "home", is_watched=not turn))
    best = {name: Cost(*map(min, zip(*each, strict=True))) for name, each in costs.items()}
    for name, cost in best.items():
        times = ", ".join(f"{each.seconds:.1f}" for each in costs[name])
        print(
            f"{part}, {name}: {cost.seconds:.1f} s (of {times}), "
            f"{cost.processor_seconds:.1f} s of processor, {cost.gigabytes:.2f} GB"
        )
    turns = list(zip(costs["this"], costs["earlier"], strict=True))
    shares = sorted(now.seconds / then.seconds for now, then in turns)
    memory = best["this"].gigabytes / best["earlier"].gigabytes
    print(
        f"{part}: {median(shares):.2f} of the time (from {shares[0]:.2f} to {shares[-1]:.2f}; "
        f"target {TARGETS[part]}), {memory:.2f} of the memory"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("parts", nargs="*", default=list(TARGETS))
    parser.add_argument("--repeats", type=int, help="Default: 5 for five, and 1 for book.")
    parser.add_argument("--lines", type=int, help="Use only the first of the book's 158 lines.")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(TARGETS):
        parser.error(f"there is no part {unknown.pop()}")
    # Not resolved, as a virtual environment's interpreter is a link.
    pythons = {"earlier": str(Path(given.python).absolute()), "this": sys.executable}
    compile_source()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, python in pythons.items():
            close(python, INSURER, "--as-of", 2006, "--no-reports", "--home", name)
        if "five" in given.parts:
            compare("five", pythons, given.repeats or 5)
        if "book" in given.parts:
            lines = [case.line for case in load_cases()][: given.lines]
            long_table(lines).drop("booked_ultimate").write_csv("book.csv")
            compare("book", pythons, given.repeats or 1, "book.csv", "--no-reports")


if __name__ == "__main__":
    main()
