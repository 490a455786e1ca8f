"""A file of claim counts is projected, and its figures are never taken for money."""

from datetime import datetime

import polars as pl
import pytest

import runoff
from runoff.config.settings import Settings, parse_settings
from runoff.errors import InputError
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.publish.store import Request
from tests.support import DATA

FILE = DATA / "lines" / "claim_counts.csv"
COUNTS = pl.read_csv(FILE).rename({"Claim Count": "reported_count"})
# By factors of 409/315, 292/270 and 141/140.
TO_COME = (152 + (139 + 120 * 409 / 315) * 292 / 270) * 141 / 140 - (152 + 139 + 120)


@pytest.mark.parametrize("method", ["mack_paid", "frequency_severity"])
def test_the_claims_still_to_be_reported(cli, method):
    line = cli("fit", str(FILE), "--method", method, "--json").lines["claim_counts"]
    result = line["methods"][method]
    assert result["reserve"] == pytest.approx(TO_COME) == pytest.approx(63.2, abs=0.05)
    assert (result["basis"], line["counted"]) == ("claims", "reported_count")
    assert line["warning_codes"] == ["counts_not_money"]
    assert (line["origins"][-1]["claims"], line["origins"][-1]["paid"]) == (120, None)


def test_every_display_says_claims(cli):
    printed = cli("fit", str(FILE), "--method", "mack_paid").out
    assert "Claims to come" in printed
    assert "claims, not money" in printed
    (line,) = runoff.read(FILE).values()
    assert "cumulative reported_count" in line._repr_html_()
    totals = runoff.fit_all([line, line], "mack_paid")
    assert totals["basis"].to_list() == ["claims"] * 2
    assert totals["warnings"].str.contains("not money").all()


def test_closed_and_open_counts_make_the_reported():
    rows = COUNTS.select("origin", "age", closed_count=pl.col("reported_count") - 7, open_count=7)
    (line,) = runoff.read(rows, cumulative=True).values()
    assert runoff.fit(line, "frequency_severity").reserve == pytest.approx(TO_COME)


def test_counts_are_left_out_of_a_book_that_has_money(caplog, tmp_path):
    money = COUNTS.rename({"reported_count": "paid"}).with_columns(line=pl.lit("Money"))
    book = pl.concat([money, COUNTS.with_columns(line=pl.lit("Counts"))], how="diagonal")
    assert list(runoff.read(book, cumulative=True)) == ["Money"]
    assert "Counts: Left out" in caplog.text
    settings = parse_settings({"input": {"cumulative": True}}, "test")
    request = Request("close", tmp_path, settings, None, False, datetime.now())
    scope = ingest(prepare([book], request, print), request, print).scope
    assert list(scope.lines) == ["Money"]
    assert [each.code for each in scope.warnings] == ["line_without_losses"]


def test_a_close_refuses_counts_alone_and_stores_nothing(tmp_path):
    request = Request("close", tmp_path / "home", Settings(), None, False, datetime.now())
    with pytest.raises(InputError, match="`runoff fit` projects claim counts"):
        prepare([FILE], request, print)
    assert not list(tmp_path.rglob("*.duckdb"))
