"""Expected claims, case outstanding, frequency and severity and Berquist-Sherman, as formulas."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from runoff.models.line import COUNT_MEASURES
from runoff.reports.line_workbook.book import lay_out
from runoff.reports.line_workbook.formulas import Term, is_error
from tests.claim_books import ClaimBook, with_cells, with_premium
from tests.judging import reasoned
from tests.workbooks import Book, fitted_papers, recalculated, reserve_of

METHODS = ["expected_claims", "case_outstanding", "frequency_severity", "berquist_sherman"]
BOOK = ClaimBook(months=60, claims_a_year=240, adequacy=1.3, speed=1.3, seed=1)
FIRE = {
    "name": "Fire",
    "origin": 2002,
    "paid": {date(2004, 12, 31): 5},
    "incurred": {date(2002, 12, 31): 5},
}
JUDGED = reasoned(
    large_loss=[
        FIRE,
        FIRE | {"name": "Flood", "origin": 2003, "incurred": {date(2004, 12, 31): 60}},
    ],
    exclude={"origin": 2002, "months": "12-24"},
    average=[
        {"months": "12-24", "kind": "simple", "latest": 2},
        {"months": "24-", "kind": "median", "at_least": 1.01},
    ],
    factors={"measure": "incurred", "values": {"36-48": 1.04}},
    tail=[{"measure": "paid", "curve": "exponential"}, {"measure": "incurred", "factor": 1.03}],
    loss_ratio={"ratio": 0.75, "latest": 2},
    weights={"latest": 2, "methods": dict.fromkeys(METHODS, 0.25)},
)
FIRST_WAY = {}
SECOND_WAY = {
    "frequency_severity": {"approach": "disposal"},
    "berquist_sherman": {"settlement": True},
}
THIRD_WAY = {name: {"measure": "paid"} for name in ("frequency_severity", "berquist_sherman")}
WAYS = {"first": FIRST_WAY, "second": SECOND_WAY, "third": THIRD_WAY}


def short_of_ages(line, ages):
    triangles = {measure: values[:, :ages] for measure, values in line.triangles.items()}
    return replace(line, ages=line.ages[:ages], triangles=triangles)


SEASONS = BOOK.but(months=27, origin_grain=3, development_grain=3, cost_season=(2, 1, 1, 1))
LINES = {
    "plain": (BOOK.line(without=["open_count"]), {}),
    "judged": (BOOK.line(without=["reported_count"]), {"judgement": JUDGED}),
    "mid-year": (BOOK.but(months=42, development_grain=6).line(), {}),
    "interpolated": (BOOK.but(months=54).line(), {}),
    "seasons": (SEASONS.line(), {}),
    "past the last age": (
        short_of_ages(BOOK.line(), 3),
        {"judgement": reasoned(tail={"factor": 1.1})},
    ),
    "mid-year, past it": (short_of_ages(BOOK.but(months=42, development_grain=6).line(), 4), {}),
    "gaps": (with_cells(BOOK.line(), np.s_[0, 1], np.nan), {}),
    "counted late": (with_cells(BOOK.line(), np.s_[0, :2], 0, COUNT_MEASURES), {}),
    "thin": (BOOK.but(claims_a_year=12, months=84, seed=3).line(), {}),
}


def case(name, way):
    line, own = LINES[name]
    own = own | WAYS[way] | {"selected": "berquist_sherman", "methods": METHODS}
    return with_premium(line), own | {"premium_basis": "full_period"}


@pytest.mark.parametrize(
    ("name", "way"),
    [
        *((name, "second") for name in LINES),
        *((name, "first") for name in ("judged", "mid-year", "thin")),
        *((name, "third") for name in ("judged", "gaps", "past the last age")),
    ],
)
def test_all_four_are_formulas_that_give_the_runs_reserve(name, way):
    papers = fitted_papers(*case(name, way))
    sheets, _ = lay_out(papers)
    names = [sheet.name for sheet in sheets]
    assert len(set(names)) == len(names)
    assert set(map(papers.title, METHODS)) <= set(names)
    cells = (cell.content for sheet in sheets for cell in sheet.cells.values())
    values = [each.value for each in cells if isinstance(each, Term)]
    assert "Differs" not in values
    assert not any(map(is_error, values))


def test_a_spreadsheet_follows_changed_amounts_and_counts_as_runoff_does(tmp_path):
    books, wanted = {}, {}
    for way in ("first", "second"):
        line, own = case("judged", way)
        book = books[way] = Book.of(fitted_papers(line, own)).editable()
        book.named("paid")[2][1].value += 100
        for sheet in ("Claim counts", "Restatement"):
            book.cell(sheet, "Claims open as loaded", "2004", 24).value += 9
        changed = with_cells(line, (2, 1), line.triangles["paid"][2, 1] + 100, ["paid"])
        count = line.triangles["open_count"][3, 1]
        wanted[way] = reserve_of(with_cells(changed, (3, 1), count + 9, ["open_count"]), own)
        assert wanted[way] != pytest.approx(reserve_of(line, own), rel=1e-3)
    for way, book in recalculated(books, tmp_path).items():
        assert book.reserve == pytest.approx(wanted[way], rel=1e-6)


def test_a_spreadsheet_follows_the_selections_on_paid_and_incurred_as_runoff_does(tmp_path):
    judgement = reasoned(
        exclude={"origin": 2003, "months": "12-24"},
        average={"months": "24-36", "kind": "simple"},
        factors=[{"measure": m, "values": {"36-48": 1.07}} for m in ("paid", "incurred")],
        tail={"factor": 1.04},
    )
    books, wanted = {}, {}
    for way in WAYS:
        line, own = case("plain", way)
        own |= {"judgement": reasoned(weights=JUDGED["weights"][0] | {"latest": 4})}
        book = books[way] = Book.of(fitted_papers(line, own)).editable()
        for sheet in ("Paid", "Incurred"):
            book.cell(sheet, "Link ratios in use", "2003", "12-24").value = 0
            book.cell(sheet, "Selection", "Average chosen", "24-36").value = "Simple, all"
            book.cell(sheet, "Selection", "Picked factor", "36-48").value = 1.07
            book.cell(sheet, "Tail", "Tail from 60 months", "Factor").value = 1.04
        wanted[way] = reserve_of(line, own | {"judgement": own["judgement"] | judgement})
    found = {way: book.reserve for way, book in recalculated(books, tmp_path).items()}
    assert found == pytest.approx(wanted, rel=1e-6)
