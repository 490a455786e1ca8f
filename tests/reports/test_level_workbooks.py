"""Rate levels, trends, inflation and the Weibull tail are live in a line's workbook."""

from copy import deepcopy
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from runoff.reports.line_workbook.book import lay_out
from runoff.reports.line_workbook.formulas import Term, is_error
from tests.judging import reasoned
from tests.quarters import quarterly_line
from tests.support import random_line
from tests.workbook_lines import JUNE, MARKET, STORM, yearly
from tests.workbooks import Book, fitted_papers, recalculated, reserve_of

METHODS = ["bornhuetter_ferguson", "benktander", "cape_cod", "inflation_adjusted", "blend"]
DATED = {"rate_changes": {"2002-07-16": 0.1, "2004-02-01": -0.05, "2004-10-01": 0.2}}
TREND = {"rate": {"2002": 0.02, "2004": 0.09}}
INFLATION = {"past_inflation": {"2002": 0.03, "2004": 0.11}, "future_inflation": 0.02}


def with_data(line, **measures):
    cells = {m: np.where(line.observed, each, np.nan) for m, each in measures.items()}
    return replace(line, triangles={**line.triangles, **cells})


def case(line, inflation=INFLATION, tables=None, **kinds):
    own = {"selected": "blend", "methods": METHODS, "judgement": reasoned(**kinds)}
    own |= {"inflation_adjusted": inflation | {"reason": "Why."}, "premium_basis": "to_date"}
    return line, own | (tables or {})


CASES = {
    "judged": case(
        yearly(8, paid=((1, 2), np.nan)),
        on_level=DATED,
        trend=TREND,
        loss_ratio=[{"ratio": 0.7, "latest": 2, "level": 2004}, {"ratio": {"2003": 0.8}}],
        large_loss=STORM,
        exclude={"origin": 2003, "months": "12-24"},
        average={"months": "24-", "latest": 2, "never_rising": True},
        factors={"measure": "paid", "values": {"48-60": 1.08}},
        tail={"measure": "paid", "curve": "weibull", "years": 10},
        weights={"latest": 3, "methods": dict.fromkeys(METHODS, 0.2)},
    ),
    "mid-year": case(
        quarterly_line(date(2004, 6, 30)), on_level=DATED, trend=TREND, loss_ratio={"ratio": 0.7}
    ),
    "interpolated": case(
        quarterly_line(JUNE, year_ends_only=True),
        {"past_inflation": 0.05, "future_inflation": {"2006": 0.08, "2007": 0.03}},
        on_level={"factors": {"2002": 1.3, "2004": 1.1, "2005": 1.0}},
        pattern={"measure": "paid", "to_ultimate": MARKET, "weight": 0.4},
    ),
    "quarters": case(
        random_line(1, 6, origin_grain=3, development_grain=3),
        tables={"benktander": {"loss_ratio": 0.65, "reason": "Plan."}},
        on_level={"rate_changes": {"2001Q3": 0.15}},
        trend={"rate": 0.06},
    ),
    "as data": case(
        with_data(
            yearly(5, premium=(2, 0.0)),
            rate_change=np.c_[[0, 0.1, 0, -0.1, 0.05, 0.2]],
            inflation_index=100 * 1.06 ** yearly().calendar_periods.astype(float),
        ),
        {},
    ),
    "no business": case(
        yearly(7, paid=(2, 0.0), incurred=(2, 0.0), premium=(2, 0.0)),
        on_level={"rate_changes": {"2003": 0.3}},
        trend=TREND,
    ),
}


@pytest.fixture(scope="module")
def papers():
    return {name: fitted_papers(*each) for name, each in CASES.items()}


@pytest.mark.parametrize("name", CASES)
def test_formulas_give_each_methods_reserve(name, papers):
    """A method's sheet is laid out only if its formulas give the run's reserve by origin."""
    sheets, _ = lay_out(papers[name])
    assert {papers[name].title(each) for each in METHODS} <= {sheet.name for sheet in sheets}
    cells = (cell.content for sheet in sheets for cell in sheet.cells.values())
    assert not [each for each in cells if isinstance(each, Term) and is_error(each.value)]


@pytest.mark.slow
def test_changes_in_libreoffice_give_what_runoff_gives(papers, tmp_path):
    book, (line, own) = Book.of(papers["judged"]).editable(), CASES["judged"]
    own = deepcopy(own)
    given = {kind: rules[0] for kind, rules in own["judgement"].items()}
    book.cell("Origins", "Rate changes", "Rate change", "2004-10-01").value = 0.35
    given["on_level"]["rate_changes"]["2004-10-01"] = 0.35
    book.cell("Origins", "Policies", "Term in months", "Figure").value = 6
    given["on_level"]["policy_months"] = 6
    book.cell("Origins", "Loss trend", "Rate a year", "2004").value = -0.03
    given["trend"]["rate"]["2004"] = -0.03
    book.cell("Paid in constant prices", "Future inf", "Rate a year", "Every year").value = 0.15
    own["inflation_adjusted"]["future_inflation"] = 0.15
    book.cell("Paid", "Selection", "Picked factor", "48-60").value = 1.12
    given["factors"]["values"]["48-60"] = 1.12
    book.cell("Paid", "Link ratios in use", "2005", "12-24").value = 0
    own["judgement"]["exclude"] += reasoned(e={"origin": 2005, "measure": "paid"})["e"]
    found = recalculated({"book": book}, tmp_path)["book"].reserve
    assert found == pytest.approx(reserve_of(line, own), rel=1e-6)
    assert found != pytest.approx(papers["judged"].stored.total["reserve"], rel=1e-2)
