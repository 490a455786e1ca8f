"""Selection rules against Blumsohn and Laufer's survey, and tails against published figures."""

import json

import numpy as np
import polars as pl
import pytest

from runoff.models.development.selection import (
    STANDARD_RULES,
    reserve_under,
    select_factors,
    step_names,
)
from runoff.models.development.tails import selected_tail
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID
from tests.judging import judged
from tests.support import DATA, fit_method, load_line

UMBRELLA = load_line("blumsohn/umbrella.csv")
PAPER = json.loads((DATA / "blumsohn" / "selections.json").read_text())
SURVEY = pl.read_csv(DATA / "blumsohn" / "survey.csv")
STEPS = step_names(UMBRELLA)
VOLUME = PAPER["averages"]["volume_all"]["factors"]
TRIMMED = {"kind": "simple", "drop_high_low": True}
NOT_1992 = {"origin": 1992, "months": "12-24"}


def picks(values):
    return {"measure": "incurred", "values": {STEPS[n - 1]: value for n, value in values.items()}}


ANSWERS = {
    "17": {},
    "3": {
        "average": [{**TRIMMED, "latest": 5, "months": "12-84"}, {"latest": 3, "months": "84-108"}],
        "factors": picks({11: 1}),
    },
    "14": {
        "exclude": NOT_1992,
        "average": [{**TRIMMED, "months": "12-84"}, {"kind": "simple", "months": "84-"}],
    },
    "20": {"average": {"latest": 5}, "factors": picks({8: 1, 10: 1.01, 11: 1.005})},
    "21": {
        "average": {"latest": 5},
        "factors": picks({6: 1.05, 7: 1.025, 8: 1.02, 9: 1.015, 10: 1.01, 11: 1.01}),
    },
    "32": {"factors": picks({8: 1.018, 11: 1.002})},
    "35": {
        "average": {"drop_high_low": True, "months": "12-72"},
        "factors": picks({8: VOLUME[8], 9: (VOLUME[8] + VOLUME[9]) / 2, 11: 1}),
    },
    "41": {"exclude": NOT_1992, "factors": picks({7: 1.05, 8: 1.025, 11: 1})},
    "48": {"average": {"kind": "simple", "never_rising": True, "at_least": 1}},
}
RULES = [
    "volume_all", "volume_5", "volume_3", "volume_all_ex_high_low", "simple_all", "simple_5",
    "simple_3", "simple_all_ex_high_low", "simple_5_ex_high_low", "median_all", "geometric_all",
]  # fmt: skip


def test_the_link_ratios_and_the_volume_weighted_reserve():
    printed = pl.read_csv(DATA / "blumsohn" / "link_ratios.csv")
    ratios = select_factors(UMBRELLA, "incurred").data.link_ratios
    assert ratios[~np.isnan(ratios)] == pytest.approx(printed["value"].to_numpy(), abs=5e-4)
    forecast = fit_method(UMBRELLA, MACK_INCURRED)
    assert round(forecast.reserve) == 24_706
    assert forecast.by_origin == pytest.approx(PAPER["volume_all_by_origin"], abs=0.1)


@pytest.mark.parametrize("respondent", ANSWERS)
def test_an_answer_is_rebuilt_from_its_rule(respondent):
    forecast = fit_method(judged(UMBRELLA, **ANSWERS[respondent]), MACK_INCURRED)
    printed = PAPER["answers"][respondent]
    assert forecast.parameters["factors"] == pytest.approx(printed["factors"], abs=5e-4)
    assert forecast.reserve == pytest.approx(printed["reserve"], abs=0.5)


@pytest.mark.parametrize(("key", "rule"), [*zip(RULES, STANDARD_RULES.values(), strict=True)])
def test_the_standard_rules(key, rule):
    expected = PAPER["averages"][key]
    assert reserve_under(UMBRELLA, "incurred", rule) == pytest.approx(expected["reserve"], abs=0.1)
    factors = select_factors(judged(UMBRELLA, average=vars(rule)), "incurred").values
    assert factors == pytest.approx(expected["factors"], abs=1e-6)


def test_every_answer_from_its_printed_factors():
    spans = {"volume_weighted": np.array(VOLUME)}
    for respondent, reserve, *factors in SURVEY.rows():
        line = judged(UMBRELLA, factors=picks(dict(enumerate(factors, 1))))
        allowed = 0.5 if respondent in PAPER["exact_respondents"] else 250
        assert fit_method(line, MACK_INCURRED).reserve == pytest.approx(reserve, abs=allowed)
        spans[f"respondent_{respondent}"] = select_factors(line, "incurred").values
    for name, printed in PAPER["survey"]["span_factors"].items():
        who, age, _, _ = name.rsplit("_", 3)
        assert spans[who][int(age) - 1 :].prod() == pytest.approx(printed, abs=0.005)


@pytest.mark.parametrize(("curve", "tail"), [("exponential", 1.029499), ("inverse_power", 1.29243)])
def test_fitted_tails_on_taylor_ashe(curve, tail):
    plain = load_line("link_ratio/taylor_ashe.csv")
    line = judged(plain, tail={"curve": curve})
    assert selected_tail(line, "paid").factor == pytest.approx(tail, abs=1e-6)
    ultimates = fit_method(plain, MACK_PAID).ultimates
    assert fit_method(line, MACK_PAID).ultimates == pytest.approx(tail * ultimates, rel=1e-6)


def test_a_curves_error_is_that_of_redrawing_its_regression():
    line = judged(load_line("link_ratio/taylor_ashe.csv"), tail={"curve": "exponential"})
    logs = np.log(select_factors(line, "paid").values - 1)
    mean, covariance = np.polyfit(np.arange(9), logs, 1, cov=True)
    # A tenth of the spread, as the delta method is exact only for small errors.
    lines = np.random.default_rng(0).multivariate_normal(mean, covariance / 100, 20_000)
    tails = np.prod(1 + np.exp(lines[:, :1] * np.arange(9, 109) + lines[:, 1:]), axis=1)
    assert selected_tail(line, "paid").std_error == pytest.approx(10 * tails.std(), rel=0.02)


@pytest.mark.parametrize(
    ("name", "errors", "std_error"),
    [("raa", {}, 28_669.91), ("mortgage", {"std_error": 0.02, "sigma": 71}, 4_053_667.67)],
)
def test_a_given_tail_has_macks_errors(name, errors, std_error):
    line = judged(load_line(f"link_ratio/{name}.csv"), tail={"factor": 1.05, **errors})
    assert fit_method(line, MACK_PAID).std_error == pytest.approx(std_error, abs=0.01)
