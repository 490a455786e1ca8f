"""Users' files and warehouses, for tests of the commands."""

import csv
from pathlib import Path

import numpy as np

from runoff.models.periods import month_end
from runoff.sql import connection as warehouse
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


def sql(text, home=HOME):
    with warehouse.reading(home) as connection:
        return connection.execute(text).fetchall()
