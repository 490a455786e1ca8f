"""The time and memory of whole commands, as a user would run them.

    python -m benchmarks.commands [everyday] [book] [scaling] [monthly] [robustness]

Memory is the peak over the command and all its processes together, Prefect's server included.
"""

import compileall
import json
import sys
import tempfile
import time
import timeit
import warnings
from collections import Counter
from contextlib import chdir, suppress
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import duckdb
import polars as pl
import psutil

from benchmarks.calibration_data import load_cases
from benchmarks.tables import long_table
from tests.support import INSURER, random_line


def compile_source() -> None:
    """As an installation does. A clone may have no compiled code, and be forbidden to keep any."""
    compileall.compile_dir(Path(find_spec("runoff").origin).parent, quiet=1)


def measure(title: str, *arguments: object, lines: int = 0) -> str:
    """Run a command, print its figures, and return what it printed."""
    seconds, peak = timed([sys.executable, "-m", "runoff", *map(str, arguments)], every=0.5)
    each = f", {1_000 * seconds / lines:.0f} ms a line" if lines else ""
    print(
        f"{title}: {seconds:.2f} s{each}" + (f", {peak / 1e9:.2f} GB" if seconds > 2 else ""),
        flush=True,
    )
    return Path("out.txt").read_text()


def timed(command: list[str], every: float | None = 0.1) -> tuple[float, int]:
    """Seconds, and the peak memory in bytes. Looking at that `every` so often slows it a little."""
    started, peak = time.perf_counter(), 0
    with open("out.txt", "w") as out, open("err.txt", "w") as err:  # noqa: PTH123
        process = psutil.Popen(command, stdout=out, stderr=err)
        while every and process.poll() is None:
            peak = max(peak, memory_of(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(every)
        process.wait()
    seconds = time.perf_counter() - started
    if process.returncode not in (0, 3):
        sys.exit(Path("err.txt").read_text())
    return seconds, peak


def memory_of(process: psutil.Process) -> int:
    """With shared pages counted once, where the system can tell."""
    total = 0
    with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
        for each in [process, *process.children(recursive=True)]:
            memory = each.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total


def everyday() -> None:
    measure("--help", "--help")
    measure("fit, five lines", "fit", INSURER)
    measure("close, five lines, from cold", "close", INSURER, "--as-of", "2006")
    measure("monitor, five lines", "monitor")
    measure("close, five lines, the next time", "close")
    index = Path(measure("report, five lines", "report", "latest", lines=5).strip())
    print(
        f"largest page: {max(p.stat().st_size for p in index.parent.glob('*.html')) / 1e6:.2f} MB"
    )
    measure("verify, five lines", "verify", "latest")


def book() -> None:
    from benchmarks.peers import chainladder_bootstrap

    warnings.simplefilter("ignore")  # chainladder's
    cases = load_cases()
    long_table(case.line for case in cases).drop("booked_ultimate").write_csv("book.csv")
    measure("close --no-reports, 158 lines", "close", "book.csv", "--no-reports", lines=len(cases))
    times = [1_000 * each for each in timeit.repeat(chainladder_bootstrap(), number=1, repeat=15)]
    print(f"chainladder's bootstrap: median {median(times):.0f} ms, best {min(times):.0f}")


def scaling() -> None:
    for count in (20, 200):
        long_table(random_line(seed) for seed in range(count)).write_csv("book.csv")
        flags = "--no-reports", "--home", count
        measure(f"close --no-reports, {count} lines", "close", "book.csv", *flags, lines=count)


def monthly() -> None:
    line = random_line(0, origins=120, origin_grain=1, development_grain=1)
    long_table([line]).write_csv("monthly.csv")
    measure("close, 120 by 120", "close", "monthly.csv")


def robustness() -> None:
    """Every triangle of chainladder's `clrd`. This looks for faults: nothing is tuned on it."""
    source = Path(find_spec("chainladder").origin).parent / "utils" / "data" / "clrd.csv"
    cells = pl.read_csv(source, infer_schema_length=None)
    count = cells.n_unique(["GRCODE", "LOB"])
    printed = measure(
        f"close --no-reports, {count} lines", "close", source, "--no-reports", "--json", lines=count
    )
    lines = json.loads(printed)["lines"]
    assert len(lines) == count
    assert all(line["selected"] or line["reasons"] for line in lines)
    print("selected:", dict(Counter(line["selected"] for line in lines)))
    print(
        "flagged as absurd:",
        sum(any("out of scale" in w for w in line["warnings"]) for line in lines),
    )
    with duckdb.connect("runoff-data/warehouse.duckdb", read_only=True) as connection:
        figures = "reserve + coalesce(std_error + p995, 0)"
        sql = f"SELECT count(*) - count_if(isfinite({figures})) FROM reserves"
        print("figures that are not finite:", connection.execute(sql).fetchall()[0][0])
    measure(f"report, {count} lines", "report", "latest", lines=count)


def main() -> None:
    parts = {each.__name__: each for each in (everyday, book, scaling, monthly, robustness)}
    compile_source()
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            parts[name]()


if __name__ == "__main__":
    main()
