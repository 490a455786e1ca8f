"""A method that is fitted only on request is on the line's page, and live in its workbook."""

import html

import pytest

from runoff.models.registry import METHODS, WEIGHTED
from runoff.reports.line_workbook.book import lay_out
from runoff.reports.line_workbook.formulas import Term, is_error
from runoff.reports.model_findings import model_findings
from runoff.reports.origin_exhibits import by_origin
from runoff.reports.pages import line_pages
from runoff.reports.stored import arrange
from runoff.tasks.publish.render import stored_run
from tests.judging import close, reasoned
from tests.workbook_lines import CASES
from tests.workbooks import Book, fitted_papers, recalculated, reserve_of

ON_REQUEST = [name for name, each in METHODS.items() if not each.by_default and name != WEIGHTED]
LIVE = ["murphy", "munich", "clark", "glm"]
WHY = {"selected_reason": "Paid is <steady>."}
ENDLESS = {"clark": {"truncate": "never", "reason": "To see."}}
OTHER_OPTIONS = {
    "murphy": {"measure": "incurred", "variance": "constant", "intercepts": "significant"},
    "munich": {"measure": "incurred", "last_sigma": "log_linear"},
    "clark": {"curve": "weibull", "form": "cape_cod", "truncate": 240, "reason": "Market."},
    "glm": {"measure": "incurred", "family": "gamma"},
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    home = tmp_path_factory.mktemp("asked")
    closed = close(home, CASES["plain"][0], methods=[*ON_REQUEST, "benktander"], **ENDLESS, **WHY)
    return stored_run(home, closed.run)


@pytest.mark.parametrize("method", [*ON_REQUEST, "benktander"])
def test_it_has_a_column_and_a_finding_or_says_why_it_was_skipped(tables, method):
    (line,) = arrange(tables).lines
    title, skipped = (line.methods[method][key] for key in ("title", "skipped"))
    said = {model.title: " ".join(found.findings) for model, found in model_findings(line)}
    columns = {
        column.heading: [row[place] for row in table.rows[:-1]]
        for table in by_origin(line).exhibits
        for place, column in enumerate(table.columns)
    }
    if skipped:
        assert skipped in said[title]
        assert title not in columns
        return
    assert columns[title] == [row["ultimate"] for row in line.rows("out_origins", method=method)]
    assert "selected" in said[title]
    shown = " ".join([said[title], *line.record["warnings"]])
    assert all(text in shown for text in line.methods[method]["warnings"])


def test_the_page_shows_its_finding_and_its_warning(tables):
    page = html.unescape(line_pages(tables)[arrange(tables).lines[0].file_name].decode())
    assert "Lambda is" in page
    assert "Give truncate the age" in page


@pytest.mark.parametrize("options", [{}, OTHER_OPTIONS], ids=["usual", "other options"])
@pytest.mark.parametrize("case", ["judged", "untidy", "interpolated", "late start"])
def test_the_formulas_give_the_runs_reserves(case, options):
    """A method has a sheet only if its formulas do, for every origin."""
    line, own = CASES[case]
    papers = fitted_papers(line, own | {"methods": LIVE} | options)
    sheets, _ = lay_out(papers)
    assert {papers.title(e) for e in LIVE if e in papers.results} <= {e.name for e in sheets}
    assert case == "late start" or papers.results.keys() >= {"murphy", "munich", "clark"}
    cells = (cell.content for sheet in sheets for cell in sheet.cells.values())
    assert not any(is_error(each.value) for each in cells if isinstance(each, Term))


@pytest.mark.slow
def test_a_spreadsheet_follows_a_change_as_runoff_would(tmp_path):
    line, books, expected = CASES["plain"][0], {}, {}
    tail = {"measure": "paid", "factor": 1.04}
    on_factors = {
        "exclude": {"measure": "paid", "origin": 2003, "months": "12-24"},
        "factors": {"measure": "paid", "values": {"24-36": 1.31}},
    }
    for method in LIVE:
        own = {"selected": method, "methods": []}
        book = books[method] = Book.of(fitted_papers(line, own)).editable()
        book.cell("Paid", "Tail", "Tail from 72 months", "Factor").value = 1.04
        is_refitted = method in ("murphy", "munich")
        if is_refitted:
            book.cell("Paid", "Link ratios in use", "2003", "12-24").value = 0
            book.cell("Paid", "Selection", "Picked factor", "24-36").value = 1.31
        judgement = reasoned(tail=tail, **(on_factors if is_refitted else {}))
        expected[method] = reserve_of(line, own | {"judgement": judgement})
    found = {method: book.reserve for method, book in recalculated(books, tmp_path).items()}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("method", LIVE)
def test_the_summary_says_so_if_the_reserve_rests_on_parameters_that_are_not_fitted_again(method):
    sheets, _ = lay_out(fitted_papers(CASES["plain"][0], {"selected": method, "methods": []}))
    alerts = [text for text, voice in sheets[0].paragraphs.values() if voice == "alert"]
    assert any("does not fit those again" in e for e in alerts) == (method in ("clark", "glm"))


def test_the_reason_for_the_method_is_on_the_page_and_in_the_workbook(tables):
    said = "The line's method is: Mack, paid. Reason: Paid is <steady>."
    page = line_pages(tables)[arrange(tables).lines[0].file_name].decode()
    assert said in html.unescape(page)
    assert "<steady>" not in page
    papers = fitted_papers(CASES["plain"][0], {"selected": "mack_paid", "methods": []} | WHY)
    (sheet,) = [each for each in lay_out(papers)[0] if each.name == "Judgement"]
    assert (said, "text") in sheet.paragraphs.values()


def test_a_curve_with_no_end_has_formulas_too():
    papers = fitted_papers(CASES["plain"][0], {"methods": ["clark"]} | ENDLESS)
    assert papers.title("clark") in [each.name for each in lay_out(papers)[0]]
