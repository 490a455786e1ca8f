"""The 158 real lines on which ranges are checked, from the chainladder package's `clrd2025`.

That is the CAS Loss Reserve Database (NAIC Schedule P), compiled by Glenn Meyers and Peng Shi.
Odd company codes are never read into a case: they are kept for an independent check.
"""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from runoff.models.line import Line
from tests.support import make_line

FOLDS = 5
KNOWN = np.add.outer(np.arange(10), np.arange(10)) < 10
VIEWS = {
    "all data": ("paid", "incurred", "premium", "booked_ultimate"),
    "paid and incurred": ("paid", "incurred"),
    "paid and premium": ("paid", "premium"),
    "paid alone": ("paid",),
}


@dataclass(frozen=True)
class Case:
    """A line as known at the end of 2007, and what it then paid up to age 120 months."""

    line: Line
    outcome: float
    fold: int


def load_cases() -> list[Case]:
    package = Path(find_spec("chainladder").origin).parent
    cells = pl.read_csv(package / "utils" / "data" / "clrd2025.csv", infer_schema_length=None)
    cells = cells.filter(pl.col("GRCODE") % 2 == 0).sort("AccidentYear", "DevelopmentLag")
    found = {}
    for (business, company), rows in cells.partition_by("LOB", "GRCODE", as_dict=True).items():
        if len(rows) != 100:
            continue
        paid, booked, bulk, premium = (
            rows[name].to_numpy().astype(float).reshape(10, 10)
            for name in ("CumPaidLoss", "IncurredLosses", "BulkLoss", "EarnedPremNet")
        )
        triangles = {"paid": paid, "incurred": booked - bulk, "premium": premium}
        to_date = np.fliplr(paid).trace()
        if to_date >= 1000 and all((values[KNOWN] > 0).all() for values in triangles.values()):
            triangles["booked_ultimate"] = booked
            known = {name: np.where(KNOWN, values, np.nan) for name, values in triangles.items()}
            name = f"{business}-{company}"
            found[name] = company, make_line(name, 1998, **known), paid[:, -1].sum() - to_date
    companies = sorted({company for company, _, _ in found.values()})
    return [
        Case(line, float(outcome), companies.index(company) % FOLDS)
        for _, (company, line, outcome) in sorted(found.items())
    ]


def seen_as(line: Line, view: str) -> Line:
    return replace(line, triangles={measure: line.triangles[measure] for measure in VIEWS[view]})


def yardstick(line: Line) -> float:
    """A size that no model enters: case reserves plus the last year's payments."""
    case_reserves = (line.latest("incurred") - line.latest("paid")).sum()
    last_year = line.increments("paid")[line.calendar_periods == 0].sum()
    return max(max(case_reserves, 0) + max(last_year, 0), 0.005 * line.latest("premium").sum())
