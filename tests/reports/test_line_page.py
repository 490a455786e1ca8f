"""A line's page, read as a reviewer would who has nothing but the report's folder."""

import lzma
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.models.exhibits import Chart, Column, Listing, Table
from runoff.models.line import Terms
from runoff.reports.numbers import Style
from runoff.reports.pages import line_pages
from runoff.reports.paper import SHEET, column_widths, in_blocks
from runoff.reports.sections.diagnostics import diagnostics
from runoff.reports.sections.line import earned_premium
from runoff.reports.stored import ORIGIN_FACTS, StoredLine, arrange
from runoff.tasks.publish.render import stored_run
from tests.judging import close, reasoned
from tests.releases.test_promises import WAREHOUSES
from tests.reports.reading import column, number, plain, section, table_after, tables
from tests.support import make_line, random_line

NOW = random_line(3, origins=7)
LOSS = {
    "name": "Fire",
    "origin": 2007,
    "paid": {"2007-12-31": 300},
    "incurred": {"2007-12-31": 900},
}
JUDGEMENT = reasoned(
    exclude={"origin": 2003, "months": "12-24"},
    factors={"measure": "paid", "values": {"24-36": 1.25}, "reason": "Slower <i>courts</i>."},
    tail={"curve": "exponential", "measure": "paid"},
    large_loss=LOSS,
)


def a_year_before(line):
    past = line.calendar_periods < 0
    return make_line(
        line.name, **{m: np.where(past, each, np.nan)[:-1] for m, each in line.triangles.items()}
    )


def pages_of(closed):
    stored = stored_run(closed.home, closed.run)
    [line], pages = arrange(stored).lines, line_pages(stored)
    return line, pages[line.file_name].decode(), pages[line.detail_name].decode()


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    """The blend at two closes, with judgement new at the second."""
    home, own = tmp_path_factory.mktemp("two"), {"selected": "blend"}
    own["methods"] = ["mack_paid", "mack_incurred"]
    dropped = reasoned(average={"latest": 3})
    first = close(home, a_year_before(NOW), judgement=dropped, **own)
    words = "We <b>agree</b>.\n\nMostly."
    return first, close(home, NOW, judgement=JUDGEMENT, commentary=words, **own)


@pytest.fixture(scope="module")
def page(closes):
    return pages_of(closes[1])[1]


def test_the_parts_come_in_the_order_that_an_actuary_works(page):
    assert re.findall('<section id="(.*?)">', page) == [
        "summary", "origins", "since", "development", "diagnostics", "models", "range",
        "judgement", "checks", "provenance",
    ]  # fmt: skip
    assert "We &lt;b&gt;agree&lt;/b&gt;.\n\nMostly." in section(page, "summary")
    assert "tail&#39;s curve should pass" in section(page, "development")


def test_a_reviewer_can_say_why_the_reserve_moved(page, closes):
    before, after = (each.view("reserves", selected=True)["reserve"].item() for each in closes)
    said = re.search(r"From (\S+) to (\S+), the steps are: (.*?)\. ", plain(page))
    steps = {
        name: number(amount) for name, amount in re.findall(r"(\w[a-z ]*) ([+−][\d,]+)", said[3])
    }
    assert [number(said[1]), number(said[2])] == pytest.approx([before, after], abs=0.5)
    assert sum(steps.values()) == pytest.approx(after - before, abs=2.5)
    assert steps["large losses"] == 900
    assert steps["changed assumptions"]
    changed = tables(page[page.index("Assumptions that changed") :])[0][1:]
    assert [(row[0], row[2]) for row in changed] == [
        ("Dropped", "Why average."),
        ("New", "Why exclude."),
        ("New", "Slower <i>courts</i>."),
        ("New", "Why tail."),
    ]


def test_actual_against_expected_ties_to_the_data_the_forecast_and_the_roll_forward(page, closes):
    title, moved = "Actual against expected", NOW.increments("paid")[NOW.calendar_periods == 0]
    actual, expected = (column(page, title, f"{each} paid") for each in ("Actual", "Expected"))
    cells = closes[0].view("expected_cells", measure="paid", period_end=NOW.valuation)
    forecast = cells.drop_nulls("age").sort("origin")["expected"].to_list()
    years = [str(year) for year in range(2002, 2007)]
    assert [actual[year] for year in years] == pytest.approx(moved[1:-1], abs=0.5)
    assert [expected[year] for year in years] == pytest.approx(forecast, abs=0.5)
    assert actual["Whole movement"] == pytest.approx(moved.sum(), abs=0.51)  # The file has cents.
    assert column(page, "Roll-forward", "Amount")["Payments"] == -actual["Whole movement"]


def test_by_origin_has_the_data_the_last_close_and_the_change(page, closes):
    def shown(heading):
        return list(column(page, "<h2>By origin", heading).values())[:-1]

    then, now = (e.view("reserves_by_origin", selected=True)["ultimate"].to_numpy() for e in closes)
    assert shown("Case") == pytest.approx(NOW.latest("incurred") - NOW.latest("paid"), abs=0.5)
    assert shown("Loss ratio") == pytest.approx(now / NOW.latest("premium"), abs=0.0005)
    assert shown("Last close's ultimate") == pytest.approx(then, abs=0.5)
    assert shown("Change") == pytest.approx(now - np.r_[then, 0], abs=0.5)


def test_a_reviewer_can_say_which_factors_were_picked_and_rebuild_the_chain_ladder(page):
    development = section(page, "development")
    assert "1.25 for 24-36 months. Reason: Slower <i>courts</i>." in plain(development)
    _, amounts = table_after(development, "Cumulative paid")
    _, factors = table_after(development, "Paid link ratios")
    kept = [row for year, row in amounts.items() if row[1] and year != "2003"]
    first = sum(number(row[1]) for row in kept) / sum(number(row[0]) for row in kept)
    assert number(factors["Selected"][0]) == pytest.approx(first, abs=0.001)
    assert f"<s>{factors['2003'][0]}</s>" in development
    selected = np.prod([number(each) for each in factors["Selected"]])
    rebuilt = number(amounts["2007"][0]) * selected + 900
    assert rebuilt == pytest.approx(column(page, "<h2>By origin", "Mack, paid")["2007"], rel=0.002)
    start, end = NOW.cumulative("paid")[2:5, :2].sum(axis=0)  # The latest three, a year ago.
    assert factors["Last close's selection"][0] == f"{end / start:.3f}"


def test_a_reviewer_can_rebuild_each_of_the_blends_ultimates(page):
    headings, rows = table_after(page, "The components by origin")
    paid = column(page, "The latest diagonal, developed", "Paid, less large losses")
    large = column(page, "to the selected one, where they differ", "Large losses")
    ultimates = column(page, "<h2>By origin", "Selected ultimate")
    for year, cells in rows.items():
        figures = [number(each) for each in cells]
        weighted = [figures[i - 1] * figures[i] for i, h in enumerate(headings) if h == "Weight"]
        to_come = sum(weighted) + figures[headings.index("Still open")]
        assert paid[year] + to_come + large.get(year, 0) == pytest.approx(
            ultimates[year], rel=0.002
        )
    example = re.search(r"For example, 2007 has (.*?) = (\S+) to come.*? of ([\d,]+)", plain(page))
    terms = [re.match(r"(?:(\S+) × )?(\S+)", term).groups("1") for term in example[1].split(" + ")]
    total = sum(number(weight) * number(amount) for weight, amount in terms)
    assert total == pytest.approx(number(example[2]), abs=2)
    assert number(example[3].rstrip(",")) + 900 == ultimates["2007"]


@pytest.mark.parametrize("kind", ["calibrated", "own"])
def test_the_range_is_the_one_reported_with_the_methods_own_beside_it(tmp_path, kind):
    closed = close(tmp_path, NOW, range=kind, mack_paid={"tail": 1.1, "reason": "Long claims."})
    line, page, _ = pages_of(closed)
    total, prefix = closed.table("out_totals").row(0, named=True), "calibrated_" * (kind != "own")
    reported, own = (f"{total[p + 'p05']:,.0f} to {total[p + 'p95']:,.0f}" for p in (prefix, ""))
    answer = plain(section(page, "summary"))
    assert f"<dd>{reported}</dd>" in page
    assert (f"The method's own: {own}" in answer) == (kind == "calibrated") == (reported != own)
    assert line.evidence("range").findings[0] in answer
    assert f"{total[prefix + 'p995']:,.0f}" in plain(section(page, "range"))
    # The worksheet has no tail, so the page must not pass its factors off as the method's.
    assert "from this method's own factors" in plain(section(page, "origins"))
    assert "“Mack, paid” has factors of its own" in plain(section(page, "development"))
    assert "Reason: Long claims." in plain(section(page, "development"))


def missing_from(line, *pages):
    """Whatever the run stored for the line that neither page shows."""
    text, style = " ".join(map(plain, pages)), line.style
    cells = {(row[0], cell) for page in pages for t in tables(page) for row in t for cell in row}
    texts = [row["message"] for row in line.rows("out_findings")] + list(line.settings)
    figures = []
    for method in line.methods.values():
        texts += [*(method["notes"] or ()), *(method["warnings"] or ()), method["skipped"] or ""]
    # These two are the stuff of other tables and sentences.
    sections = {row["section"] for row in line.rows("out_evidence")}
    for found in map(line.evidence, sections - {ORIGIN_FACTS, "new_large_losses"}):
        texts += found.findings
        for each in found.exhibits:
            texts += [each.title, each.caption, each.text if isinstance(each, Listing) else ""]
            for row in each.rows if isinstance(each, Table) else ():
                shown = [style.show(v, c.format) for v, c in zip(row, each.columns, strict=True)]
                figures += [(shown[0], cell) for cell in shown]
    levels = ["std_error", "p05", "p25", "p50", "p75", "p90", "p95", "p99", "p995", "tvar995"]
    # A long tail's later periods are added up on the page, and listed in close.xlsx.
    periods = line.selected("out_periods")[: line.record["last_age"] // 12 + 5]
    for row in line.selected("out_origins") + periods:
        figures += [(row["label"], style.amount(row[name])) for name in levels]
    for row in line.rows("out_totals"):
        title = line.methods[row["method"]]["title"] + " (selected)" * (row == line.total)
        figures += [(title, style.amount(row[n])) for n in ("reserve", "ultimate", "p05", "p995")]
    lost = [each for each in texts if " ".join(each.split()) not in text]
    return lost + [each for each in figures if each not in cells]


def test_nothing_is_lost_between_the_page_and_its_detail(closes):
    line, page, detail = pages_of(closes[1])
    assert missing_from(line, page, detail) == []
    assert missing_from(line, page)


def test_nothing_of_the_demo_is_lost_and_each_model_keeps_a_finding(demo):
    home, summary = demo
    for line in arrange(stored_run(home, summary["run"])).lines:
        page, detail = (
            Path(summary["report"]).with_name(name).read_text("utf-8")
            for name in (line.file_name, line.detail_name)
        )
        assert missing_from(line, page, detail) == []
        stored = [line.evidence(row["section"]) for row in line.rows("out_evidence")]
        charts = [each for found in stored for each in found.exhibits if isinstance(each, Chart)]
        residuals = {row["method"] for row in line.rows("out_residuals")}
        assert (page + detail).count("<svg") > len(charts) + len(residuals)
        for name in ("method:ptf", "method:joint_gls", "gross_test", "backtest"):
            if found := line.evidence(name):
                assert found.findings[0] in plain(section(page, "models"))


def test_a_run_of_the_first_release_shows_what_it_has(tmp_path):
    saved = min(each for each in WAREHOUSES if each.parent.name == "0.1.0")
    (tmp_path / "warehouse.duckdb").write_bytes(lzma.decompress(saved.read_bytes()))
    stored = stored_run(tmp_path, "3")
    stored["out_lines"] = stored["out_lines"].head(1)
    [line], pages = arrange(stored).lines, line_pages(stored)
    page, detail = (pages[name].decode() for name in (line.file_name, line.detail_name))
    assert missing_from(line, page, detail) == []
    assert "Release 0.1.0 stored no link ratios" in page
    assert "calibrated" not in plain(section(page, "summary"))
    assert "Cumulative paid" in section(page, "development")


@given(st.lists(st.text(), max_size=4))
def test_no_two_files_of_a_report_share_a_name(others):
    motor = StoredLine({"out_lines": pl.DataFrame({"line": ["Motor"]})})
    names = {"Motor", "motor", "Motor-detail", f"{motor.stem}-detail", "index", "close", *others}
    lines = [StoredLine({"out_lines": pl.DataFrame({"line": [name]})}) for name in names]
    files = [n for e in lines for n in (e.file_name, e.detail_name, e.workbook_name)]
    assert len({name.lower() for name in [*files, "index.html", "close.xlsx"]}) == len(files) + 2


@given(st.integers(1, 60), st.integers(0, 12))
def test_a_wide_table_is_cut_into_blocks_that_fit_and_keep_every_column(count, digits):
    columns = [Column("Origin", "text"), *(Column(str(each)) for each in range(count))]
    table = Table("", columns, [["2001", *(10.0**digits + each for each in range(count))]])
    blocks = in_blocks(table, Style())
    assert [cell for each in blocks for cell in each.rows[0][1:]] == table.rows[0][1:]
    assert all(e.rows[0][0] == "2001" and sum(column_widths(e, Style())) <= SHEET for e in blocks)


def test_the_diagnostics_on_counts_by_hand():
    line = make_line(
        paid=[[40, 90], [60]],
        incurred=[[100, 100], [100]],
        reported_count=[[10, 10], [10]],
        closed_count=[[4, 9], [5]],
    )
    found = diagnostics(line)
    firsts = {
        each.title.split(",")[0]: [row[1] for row in each.rows]
        for each in found.exhibits
        if isinstance(each, Table)
    }
    assert firsts == {
        "Paid to incurred": [0.4, 0.6],
        "Closure rate": [0.4, 0.5],
        "Average case reserve": [10, 8],
        "Average payment": [10, 12],
    }
    assert "above the earlier origins at 0 of 1 ages, and below them at 1" in found.findings[2]


@pytest.mark.parametrize(
    ("basis", "earned"), [("full_period", 50), ("to_date", 100), (None, np.nan)]
)
def test_a_running_origins_loss_ratio_is_on_the_premium_earned(basis, earned):
    line = make_line(paid=[[1, 2, 3], [1]], premium=[100, 100], ages=[6, 12, 18])
    line = replace(line, terms=Terms(premium_basis=basis))
    assert earned_premium(line) == pytest.approx([100, earned], nan_ok=True)
