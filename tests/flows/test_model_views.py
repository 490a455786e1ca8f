"""One close of lines that change: its warnings, the models' views, and their tables in Python."""

from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import runoff
from runoff.tasks.audit.recomputation import recompute_run
from tests.support import DATA

pytestmark = pytest.mark.xdist_group("model_views")

SETTINGS = """
simulations = 200
[defaults]
methods = []
[lines.Rising]
selected = "joint_gls"
methods = ["ptf"]
[lines.Faster]
selected = "mack_paid"
gross_test = { replicates = 199 }
[lines.Zeros]
methods = ["joint_gls"]
"""


@pytest.fixture(scope="module")
def losses():
    rising, zeros, faster = (
        pl.read_csv(DATA / "lines" / f"{name}.csv")
        for name in ("joint_rising_loss_ratio", "joint_zeros", "gross_speedup")
    )
    parts = {"Rising": rising, "Zeros": zeros, "Faster": faster.filter(line="L03")}
    return pl.concat([e.with_columns(line=pl.lit(n)) for n, e in parts.items()], how="diagonal")


@pytest.fixture(scope="module")
def closed(losses, prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    Path(folder, "runoff.toml").write_text(SETTINGS)
    return runoff.close(losses, config=folder / "runoff.toml", home=folder, cumulative=True)


def test_a_failed_back_test_is_in_the_json_the_view_and_once_on_the_page(closed):
    codes = {line["line"]: line["warning_codes"] for line in closed.lines}
    assert {"loss_ratios_differ", "backtest_failed"} <= set(codes["Rising"])
    assert "backtest_failed" in codes["Faster"] and "backtest_failed" not in codes["Zeros"]
    [rising] = (line for line in closed.lines if line["line"] == "Rising")
    text = dict(zip(rising["warning_codes"], rising["warnings"], strict=True))["backtest_failed"]
    assert "0 of 6" in text and "too low" in text
    assert closed.table("warnings").filter(line="Rising", message=text)["source"].item() == "line"
    page = min(closed.report.parent.glob("rising-*.html"), key=lambda path: len(path.name))
    assert page.read_text("utf-8").count(text) == 1


def test_the_views_of_gross_agree_with_one_another(closed):
    tests, cells, terms = (
        closed.table(f"gross_{view}").filter(line="Faster")
        for view in ("tests", "cells", "regressions")
    )
    selected, own = tests.filter(method="selected"), cells.filter(method="selected")
    assert selected["signed_p_value"].item() <= 0.05 and len(own) == 36
    assert selected["above"].item() == len(own.filter(side="above"))
    assert own.filter(side="above").equals(own.filter(pl.col("projected") > pl.col("high")))
    assert selected["gap"].item() == approx(own["projected"].sum() / own["mean"].sum() - 1)
    assert len(own.join(terms.filter(term="constant"), on=["origin", "age"])) == 36
    expected = closed.table("expected_cells").filter(line="Faster", measure="paid")
    both = own.join(expected, on=["origin", "age"])
    assert len(both) == 36 and both["projected"].to_list() == approx(both["expected"].to_list())


def test_the_trend_familys_views_hold_what_a_fit_gives(closed, losses):
    estimate = runoff.fit(runoff.read(losses, cumulative=True)["Rising"], "ptf", simulations=200)
    selected = closed.table("trend_scenarios").filter("selected")
    assert selected["line", "method"].rows() == [("Rising", "ptf")]
    assert selected["reserve"].item() == approx(estimate.reserve)
    for view in ("trend_estimates", "trend_scenarios"):
        stored, fitted = closed.table(view).drop("run", "line", "method"), estimate.tables()[view]
        assert stored.equals(fitted.select(stored.columns).cast(stored.schema))


def test_a_methods_tables_are_the_same_from_a_close_and_from_a_fit(closed, losses):
    estimate = runoff.fit(runoff.read(losses, cumulative=True)["Rising"], "joint_gls")
    stored, fitted = closed.tables("Rising"), estimate.tables()
    assert list(stored) == list(fitted) and all(stored[n].equals(fitted[n]) for n in stored)
    assert stored["Ultimates from paid, incurred and both"]["Joint"][-1] == approx(65_053, abs=1)
    assert "Each method over all held-out years" in closed.tables("Faster", "backtest")
    assert "Exponents of paid to date" in closed.tables("Faster", "gross_test")


@pytest.mark.parametrize(
    ("line", "method", "said"),
    [
        ("Risng", None, "Did you mean 'Rising'"),
        ("Rising", "gross", "did not fit 'gross'"),
        ("Zeros", "joint_gls", "cannot use incurred"),
    ],
)
def test_tables_that_are_not_there_are_refused_with_the_reason(closed, line, method, said):
    with pytest.raises(runoff.RunoffError, match=said):
        closed.tables(line, method)


def test_the_run_recomputes(closed):
    assert recompute_run(closed.home, closed.run).status == "matches"
