"""A line's workbook gives the run's reserve, and follows a change as runoff itself would."""

import lzma
import zipfile
from copy import deepcopy
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.reports.line_workbook.book import laid_out, lay_out, line_workbooks
from runoff.reports.line_workbook.formulas import Term, is_error
from runoff.reports.line_workbook.papers import CELLS, TABLES
from runoff.reports.stored import arrange
from runoff.sql import connection as warehouse
from runoff.tasks.publish.render import stored_run
from tests.judging import close, reasoned
from tests.releases.save import SAVED
from tests.support import load_line, random_line
from tests.workbook_lines import CASES, IN_FORMULAS, MARKET, STORM, judging, yearly
from tests.workbooks import Book, fitted_papers, papers_of, recalculated, reserve_of

# These go through a warehouse. The other cases take the same rows straight from the fit.
CLOSED = ("judged", "mid-year", "paid alone", "gap")
RECALCULATED = (*CLOSED, "interpolated", "untidy", "outside")
ONE_IN_A_MILLION = 1e-6


def assert_all_in_formulas(papers):
    sheets, _ = lay_out(papers)
    assert {papers.title(each) for each in papers.results if each in IN_FORMULAS} <= {
        sheet.name for sheet in sheets
    }
    cells = (cell.content for sheet in sheets for cell in sheet.cells.values())
    values = [each.value for each in cells if isinstance(each, Term)]
    assert "Differs" not in values
    assert not any(map(is_error, values))


def with_judgement(name, **kinds):
    line, own = CASES[name]
    return line, own | {"judgement": own.get("judgement", {}) | reasoned(**kinds)}


def pick(book):
    book.cell("Paid", "Selection", "Picked factor", "24-36").value = 1.31
    book.cell("Incurred", "Selection", "Picked factor", "12-24").value = 1.25
    picks = {"paid": {"24-36": 1.31}, "incurred": {"12-24": 1.25}}
    return with_judgement("plain", factors=[{"measure": m, "values": e} for m, e in picks.items()])


def every_choice(book):
    book.cell("Incurred", "Selection", "Picked factor", "60-72").value = 1.02
    book.cell("Incurred", "Link ratios in use", "2001", "60-72").value = 0
    book.cell("Paid", "Link ratios in use", "2003", "24-36").value = 0
    book.cell("Paid", "Selection", "Average chosen", "12-24").value = "Simple, all but high and low"
    book.cell("Incurred", "Tail", "Tail from 72 months", "Factor").value = 1.04
    book.cell("Origins", "For the methods", "2006", "Given loss ratio").value = 0.9
    book.cell("Selection", "Weights", "2006", "Benktander").value = 3
    book.cell("Selection", "The selected", "2002", "Typed ultimate").value = 8000
    return with_judgement(
        "plain",
        factors={"measure": "incurred", "values": {"60-72": 1.02}},
        exclude=[
            {"measure": "incurred", "origin": 2001, "months": "60-72"},
            {"measure": "paid", "origin": 2003, "months": "24-36"},
        ],
        average={"measure": "paid", "months": "12-24", "kind": "simple", "drop_high_low": True},
        tail={"measure": "incurred", "factor": 1.04},
        loss_ratio={"ratio": 0.9, "latest": 1},
        weights={"latest": 1, "methods": {"blend": 0.25, "benktander": 0.75}},
        ultimate={"origin": 2002, "amount": 8000},
    )


def amounts(book):
    line, own = CASES["judged"]
    triangles = {m: each.round(2) for m, each in line.triangles.items()}
    for measure, row, column in (("paid", 2, 1), ("paid", 5, 0), ("incurred", 3, 2)):
        triangles[measure][row, column] += 500
        book.named(measure)[row][column].value += 500
    book.named("incurred")[1][1].value, triangles["incurred"][1, 1] = None, np.nan
    return replace(line, triangles=triangles), own


def pick_for_other_ages(book):
    """Shares of the spread pick hold, as they rest on the amounts alone."""
    book.cell("Paid", "Factors as picked", "Factor as picked", "12-24").value = 1.6
    line, own = deepcopy(CASES["interpolated"])
    own["judgement"]["factors"][0]["values"]["12-24"] = 1.6
    return line, own


EDITS = {
    pick: "plain",
    every_choice: "plain",
    amounts: "judged",
    pick_for_other_ages: "interpolated",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    close(folder, *(CASES[n][0] for n in CLOSED), settings={n: CASES[n][1] for n in CLOSED})
    return folder


@pytest.fixture(scope="module")
def papers(home):
    return papers_of(home) | {n: fitted_papers(*e) for n, e in CASES.items() if n not in CLOSED}


@pytest.fixture(scope="module")
def books(papers):
    return {name: Book.of(papers[name]) for name in (*RECALCULATED, "plain")}


@pytest.fixture(scope="module")
def edited(books):
    """Each changed workbook, and the reserve that runoff gives for the same change."""
    copies = {edit: books[name].editable() for edit, name in EDITS.items()}
    return {edit: (book, reserve_of(*edit(book))) for edit, book in copies.items()}


@pytest.fixture(scope="module")
def by_libreoffice(books, edited, tmp_path_factory):
    changed = {edit: book for edit, (book, _) in edited.items()}
    unchanged = {name: books[name] for name in RECALCULATED}
    return recalculated(unchanged | changed, tmp_path_factory.mktemp("books"))


@pytest.mark.slow
@pytest.mark.parametrize("name", RECALCULATED)
def test_libreoffice_gives_the_stored_reserve_and_every_kept_value(
    name, papers, books, by_libreoffice
):
    kept, found = books[name].values(), by_libreoffice[name]
    assert found.reserve == pytest.approx(papers[name].stored.total["reserve"], ONE_IN_A_MILLION)
    wanted = {k: v if isinstance(v, str) else pytest.approx(v, 1e-8, 1e-8) for k, v in kept.items()}
    assert found.values() == wanted


@pytest.mark.parametrize("name", CASES)
def test_each_method_is_in_formulas(name, papers):
    assert "blend" in papers[name].results
    assert_all_in_formulas(papers[name])


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_a_change_gives_what_runoff_gives(edit, books, edited, by_libreoffice):
    wanted, found = edited[edit][1], by_libreoffice[edit]
    assert found.reserve == pytest.approx(wanted, ONE_IN_A_MILLION)
    assert found.reserve != pytest.approx(books[EDITS[edit]].reserve, 1e-3)
    check = "Summary", "Checks", "Reserve by origin against the run", "Result"
    assert found.cell(*check).value == "Differs"


@pytest.mark.slow
def test_the_checks_name_the_origins_whose_amounts_were_changed(by_libreoffice):
    def differing(book, title):
        labels = map(str, range(2001, 2007))
        return [e for e in labels if book.cell("Checks", title, e, "Result").value != "Agrees"]

    assert differing(by_libreoffice[amounts], "Paid against") == ["2003", "2006"]
    assert differing(by_libreoffice[amounts], "Incurred against") == ["2002", "2004"]
    assert differing(by_libreoffice[pick], "Paid against") == []


def test_the_demo(demo, tmp_path):
    home, summary = demo
    lines = arrange(stored_run(home, summary["run"])).lines
    folder = Path(summary["report"]).parent
    paths = [folder / line.workbook_name for line in lines]
    books = {path: Book(path.read_bytes()) for path in paths}
    for line, book in zip(lines, recalculated(books, tmp_path).values(), strict=True):
        assert book.reserve == pytest.approx(line.total["reserve"], ONE_IN_A_MILLION)
        assert "Blend" in book.book.sheetnames
        place = book.cell("Checks", "Paid against", "2007", "Latest is from").value
        assert place.startswith("insurer.csv, row ")


def test_the_chain_ladder_of_a_paper():
    """Mack (1993), on the data of Taylor and Ashe."""
    line = load_line("link_ratio/taylor_ashe.csv")
    book = Book.of(fitted_papers(line, {"selected": "mack_paid", "methods": []}))
    assert book.reserve == pytest.approx(18_681_000, abs=500)
    assert round(book.cell("Paid", "Selection", "Selected factor", "12-24").value, 2) == 3.49


def test_the_names(books):
    book, line = books["gap"].editable(), CASES["gap"][0]
    assert book.named("reserve").data_type == "f"
    for measure in ("paid", "incurred"):
        typed = np.array([[cell.value for cell in row] for row in book.named(measure)], dtype=float)
        np.testing.assert_array_equal(typed, line.cumulative(measure).round(2))
    assert set(books["paid alone"].book.defined_names) == {"paid", "reserve"}


def test_what_is_no_formula_is_marked(books):
    book = books["interpolated"].editable()
    key = {row[0].value: row[0].fill for row in book.book["Summary"].iter_rows(max_col=1)}
    share = book.cell("Paid", "Interpolation", "Share of the movement", 18)
    joint = book.cell("Selection", "Each method's ultimate", "2006", "Joint paid-incurred")
    assert (share.data_type, share.fill.fgColor) == ("n", key["Estimate"].fgColor)
    assert (joint.data_type, joint.fill.fgColor) == ("n", key["Stored"].fgColor)
    assert key["Estimate"].fgColor != key["Stored"].fgColor
    assert "rest on stored values of: Joint paid-incurred." in book.text("Summary")


def test_formulas_that_do_not_give_the_run_are_not_shown():
    papers = fitted_papers(yearly(), {"selected": "mack_paid", "methods": ["mack_incurred"]})
    for column in ("reserve", "ultimate"):
        papers.results["mack_paid"][-1][column] += 1
    book = Book.of(papers)
    assert book.reserve == pytest.approx(papers.stored.total["reserve"] + 1, 1e-12)
    assert [e for e in book.book.sheetnames if e.startswith("Mack")] == ["Mack, incurred"]
    assert "Mack, paid is shown as stored values, because for 2006" in book.text("Summary")
    assert "are not checked against the run" in book.text("Paid")


def test_users_text_stays_text(tmp_path):
    text = '=HYPERLINK("x")&<r>\'"</r>'
    judgement = {
        "large_loss": STORM | {"name": text, "reason": text},
        "factors": {"measure": "paid", "values": {"12-24": 2.0}, "reason": text},
    }
    own = {"selected": "mack_paid", "methods": [], "unit": text, "judgement": judgement}
    book = Book.of(fitted_papers(replace(yearly(), name=text), own)).editable()
    cells = [cell for sheet in book.book for row in sheet.iter_rows() for cell in row]
    holding = [cell for cell in cells if "HYPERLINK" in str(cell.value)]
    assert {cell.data_type for cell in holding} == {"s"}
    assert all(text in cell.value for cell in holding)
    assert f"Reason: {text}" in book.text("Paid")
    (tmp_path / "book").write_bytes(book.content)
    assert not [e for e in zipfile.ZipFile(tmp_path / "book").namelist() if "worksheets/_rels" in e]


def test_the_listed_tables_are_enough_and_give_the_same_bytes(home, papers):
    line = papers["gap"]
    tables = stored_run(home, "latest") | {CELLS: line.cells}
    files = line_workbooks({name: tables[name] for name in (*TABLES, CELLS)})
    assert files == {line.stored.workbook_name: laid_out(line)()}


def test_a_line_with_no_reserve_has_its_triangles(tmp_path):
    close(tmp_path, yearly(without=("premium",)), selected="cape_cod")
    (papers,) = papers_of(tmp_path).values()
    book = Book.of(papers)
    assert set(book.book.defined_names) == {"paid", "incurred"}
    assert "This line has no reserve. The selected method, cape_cod" in book.text("Summary")


@pytest.mark.parametrize("name", ["year_ends", "quarters"])
def test_runs_of_the_first_release_get_what_their_rows_allow(name, tmp_path):
    saved = SAVED / "0.1.0" / f"{name}.duckdb.xz"
    (tmp_path / warehouse.FILE_NAME).write_bytes(lzma.decompress(saved.read_bytes()))
    with warehouse.reading(tmp_path) as connection:
        sql = "SELECT arg_max(run, number) FROM out_runs WHERE kind = 'close'"
        run = warehouse.scalar(connection, sql)
    papers = next(each for each in papers_of(tmp_path, run).values() if each.stored.total)
    book = Book.of(papers)
    assert book.reserve == pytest.approx(papers.stored.total["reserve"], ONE_IN_A_MILLION)
    assert "Differs" not in book.values().values()
    assert "Mack, incurred" in book.book.sheetnames
    assert "Blend" not in book.book.sheetnames


OVERRIDES = {
    "exclude": {"valuation": date(2003, 12, 31)},
    "average": {"latest": 3, "drop_high_low": True, "never_rising": True},
    "factors": {"measure": "paid", "values": {"12-36": 2.0}},
    "pattern": {"measure": "paid", "to_ultimate": MARKET, "weight": 0.3, "tail": False},
    "tail": {"factor": 1.2, "after": 30},
    "loss_ratio": {"ratio": 0.8, "latest": 2},
    "large_loss": STORM | {"paid": {}},
    "weights": {"latest": 2, "methods": {"cape_cod": 0.3, "mack_paid": 0.7}},
}


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    origins=st.integers(4, 7),
    noise=st.sampled_from([0.0, 0.1, 0.7]),
    kinds=st.sets(st.sampled_from(sorted(OVERRIDES))),
)
def test_any_mix_of_judgement_is_in_formulas(seed, origins, noise, kinds):
    line = random_line(seed, origins, noise=noise)
    own = judging(**{kind: OVERRIDES[kind] for kind in kinds}) | {"methods": IN_FORMULAS}
    assert_all_in_formulas(fitted_papers(line, own))
