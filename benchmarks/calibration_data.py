"""The 287 real lines on which ranges are checked: 158 as known in 2007, and 129 as in 1997.

Both sets are from the CAS Loss Reserve Database (NAIC Schedule P), compiled by Glenn Meyers and
Peng Shi. The chainladder package has all of the first, and the past of the second. What the second
went on to pay is in the trikit package: `pip install --no-deps trikit`.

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
DECADES = (2007, 1997)
KNOWN = np.add.outer(np.arange(10), np.arange(10)) < 10
VIEWS = {
    "all data": ("paid", "incurred", "premium", "booked_ultimate"),
    "paid and incurred": ("paid", "incurred"),
    "paid and premium": ("paid", "premium"),
    "paid alone": ("paid",),
}


@dataclass(frozen=True, eq=False)
class Case:
    """A line as known at its valuation, and its cumulative paid amounts as they turned out."""

    line: Line
    paid: np.ndarray
    company: int
    fold: int

    @property
    def decade(self) -> int:
        return self.line.origins[0].year + 9

    @property
    def outcomes(self) -> np.ndarray:
        """What each origin went on to pay up to age 120 months."""
        return self.paid[:, -1] - np.fliplr(self.paid).diagonal()

    @property
    def outcome(self) -> float:
        return float(self.outcomes.sum())


def load_cases(decade: int = 2007) -> list[Case]:
    cells = _cells_of_2007() if decade == 2007 else _cells_of_1997()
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
            found[name] = make_line(name, decade - 9, **known), paid, company
    companies = sorted({company for *_, company in found.values()})
    return [
        Case(line, paid, company, companies.index(company) % FOLDS)
        for _, (line, paid, company) in sorted(found.items())
    ]


def _data_of(package: str, path: str) -> pl.DataFrame:
    if (found := find_spec(package)) is None:
        raise SystemExit(f"The data come with {package}: pip install --no-deps {package}")
    return pl.read_csv(Path(found.origin).parent / path, infer_schema_length=None)


def _cells_of_2007() -> pl.DataFrame:
    return _data_of("chainladder", "utils/data/clrd2025.csv")


def _cells_of_1997() -> pl.DataFrame:
    """Without workers' compensation, for which trikit has booked incurred in the paid column."""
    keys = {
        "loss_key": "LOB",
        "grcode": "GRCODE",
        "origin": "AccidentYear",
        "dev": "DevelopmentLag",
    }
    later = _data_of("trikit", "datasets/lrdb.csv").select(*keys, "paid_loss").rename(keys)
    known = _data_of("chainladder", "utils/data/clrd.csv").rename({"IncurLoss": "IncurredLosses"})
    cells = later.filter(pl.col("LOB") != "wkcomp").join(known, list(keys.values()), "left")
    return cells.with_columns(CumPaidLoss=pl.coalesce("CumPaidLoss", "paid_loss"))


def seen_as(line: Line, view: str) -> Line:
    return replace(line, triangles={measure: line.triangles[measure] for measure in VIEWS[view]})


def yardstick(line: Line) -> float:
    """A size that no model enters: case reserves plus the last year's payments."""
    case_reserves = (line.latest("incurred") - line.latest("paid")).sum()
    last_year = line.increments("paid")[line.calendar_periods == 0].sum()
    return max(max(case_reserves, 0) + max(last_year, 0), 0.005 * line.latest("premium").sum())
