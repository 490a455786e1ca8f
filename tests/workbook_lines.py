"""Lines that between them have every feature that a workbook lays out."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

import runoff
from tests.judging import reasoned
from tests.quarters import quarterly_line
from tests.support import DATA, make_line, random_line

IN_FORMULAS = [
    *("mack_paid", "mack_incurred", "bornhuetter_ferguson", "benktander", "cape_cod", "blend")
]
JUNE = date(2006, 6, 30)
STORM = {
    "name": "Storm",
    "origin": 2004,
    "paid": {date(2004, 12, 31): 100, date(2005, 12, 31): 400},
    "incurred": {date(2004, 12, 31): 900},
}
MARKET = {12: 2.2, 24: 1.4, 36: 1.2, 60: 1.08, 120: 1.02}


def yearly(seed=1, without=(), **changes):
    """Six years. `changes` has, by measure, an index into the triangle and its new amount."""
    line = random_line(seed, 6)
    triangles = {m: each.copy() for m, each in line.triangles.items() if m not in without}
    for measure, (cells, amount) in changes.items():
        triangles[measure][cells] = amount
        triangles[measure][~line.observed] = np.nan
    return replace(line, triangles=triangles)


def _late_start():
    rows = pl.read_csv(DATA / "lines" / "late_start.csv")
    (line,) = runoff.read(rows, cumulative=False).values()
    return line


def judging(selected="blend", **kinds):
    return {"selected": selected, "judgement": reasoned(**kinds)}


def _cases():
    yield "plain", yearly(), {}
    yield "paid alone", yearly(2, without=("incurred", "premium")), {}
    yield "incurred alone", yearly(3, without=("paid",)), {}
    yield "gap", yearly(4, paid=((1, 2), np.nan), incurred=((1, 2), np.nan)), {}
    yield "bridged", yearly(4, paid=((0, 4), np.nan), incurred=((0, 4), np.nan)), {}
    yield "untidy", yearly(5, paid=(np.s_[:, 0], 0.0), premium=(2, 0.0)), {}
    yield "no business", yearly(7, paid=(0, 0.0), incurred=(0, 0.0), premium=(0, 0.0)), {}
    yield (
        "judged",
        yearly(8),
        judging(
            large_loss=[STORM, STORM | {"name": "Fire", "ultimate": 1200}],
            exclude={"origin": 2002, "months": "12-36"},
            average=[
                {"months": "12-24", "latest": 4, "drop_high_low": True},
                {"months": "24-36", "kind": "geometric", "latest": 2},
                {"months": "36-", "kind": "median", "never_rising": True, "at_least": 1.03},
            ],
            factors={"measure": "paid", "values": {"48-60": 1.08}},
            tail=[
                {"measure": "paid", "curve": "exponential", "years": 10},
                {"measure": "incurred", "factor": 1.08, "after": 60},
            ],
            loss_ratio={"ratio": 0.75, "latest": 2},
            weights=[
                {"origins": [2005], "methods": {"benktander": 0.4, "mack_incurred": 0.6}},
                {"latest": 1, "methods": {"cape_cod": 0.5, "bornhuetter_ferguson": 0.5}},
            ],
            ultimate={"origin": 2001, "amount": 7777},
        ),
    )
    patterns = [
        {"measure": "paid", "to_ultimate": MARKET, "weight": 0.4},
        {"measure": "incurred", "to_ultimate": {12: 1.3, 24: 1.15, 72: 1.05}},
    ]
    yield "outside", yearly(9), judging(pattern=patterns)
    yield (
        "own tables",
        yearly(10),
        {
            "selected": "mack_paid",
            "mack_paid": {"diagonals": 3, "tail": 1.05, "reason": "Recent years."},
            "bornhuetter_ferguson": {"measure": "incurred", "loss_ratio": 0.7, "reason": "Plan."},
            "cape_cod": {"trend": 0.03, "decay": 0.0},
            "blend": {"tail": 1.02, "reason": "Market."},
        },
    )
    mid_year = judging(
        factors={"measure": "paid", "values": {"12-24": 1.9}},
        large_loss=STORM,
        tail={"factor": 1.1, "after": 48},
        weights={"latest": 1, "methods": {"blend": 0.5, "joint_gls": 0.2, "benktander": 0.3}},
    )
    to_date = {"premium_basis": "to_date"}
    yield "mid-year", quarterly_line(date(2004, 6, 30)), to_date
    yield "interpolated", quarterly_line(JUNE, year_ends_only=True), mid_year | to_date
    yield "late start", _late_start(), {}
    yield "one snapshot", yearly(11, incurred=(yearly().calendar_periods < 0, np.nan)), {}
    yield (
        "new",
        make_line(paid=[[200]], premium=[1500]),
        judging(tail={"factor": 3.0}, loss_ratio={"ratio": 0.6}),
    )


CASES = {
    name: (replace(line, name=name), {"selected": "blend", "methods": IN_FORMULAS} | settings)
    for name, line, settings in _cases()
}
