"""The time and memory of `verify`, beside another release's.

    python -m benchmarks.verify OTHER_PYTHON [--repeats N]

OTHER_PYTHON has the other release installed. Each release closes the bundled insurer at 2006 and at
2007 with its default methods and draws, and then verifies its own last close, in turns. Memory is
the peak over all of the command's processes, with shared pages counted once.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from benchmarks.commands import compile_source, memory_of
from tests.support import INSURER

MOST_TIME = 0.6


def close_twice(python: str, folder: Path) -> None:
    folder.mkdir()
    for flags in (["--as-of", "2006", "--no-reports"], []):
        command = [python, "-m", "runoff", "close", str(INSURER), *flags]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode not in (0, 3):
            sys.exit(done.stderr)


def verify(python: str, folder: Path, watch_memory: bool) -> tuple[float, int]:
    """Seconds and bytes. Watching takes a share of the cores, so it has a run of its own."""
    command, peak = [python, "-m", "runoff", "verify", "latest", "--json"], 0
    with (folder / "out.json").open("w") as out:
        started = time.perf_counter()
        process = psutil.Popen(command, cwd=folder, stdout=out)
        while watch_memory and process.poll() is None:
            peak = max(peak, memory_of(process))
            time.sleep(0.05)
        status = process.wait()
    seconds = time.perf_counter() - started
    result = json.loads((folder / "out.json").read_text())
    if status:
        sys.exit(f"{python} did not verify its own close: {result}")
    return seconds, peak


def compare(homes: dict[str, Path], repeats: int) -> None:
    """By Python, the other release's first."""
    peaks = [verify(python, folder, True)[1] for python, folder in homes.items()]
    rounds = [[verify(*each, False)[0] for each in homes.items()] for _ in range(repeats)]
    times = [median(own) for own in zip(*rounds, strict=True)]
    for name, seconds, peak in zip(("other release", "this release"), times, peaks, strict=True):
        print(f"verify, {name}: {seconds:.2f} s, {peak / 1e9:.2f} GB")
    print(f"time: {times[1] / times[0]:.2f} of the other's (target: at most {MOST_TIME})")
    print(f"memory: {peaks[1] / peaks[0]:.2f} of the other's (target: at most 1)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_python", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    compile_source()
    with tempfile.TemporaryDirectory() as folder:
        other = os.fspath(given.other_python.absolute())
        homes = {other: Path(folder, "other"), sys.executable: Path(folder, "this")}
        for python, home in homes.items():
            close_twice(python, home)
        compare(homes, given.repeats)


if __name__ == "__main__":
    main()
