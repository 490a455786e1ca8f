"""A close's time and memory beside an earlier release's, with the default methods and draws.

    python -m benchmarks.beside_release PYTHON [five] [book] [--repeats N] [--lines N]

PYTHON is an interpreter that has the earlier release. A shared machine's speed drifts, so the small
closes follow one another several times, and the large ones take turns second by second. Warm means
that the home has had a close before, so Prefect's database is made. Memory has a run of its own,
as watching it takes processor time from a close that uses every core.
"""

import argparse
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from statistics import median

from benchmarks.calibration_data import load_cases
from benchmarks.commands import compile_source, timed
from benchmarks.tables import long_table
from benchmarks.turns import in_turns
from tests.support import INSURER

TARGETS = {"five": 0.65, "book": 0.8}


def close(python: str, *arguments: object) -> list[str]:
    return [python, "-m", "runoff", "close", *map(str, arguments)]


def compare(part: str, pythons: dict[str, str], repeats: int, *arguments: object) -> None:
    def commands() -> list[list[str]]:
        # The book is new to its warehouse. The five lines have last year's close to roll from.
        kept = Path() if part == "five" else Path("prefect")
        for name in pythons:
            shutil.rmtree(f"{name}-home", ignore_errors=True)
            shutil.copytree(name / kept, f"{name}-home" / kept)
        return [close(each, *arguments, "--home", f"{name}-home") for name, each in pythons.items()]

    def in_order(commands: list[list[str]]) -> list[float]:
        return [timed(each, every=None)[0] for each in commands]

    peaks = [timed(each)[1] for each in commands()]
    rounds = [(in_order if part == "five" else in_turns)(commands()) for _ in range(repeats)]
    for name, times, peak in zip(pythons, zip(*rounds, strict=True), peaks, strict=True):
        print(f"{part}, {name}: {', '.join(f'{t:.1f}' for t in times)} s, {peak / 1e9:.2f} GB")
    shares = sorted(now / then for then, now in rounds)
    print(
        f"{part}: {median(shares):.2f} of the time (from {shares[0]:.2f} to {shares[-1]:.2f}; "
        f"target {TARGETS[part]}), {peaks[1] / peaks[0]:.2f} of the memory"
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
            timed(close(python, INSURER, "--as-of", 2006, "--no-reports", "--home", name), None)
        if "five" in given.parts:
            compare("five", pythons, given.repeats or 5)
        if "book" in given.parts:
            lines = [case.line for case in load_cases()][: given.lines]
            long_table(lines).drop("booked_ultimate").write_csv("book.csv")
            compare("book", pythons, given.repeats or 1, "book.csv", "--no-reports")


if __name__ == "__main__":
    main()
