"""What an actuary reads at three closes in a row, with the monitor run before the last."""

import re
from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

from runoff.config.settings import load_settings
from runoff.reports.backtest_words import backtest_attention
from runoff.reports.check_words import EARLIER_FINDINGS, checks_attention, checks_notes
from runoff.reports.pages import index_page, line_pages
from runoff.reports.stored import arrange
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.monitor.baseline import read_closes
from runoff.tasks.monitor.step import monitor_results
from runoff.tasks.plan import work_here
from runoff.tasks.publish.render import stored_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.rows import Results
from runoff.tasks.validate.suite import validate
from tests import five_closes
from tests.reports.reading import plain

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("year")]
RUNS = {
    "december": ("close", "2023-12-31"),
    "march": ("close", "2024-03-31"),
    "monitor": ("monitor", "2024-06-30"),
    "june": ("close", "2024-06-30"),
}


class Read:
    def __init__(self, tables):
        self.tables = tables
        pages = line_pages(tables) | {"index": index_page(tables)}
        self.pages = {
            name.split("-")[0]: plain(page.decode())
            for name, page in pages.items()
            if "-detail" not in name
        }

    def opening(self, name):
        return re.split("By origin|Actual against|By line", self.pages[name])[0]

    def value(self, table, column, **where):
        return self.tables[table].filter(**where)[column].item()

    def line(self, name, **tables):
        return next(e for e in arrange(self.tables | tables).lines if e.record["line"] == name)


def run(folder, kind, valuation):
    settings = load_settings(folder / "runoff.toml")
    request = Request(kind, folder / "home", settings, None, False, datetime.now())
    delivery = prepare([folder / f"{valuation}.csv"], request, print)
    request = replace(request, settings=delivery.settings)
    book, settings = ingest(delivery, request, print), delivery.settings
    inputs = read_closes(book, delivery, request) if kind == "monitor" else None
    book = inputs.book if inputs else book
    jobs = make_jobs(book, settings, validate(book.scope, settings))
    results = Results() if inputs else work_here(kind, jobs, settings)
    if inputs:
        results.add(monitor_results(inputs, jobs, settings.monitor))
    return Read(stored_run(request.home, store_run(request, book, results.parts(), None)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    five_closes.write_files(folder)
    quick = "simulations = 500\n[defaults]\nmethods = []\ngross_test = { replicates = 0 }"
    (folder / "runoff.toml").write_text(five_closes.SETTINGS.replace("[defaults]", quick))
    return folder


@pytest.fixture(scope="module")
def year(folder):
    return {name: run(folder, *each) for name, each in RUNS.items()}


@pytest.fixture(scope="module")
def storm(folder):
    return pl.read_csv(folder / "large_losses.csv").row(0, named=True)


def test_the_line_that_moved_most_is_given_with_its_span(year):
    june = year["june"]
    move = june.value("out_ultimate_changes", "prior_years", line="Motor", span="period")
    said = f"Since the last close, prior years moved most in Motor: they have risen by {move:,.0f}."
    assert said in june.opening("index")


def test_every_opening_names_a_new_large_loss_with_its_amount(year, storm):
    cost = f"({storm['Incurred']:,.0f})"
    assert f"new since the last close: May storm {cost}" in year["june"].opening("home")
    assert "last close: May storm in Home (3.61 million)" in year["june"].opening("index")
    for page in ("index", "home"):
        assert f"new since the last close: May storm {cost}" in year["monitor"].opening(page)
        assert "was tested without its named large losses" in year["monitor"].opening(page)
    assert "large loss" not in year["march"].opening("home")


def test_a_large_losss_share_and_its_want_of_a_range_are_in_the_opening(year, storm):
    new = year["june"].value("out_ultimate_changes", "current_year_new", line="Home", span="period")
    opening = year["june"].opening("home")
    assert f"That is {storm['Incurred'] / new:.0%} of the cost of the new accidents." in opening
    assert f"May storm ({storm['Incurred'] - storm['Paid']:,.0f}) as certain" in opening


def test_a_data_warning_says_where_and_then_becomes_a_note(year):
    said = "data check “jump” warns of 2018 at 6 months"
    assert f"The {said}. Far from the other origins" in year["december"].opening("liability")
    assert f"As at the last close, the {said}." in year["june"].opening("liability")
    assert checks_attention(year["june"].line("Liability")) == []
    assert "jump" not in year["june"].pages["index"]


def test_a_data_warning_whose_amounts_have_changed_needs_attention_again(year):
    earlier = year["june"].tables[EARLIER_FINDINGS].with_columns(message=pl.lit("Other amounts."))
    line = year["june"].line("Liability", **{EARLIER_FINDINGS: earlier})
    assert (len(checks_attention(line)), checks_notes(line)) == (1, [])


def test_the_methods_with_a_weight_give_the_back_test(year):
    tests = year["june"].tables["out_backtests"].filter(line="Motor").drop_nulls("horizon")
    inside = tests.filter(pl.col("actual").is_between("p05", "p95"))["method"].to_list()
    assert (
        f"{inside.count('mack_incurred')} of 6 held-out yearly totals fell inside the 90% range of "
        f"Mack, incurred; {inside.count('bornhuetter_ferguson')} of 6 inside that of Bornhuetter"
    ) in year["june"].opening("motor")


@pytest.mark.parametrize(("inside", "is_poor"), [(6, False), (4, False), (3, False), (2, True)])
def test_a_back_test_with_two_thirds_outside_needs_attention(year, inside, is_poor):
    tests = year["june"].tables["out_backtests"].drop_nulls("horizon")
    tests = tests.filter(line="Motor", method="mack_incurred").with_columns(
        percentile=pl.Series([0.5] * inside + [0.99] * (6 - inside)),
        actual=1.2 * pl.col("expected"),
    )
    found = backtest_attention(year["june"].line("Motor", out_backtests=tests))
    assert [f"Mack, incurred is poor: {inside} of 6" in text for text in found] == [True] * is_poor


def test_a_pick_below_the_recent_link_ratios_needs_attention(year):
    for name in ("december", "march", "june"):
        assert "12-24 months, 1.2, is below each of the latest 5" in year[name].opening("motor")


def test_the_monitors_index_has_one_scale(year):
    page = year["monitor"].pages["index"]
    for name in ("Home", "Motor", "Liability"):
        paid = year["monitor"].tables["out_movements"].filter(line=name, quantity="paid")
        assert f" {paid.filter(pl.col('origin').is_null())['actual'].item():,.0f} " in page
    assert "thousands" not in page


def test_the_monitor_starts_from_the_ultimate_that_the_close_held(year):
    keys = {"line": "Liability", "method": "mack_paid", "origin": date(2021, 1, 1)}
    held = year["december"].value("out_origins", "ultimate", **keys)
    page = year["monitor"].pages["liability"]
    assert f" 2021 {held / 1000:,.0f} " in page
    assert "judgement, but for the ultimate that it set for 2021, the data" in page


def test_a_held_ultimates_share_of_the_tail_is_explained(year):
    assert re.search(
        "the tail's effect under Judgement, .*?, leaves out 2021",
        year["march"].opening("liability"),
    )
    assert "held ultimate absorbs" in year["march"].pages["liability"]
    assert "held ultimate absorbs" not in year["march"].pages["motor"]


@pytest.mark.parametrize("name", ["march", "june"])
def test_new_accidents_have_one_name_in_every_quarter(year, name):
    new = year[name].value("out_ultimate_changes", "current_year_new", line="Motor", span="period")
    assert f"accidents since the last close {new / 1000:,.0f} " in year[name].pages["motor"]
    for page in year[name].pages.values():
        assert not re.search(
            "New origins|Newly earned|portfolio's net total| 0\\.\\d+ million", page
        )


def test_an_even_season_is_not_called_into_doubt(year):
    page = year["march"].pages["liability"]
    assert "Losses are taken to occur evenly, as premium was earned in earlier years." in page
    assert "no clear reason to think otherwise" in page
