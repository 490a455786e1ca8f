"""Time and memory to read claim transactions, at one million rows and at ten.

    python benchmarks/transactions.py [--rows 1000000 10000000] [--format csv|parquet]

Each size is written to a temporary file and read in a process of its own, so that the peak memory
is the reader's. The amounts are whole cents, whose exact sum checks the result.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from runoff.config.input import InputSettings
from runoff.config.settings import Settings
from runoff.readers import read_sources
from runoff.sql import connection as warehouse
from runoff.tasks.ingest.load import pinned_reading, store

SECONDS, GIGABYTES = 30, 2
BATCH_ROWS = 500_000
LINES = ["Motor", "Home", "Liability", "Marine", "Workers' compensation"]
DAYS = 20 * 365


def batches(rows: int) -> Iterator[pl.DataFrame]:
    random = np.random.default_rng(0)
    for first in range(0, rows, BATCH_ROWS):
        size = min(BATCH_ROWS, rows - first)
        loss = random.integers(0, DAYS, size)
        paid = loss + random.exponential(500, size).astype(int) % (DAYS - loss)
        yield pl.DataFrame(
            {
                "claim_id": pl.int_range(first, first + size, eager=True) // 4,
                "line": pl.Series(LINES).gather(random.integers(0, len(LINES), size)),
                "loss_date": np.datetime64("2005-01-01") + loss,
                "payment_date": np.datetime64("2005-01-01") + paid,
                "amount": random.lognormal(11, 1.5, size).round() / 100,
            }
        ).with_columns(pl.format("CL{}", "claim_id").alias("claim_id"))


def write(path: Path, rows: int) -> int:
    """Write the file, and give its total in cents."""
    if path.suffix == ".parquet":
        pl.concat(batches(rows)).write_parquet(path)
    else:
        with path.open("wb") as file:
            for number, batch in enumerate(batches(rows)):
                batch.write_csv(file, include_header=not number, float_precision=2)
    return sum(int((batch["amount"] * 100).round().cast(pl.Int64).sum()) for batch in batches(rows))


def load(path: Path) -> int:
    """From the file to the warehouse, its bytes included. It gives the paid to date, in cents."""
    settings = InputSettings(origin_grain="quarter", development_grain="quarter")
    home = path.parent / "home"
    reading = read_sources([path], settings)
    with warehouse.writing(home) as connection:
        load_id, _ = store(connection, reading, Settings(input=settings))
    with warehouse.reading(home) as connection:
        cells = pinned_reading(connection, [load_id]).cells
    latest = cells.filter(pl.col("valuation") == pl.col("valuation").max())
    return int((latest["amount"] * 100).round().cast(pl.Int64).sum())


def measure(path: Path) -> tuple[int, float, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    cents = load(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return cents, time.perf_counter() - wall, time.process_time() - cpu, gigabytes


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--format", choices=["csv", "parquet"], default="csv")
    arguments = parser.parse_args()
    print("| Rows | File, MB | Seconds | CPU seconds | CPU per million | Peak GB | Total |")
    print("|---|---|---|---|---|---|---|")
    passed = True
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"transactions.{arguments.format}")
            written = in_new_process(write, path, rows)
            cents, wall, cpu, gigabytes = in_new_process(measure, path)
            print(
                f"| {rows:,} | {path.stat().st_size / 1e6:.0f} | {wall:.1f} | {cpu:.1f} | "
                f"{cpu / rows * 1e6:.2f} | {gigabytes:.2f} | "
                f"{'exact' if cents == written else 'WRONG'} |"
            )
        passed &= cents == written and wall < SECONDS and gigabytes < GIGABYTES
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
