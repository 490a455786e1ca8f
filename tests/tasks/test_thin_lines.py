"""Lines with too little history for an error: the reserve is given, and the error is unknown."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm

import runoff
from runoff.config.settings import parse_settings
from runoff.errors import NotApplicableError, SettingsError
from runoff.models.cells import cut_line
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.sql import connection as warehouse
from runoff.tasks.audit.recomputation import recompute_run
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.monitor.baseline import choose_runs, monitor_inputs
from runoff.tasks.monitor.step import monitor_results
from runoff.tasks.plan import work_here
from runoff.tasks.publish.render import render_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.publish.summary import run_summary
from runoff.tasks.reserve.without_warehouse import fit_line
from runoff.tasks.validate.suite import validate
from tests.files import line_rows
from tests.judging import Closed, reasoned
from tests.support import DATA, make_line, random_line

CASES = Path(DATA, "lines")
NAN = np.nan
TWO_DIAGONALS = make_line(
    "Thin", 2007, paid=[[NAN, NAN, 600, 660], [NAN, 500, 625], [220, 440], [240]]
)
ONE_DIAGONAL = make_line(paid=[[NAN, NAN, 900], [NAN, 600], [200]], premium=[2000] * 3)
PICKS = {"measure": "paid", "values": {"12-24": 2.0, "24-36": 1.5}}
ON_FACTORS = ("mack_paid", "bornhuetter_ferguson", "benktander", "cape_cod", "blend")


def fitted(line, method, simulations=100, **kinds):
    table = {"simulations": simulations, "lines": {line.name: {"judgement": reasoned(**kinds)}}}
    run = parse_settings(table, "test")
    return runoff.Estimate(fit_line(line, run.for_line(line.name), method, run))


def codes(estimate):
    return [each.code for each in estimate.warnings]


@pytest.mark.parametrize("name", ["new_line", "no_losses_yet"])
def test_factors_and_a_loss_ratio_determine_the_reserve(cli, name):
    arguments = CASES / f"{name}.csv", "--cumulative", "--config", CASES / f"{name}.toml"
    result = cli("fit", *arguments, "--method", "bornhuetter_ferguson", "--json").lines[name]
    figures = result["methods"]["bornhuetter_ferguson"]
    assert (figures["reserve"], figures["std_error"]) == (pytest.approx(1260), None)
    assert "unknown_error" in result["warning_codes"]
    blend = cli("fit", *arguments, "--json").lines[name]["methods"]["blend"]
    # On the first, the chain ladder gives 470 + 3 x 260 = 1,250, and has a fifth of the weight.
    assert blend["reserve"] == pytest.approx({"new_line": 1258, "no_losses_yet": 1260}[name])


def test_two_diagonals(cli):
    arguments = "fit", CASES / "two_diagonals.csv", "--cumulative", "--method"
    mack = cli(*arguments, "mack_paid", "--json", "--draws", "draws.parquet")
    figures = mack.lines["two_diagonals"]["methods"]["mack_paid"]
    assert (figures["reserve"], figures["std_error"]) == (pytest.approx(647.5), None)
    assert pl.read_parquet("draws.parquet")["reserve"].is_null().all()
    blend = cli(*arguments, "blend", "--json").lines["two_diagonals"]["methods"]["blend"]
    assert blend["reserve"] == pytest.approx(647.5, rel=0.05)
    assert " unknown " in cli(*arguments, "blend").out.splitlines()[-1]


def test_python_gives_null_for_all_that_rests_on_the_error():
    estimate = runoff.fit(TWO_DIAGONALS, "mack_paid")
    assert estimate.std_error is None
    assert "standard error unknown" in repr(estimate)
    assert estimate.by_origin()["reserve"].to_list() == pytest.approx([0, 62.5, 165, 420])
    for frame in (estimate.total(), estimate.by_origin(), estimate.cash_flows()):
        for name in ("std_error", "simulated_mean", "p005", "p50", "tvar995"):
            assert frame[name].is_null().all()
    book = runoff.fit_all([TWO_DIAGONALS, replace(TWO_DIAGONALS, name="Twin")], "mack_paid")
    assert book["reserve", "std_error"].rows() == [(pytest.approx(647.5), None)] * 2


@pytest.mark.parametrize(
    ("method", "reserve"),
    [
        ("mack_paid", 600 * 0.5 + 200 * 2),
        ("bornhuetter_ferguson", 1000 * (1 / 3 + 2 / 3)),
        ("benktander", (600 + 1000 / 3) / 3 + (200 + 2000 / 3) * 2 / 3),
        ("cape_cod", None),
        ("blend", 0.8 * 1000 + 0.2 * 700),
    ],
)
def test_one_diagonal_with_every_factor_picked(method, reserve):
    estimate = fitted(ONE_DIAGONAL, method, factors=PICKS, loss_ratio={"ratio": 0.5})
    assert estimate.std_error is None
    assert estimate.reserve == pytest.approx(reserve) if reserve else 600 < estimate.reserve < 900
    with pytest.raises(NotApplicableError, match=r"judgement\.factors"):
        fitted(ONE_DIAGONAL, method, factors=PICKS | {"values": {"12-24": 2.0}})


@pytest.mark.parametrize("method", ON_FACTORS)
@pytest.mark.parametrize("paid", [[[300]], [[100, 300]]], ids=["one cell", "one origin"])
def test_a_tail_alone(method, paid):
    line = make_line(paid=paid, premium=[1000])
    estimate = fitted(line, method, tail={"factor": 2.5})
    assert (estimate.reserve, estimate.std_error) == (pytest.approx(450), None)
    with pytest.raises(NotApplicableError, match=r"judgement\.tail"):
        fitted(line, method)


def test_a_tails_own_errors_are_all_that_one_age_needs():
    tail = {"factor": 2.5, "std_error": 0.1, "sigma": 2}
    estimate = fitted(make_line(paid=[[300]]), "mack_paid", tail=tail)
    assert estimate.std_error == pytest.approx(np.sqrt(30**2 + 4 * 300))


@pytest.mark.parametrize("method", ON_FACTORS)
def test_one_factor_gives_no_error_for_a_tail(method):
    line = make_line(paid=[[100, 210], [110, 200], [90]], premium=[400] * 3)
    assert fitted(line, method).std_error > 0
    assert "tail has no std_error" in " ".join(fitted(line, method, tail={"factor": 1.2}).warnings)


@pytest.mark.parametrize("method", ON_FACTORS)
def test_no_losses_and_no_loss_ratio_determine_nothing(method):
    line = make_line(paid=[[0, 0, 0], [0, 0], [0]], premium=[100] * 3)
    with pytest.raises(NotApplicableError, match="loss_ratio"):
        fitted(line, method, factors=PICKS)


def test_zeros_are_no_evidence_that_development_has_ended():
    estimate = fitted(make_line(paid=[[0, 0, 0], [5, 10], [6]]), "mack_paid")
    assert estimate.reserve == pytest.approx(6 * (10 / 5 - 1))
    assert "young_business" in codes(estimate)


@pytest.mark.parametrize("method", ["mack_paid", "bootstrap", "settlement_rate", "cape_cod"])
def test_a_few_equal_link_ratios_are_no_certainty(method):
    line = make_line(paid=[[100, 200, 300], [100, 200], [100]], premium=[500] * 3)
    estimate = runoff.fit(line, method)
    assert (estimate.reserve, estimate.std_error) == (pytest.approx(300), None)
    assert runoff.fit_all([line, line], method)["std_error"].is_null().all()


def test_ratios_of_one_vouch_only_for_a_line_that_has_finished():
    flat = [[100] * length for length in range(6, 0, -1)]
    finished = runoff.fit(make_line(paid=flat), "mack_paid")
    assert (finished.reserve, finished.std_error) == (0, 0)
    flat[0][-1] = 110
    moving = runoff.fit(make_line(paid=flat), "mack_paid")
    assert (moving.reserve, moving.std_error) == (pytest.approx(50), None)


def test_a_lone_late_payment_is_not_certain_because_the_ages_before_it_were_flat():
    paid = [[10 + row, *[100] * (5 - row)] for row in range(5)] + [[0]]
    paid[0][-1] = 110
    estimate = runoff.fit(make_line(paid=paid), "mack_paid")
    assert (estimate.reserve, estimate.std_error) == (pytest.approx(40), None)


def test_weights_on_a_method_whose_error_is_unknown():
    weights = {"latest": 1, "methods": {"mack_paid": 1}}
    kinds = {"factors": PICKS, "loss_ratio": {"ratio": 0.5}, "weights": weights}
    estimate = fitted(ONE_DIAGONAL, None, **kinds)
    assert estimate.reserve == pytest.approx(0.8 * 1000 / 3 + 0.2 * 300 + 400)
    assert (estimate.std_error, codes(estimate).count("unknown_error")) == (None, 1)


@pytest.mark.parametrize("error", [{"share": 0.3}, {"amount": 194.25}])
def test_a_given_error_gives_a_lognormal_range(error):
    estimate = fitted(TWO_DIAGONALS, "mack_paid", 50_000, std_error=error)
    total = estimate.total().row(0, named=True)
    assert (estimate.reserve, estimate.std_error) == pytest.approx((647.5, 194.25))
    law = lognorm(np.sqrt(np.log(1.09)), scale=647.5 / np.sqrt(1.09))
    drawn = [total[name] for name in ("simulated_mean", "simulated_std_error", "p05", "p95")]
    assert drawn == pytest.approx([647.5, 194.25, *law.ppf([0.05, 0.95])], rel=0.015)
    assert codes(estimate) == ["needs_tail"]


def test_a_given_error_is_that_of_the_reported_reserve():
    typed = {"origin": 2010, "amount": 1240}
    estimate = fitted(TWO_DIAGONALS, None, std_error={"share": 0.2}, ultimate=typed)
    assert estimate.by_origin()["reserve"][-1] == pytest.approx(1000)
    assert estimate.std_error == pytest.approx(0.2 * estimate.reserve)


def test_a_share_of_no_reserve_is_no_error():
    line = make_line(paid=[[5, 5], [6]])
    assert fitted(line, "mack_paid", std_error={"share": 0.3}).std_error is None
    assert fitted(line, "mack_paid", std_error={"amount": 2}).draws()["reserve"].std() > 1


def test_a_given_error_never_replaces_an_estimated_one():
    line = random_line(1)
    plain = fitted(line, "mack_paid")
    for error, warned in (({"share": 0.3}, []), ({"amount": 5}, ["idle_override"])):
        estimate = fitted(line, "mack_paid", std_error=error)
        assert estimate.draws().equals(plain.draws())
        assert codes(estimate) == codes(plain) + warned
        assert "is not used" in " ".join(estimate.notes)


@pytest.mark.parametrize(
    "keys", ["", "share = 0", "share = 30", "share = 0.3\namount = 1", "amount = 5"]
)
def test_what_defaults_cannot_give(keys, tmp_path):
    config = tmp_path / "runoff.toml"
    config.write_text(f'[defaults.judgement.std_error]\nreason = "Market."\n{keys}')
    with pytest.raises(SettingsError, match="std_error"):
        runoff.fit(TWO_DIAGONALS, config=config)


@st.composite
def thin_lines(draw):
    origins, diagonals = draw(st.integers(1, 4)), draw(st.integers(1, 3))
    amounts = st.sampled_from([0, 0, 10, 35, 80, 200, -5])
    paid = []
    for length in range(origins, 0, -1):
        row = np.cumsum(draw(st.lists(amounts, min_size=length, max_size=length))).astype(float)
        row[: max(length - diagonals, 0)] = NAN
        paid.append(row)
    triangles = {"paid": paid}
    if draw(st.booleans()):
        triangles["incurred"] = [row + abs(draw(amounts)) for row in paid]
    kinds = {}
    if draw(st.booleans()):
        triangles["premium"] = [500.0] * origins
        kinds |= {"loss_ratio": {"ratio": 0.6}} if draw(st.booleans()) else {}
    if origins > 1 and draw(st.booleans()):
        values = {f"{12 * k}-{12 * k + 12}": 1 + 1 / k for k in range(1, origins)}
        kinds["factors"] = [{"measure": m, "values": values} for m in triangles if m != "premium"]
    kinds |= {"tail": {"factor": 1.2, "std_error": 0.1}} if draw(st.booleans()) else {}
    return make_line(**triangles), kinds


@settings(max_examples=60, deadline=None, derandomize=True)
@given(thin_lines(), st.sampled_from([*ON_FACTORS, "mack_incurred"]))
def test_a_thin_line_gets_a_reason_or_a_reserve_that_scales(case, method):
    line, kinds = case
    larger = replace(line, triangles={m: 1024 * each for m, each in line.triangles.items()})
    try:
        estimate = fitted(line, method, **kinds)
    except NotApplicableError as reason:
        assert len(str(reason).split()) >= 3
        return
    assert fitted(larger, method, **kinds).reserve == pytest.approx(1024 * estimate.reserve)
    assert (estimate.std_error is None) == ("unknown_error" in codes(estimate))
    assert estimate.std_error is None or estimate.std_error > 0
    judged = fitted(line, method, std_error={"amount": 7}, **kinds)
    assert judged.reserve == estimate.reserve
    assert judged.std_error == pytest.approx(estimate.std_error or 7)
    assert np.isfinite(judged.draws()["reserve"].to_numpy()).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(thin_lines())
def test_no_method_gives_a_thin_line_an_error_of_zero(case):
    for method in METHODS:
        try:
            error = fitted(case[0], method, **case[1]).std_error
        except NotApplicableError:
            continue
        assert error is None or error > 0


PORTFOLIO = {
    "discount": {"rate": 0.04},
    "margins": {"cost_of_capital": 0.06, "confidence_level": 0.75, "booked": 100},
    "inflation": {"extra": 0.01},
    "cover": {"attachment": 100, "limit": 100, "premium": 50},
}


def loaded(home, lines, kind="close", **kinds):
    table = {
        "simulations": 2000,
        "input": {"cumulative": True},
        "defaults": {
            "selected": "mack_paid",
            "methods": ["blend"],
            "gross_test": {"replicates": 0},
        },
        "lines": {"Thin": {"judgement": reasoned(**kinds)}},
        "portfolio": PORTFOLIO,
    }
    request = Request(kind, home, parse_settings(table, "test"), None, False, datetime.now())
    frame = pl.DataFrame([row for line in lines for row in line_rows(line)])
    book = ingest(prepare([frame], request, print), request, print)
    return request, book, make_jobs(book, request.settings, validate(book.scope, request.settings))


def closed(home, *lines, **kinds):
    request, book, jobs = loaded(home, lines, **kinds)
    results = work_here("close", jobs, request.settings)
    return Closed(home, store_run(request, book, results.parts(), None))


SOUND = make_line("Sound", paid=random_line(1).triangles["paid"].round())


def test_a_total_with_an_unknown_error_has_a_reserve_and_no_range(tmp_path):
    kinds = {
        "booked": {"valuation": TWO_DIAGONALS.valuation, "reserve": 700},
        "net": {"ratio": 0.5},
    }
    close = closed(tmp_path, SOUND, TWO_DIAGONALS, **kinds)
    summary = json.loads(json.dumps(run_summary(tmp_path, close.run), allow_nan=False))
    [total], [net] = summary["portfolio"], summary["company_net"]
    assert total["reserve"] == pytest.approx(647.5 + runoff.fit(SOUND, "mack_paid").reserve)
    assert 0 < total["discounted"] < total["reserve"]
    unknown = ("std_error", "p95", "var_capital", "risk_margin", "risk_adjustment", "implied_level")
    assert {total[name] for name in (*unknown, "booked_percentile", "cover")} == {None}
    assert (total["independent"]["p95"], net["p95"]) == (None, None)
    assert "unknown for Thin" in close.view("warnings", code="total_error_unknown")["message"][0]
    booking = close.view("bookings", line="Thin")
    assert booking["net", "net_p95", "booked_percentile"].row(0) == (323.75, None, None)
    for view in ("reserves", "reserves_by_origin", "cash_flows"):
        assert close.view(view, line="Thin")["std_error"].is_null().all()
        assert close.view(view, line="Sound")["std_error"].is_not_null().all()
    index = render_run(tmp_path, close.run, 1).read_text("utf-8")
    assert "That is not the range of the total." in index
    for page in (index, close.page("thin")):
        assert "<dt>90% range</dt><dd>unknown</dd>" in page
    assert recompute_run(tmp_path, close.run).status == "matches"


def test_a_given_error_gives_the_total_its_range_and_capital(tmp_path):
    close = closed(tmp_path, SOUND, TWO_DIAGONALS, std_error={"share": 0.3})
    total = close.view("portfolio").row(0, named=True)
    assert total["p05"] < total["reserve"] < total["p95"]
    assert close.view("portfolio_lines", line="Thin")["var_alone"][0] > 2.58 * 194.25
    assert total["risk_margin"] > 0
    assert close.view("overrides", kind="std_error")["reaches"].to_list() == [["mack_paid"]]
    assert "if the given error is right" in close.page("thin")
    assert recompute_run(tmp_path, close.run).status == "matches"


def test_a_new_line_from_its_first_close_to_its_third(tmp_path):
    line = make_line("Thin", paid=[[100, 210, 260], [120, 230], [130]])
    kinds = {"tail": {"factor": 1.5, "std_error": 0.1}}
    first, second = (cut_line(line, month_of(line.valuation) - back) for back in (24, 12))
    assert closed(tmp_path, first, **kinds).view("portfolio")["reserve"][0] == pytest.approx(50)
    request, book, jobs = loaded(tmp_path, [second], "monitor", **kinds)
    with warehouse.reading(tmp_path) as connection:
        used = choose_runs(connection, second.valuation)
        inputs = monitor_inputs(connection, ["Thin"], request.settings, None, book.loads, used)
    monitored = monitor_results(inputs, jobs, request.settings.monitor)["out_lines"]
    assert "could estimate no error" in monitored["reasons"][0][0]
    for cut, is_unknown in ((second, True), (line, False)):
        close = closed(tmp_path, cut, **kinds)
        *steps, closing = close.steps.values()
        assert sum(steps) == pytest.approx(closing)
        assert (close.view("portfolio")["std_error"][0] is None) == is_unknown
        assert render_run(tmp_path, close.run, 1).exists()
        assert recompute_run(tmp_path, close.run).status == "matches"


def test_the_blend_follows_a_paid_pattern_past_young_case_reserves():
    market = {"measure": "paid", "to_ultimate": {"12": 4.0, "24": 2.0, "36": 1.0}}
    line = make_line(paid=[[225, 450], [270]], incurred=[[500, 750], [600]], premium=[1500, 1800])
    estimate = fitted(line, "blend", pattern=market)
    assert estimate.reserve == pytest.approx(450 * (2 - 1) + 270 * (4 - 1))
    assert codes(estimate) == ["measure_left_out", "unknown_error"]


def test_a_small_error_on_two_link_ratios_is_in_doubt():
    line = make_line(paid=[[100, 200, 200], [100, 201], [100]])
    assert codes(fitted(line, "mack_paid")) == ["few_ratios"]
