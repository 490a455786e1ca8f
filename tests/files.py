"""Users' files and warehouses, for tests of the commands."""

import csv
from pathlib import Path

import numpy as np

from runoff.models.periods import month_end
from runoff.sql import connection as warehouse
from runoff.tasks.audit.recomputation import recompute_run
from tests.support import random_line

HOME = Path("runoff-data")


def line_rows(line, name=None):
    """A line as the rows of a long file."""
    return [
        {
            "line": name or line.name,
            "origin": line.origin_labels[row],
            "valuation": month_end(line.valuation_months[row, column]),
            **{m: round(float(values[row, column]), 2) for m, values in line.triangles.items()},
        }
        for row, column in np.argwhere(~np.isnan(line.triangles[line.measure]))
    ]


def book_rows(*names, origins=6):
    return [
        row
        for seed, name in enumerate(names)
        for row in line_rows(random_line(seed, origins), name)
    ]


def write_rows(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return Path(path)


def assert_every_run_verifies(cli):
    """Each `verify` hashes all the runs, so one is enough for that. The rest are recomputed."""
    *earlier, last = [run for (run,) in sql("SELECT run FROM runs ORDER BY number")]
    verified = cli("verify", last, "--json")
    assert (verified.status, verified.json["recomputation"]["status"]) == (0, "matches")
    assert [run for run in earlier if recompute_run(HOME, run).status != "matches"] == []


def sql(text, home=HOME):
    with warehouse.reading(home) as connection:
        return connection.execute(text).fetchall()
