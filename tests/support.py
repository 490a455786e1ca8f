"""Lines for tests, built without the readers."""

import csv
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from runoff.config.lines import LineTable
from runoff.models.cells import Cells, build_line
from runoff.models.line import Terms
from runoff.models.periods import month_of
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures

DATA = Path(__file__).parent / "data"
INSURER = Path(__file__).parents[1] / "runoff" / "examples" / "insurer.csv"
NO_SETTINGS = LineTable()
# They need weights, a history of estimates, a price index, or claim counts.
NEED_MORE = (
    "weighted",
    "rehman_klugman",
    "inflation_adjusted",
    "frequency_severity",
    "berquist_sherman",
)


def make_line(name="test", first_year=2001, origin_grain=12, ages=None, terms=None, **triangles):
    """A line from cumulative rows by measure. Rows may be ragged, and NaN is unknown.

    A flat list gives one value per origin, as for premium.
    """
    losses = triangles.get("paid", triangles.get("incurred"))
    cells = {}
    for measure, rows in triangles.items():
        if np.ndim(rows[0]) == 0:
            rows = [np.asarray(row) * 0.0 + value for row, value in zip(losses, rows, strict=True)]
        found = []
        for position, row in enumerate(rows):
            origin = month_of(date(first_year, 1, 1)) + position * origin_grain
            for column, amount in enumerate(row):
                age = origin_grain * (column + 1) if ages is None else ages[column]
                if not np.isnan(amount):
                    found.append((origin, origin + age - 1, float(amount)))
        cells[measure] = Cells(*map(np.array, zip(*found, strict=True)))
    return build_line(name, origin_grain, cells, terms or Terms())


def load_line(path, line=None, incremental=False):
    """A yearly line from a long CSV file: `origin`, `development`, then amounts."""
    with Path(DATA, path).open() as file:
        rows = [row for row in csv.DictReader(file) if row.pop("line", None) == line]
    years = np.array([int(row.pop("origin")) for row in rows])
    columns = np.unique([int(row.pop("development")) for row in rows], return_inverse=True)[1]
    triangles = {}
    for name in rows[0]:
        values = np.full((np.ptp(years) + 1, columns.max() + 1), np.nan)
        values[years - years.min(), columns] = [float(row[name] or "nan") for row in rows]
        flows = incremental and name not in ("premium", "exposure")
        triangles["paid" if name == "value" else name] = values.cumsum(axis=1) if flows else values
    first_year = int(years.min()) if years.min() > 1000 else 2000 + int(years.min())
    return make_line(line or Path(path).stem, first_year, **triangles)


def random_line(seed, origins=10, ages=None, origin_grain=12, development_grain=12, noise=0.1):
    """A well-behaved line with paid, incurred and premium, valued at its last origin's end."""
    generator = np.random.default_rng(seed)
    months = development_grain * np.arange(
        1, (ages or origins * origin_grain // development_grain) + 1
    )
    premium = 10_000 * generator.uniform(0.8, 1.2, origins)
    pattern = np.diff(1 - np.exp(-4 * months / months[-1]), prepend=0)
    shape = (origins, len(months))
    paid = np.cumsum(
        0.7 * premium[:, None] * pattern * generator.lognormal(0, noise, shape), axis=1
    )
    case = 0.6 * (1.01 * paid[:, -1:] - paid) * generator.lognormal(0, noise, shape)
    future = months > origin_grain * np.arange(origins, 0, -1)[:, None]
    paid[future] = np.nan
    return make_line(
        f"random {seed}",
        2001,
        origin_grain,
        months,
        paid=paid,
        incurred=paid + case,
        premium=premium,
    )


def fit_method(line, method, options=None):
    """The reserve's forecast by the product's own path. The line's judgement is followed."""
    tables = {} if options is None else {method.name: options}
    settings = NO_SETTINGS.changed(judgement=replace(line.judgement, large_loss=()), **tables)
    return Figures(estimate(line, settings, method.name), method.name, 0, 0).forecast
