"""The figures on Gross's slides."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

from runoff.models.gross_test import GrossOptions, gross_test
from runoff.models.gross_test.regression import choose, fit_candidates, sample_for
from runoff.models.gross_test.traditional import TITLES, bornhuetter_ferguson, factors, pattern
from runoff.models.gross_test.triangles import read_history
from tests.support import DATA, load_line

# The WC scan has small misreadings left, and the company's data are rounded to thousands.
BOUNDS = {"cmp": {"abs": 1}, "wc": {"abs": 5}, "company": {"abs": 1, "rel": 0.003}}
PROJECTIONS = {"cmp": 1, "wc": 5, "company": 2}


def published(name):
    return json.loads((DATA / "gross" / f"{name}.json").read_text())


@cache
def result_of(example, year_leverage):
    line = load_line(f"gross/{example}.csv")
    return gross_test(line, GrossOptions(year_leverage), np.random.default_rng(0)).parameters


@cache
def cmp_history():
    return read_history(load_line("gross/cmp.csv"), GrossOptions())[0]


def worked_sample():
    return sample_for(cmp_history(), np.array([8]), 3)


@cache
def worked_candidates(log_year):
    found = {}
    for fits in fit_candidates(worked_sample(), log_year):
        for place, terms in enumerate(fits.family.terms):
            variance, mu = fits.log_variance[place, 0], fits.log_mean[place, 0]
            s = np.sqrt(fits.residual_variance[place, 0])
            found[terms] = {
                "coefficients": fits.coefficients[:, place, 0],
                "standard_errors": s * np.sqrt(fits.unscaled_variances[:, 0, 0]),
                "df": fits.degrees_of_freedom[place, 0],
                "s": s,
                "mu": mu,
                "sigma": np.sqrt(variance),
                "mean": np.exp(mu + variance / 2),
                "sd": np.exp(mu + variance / 2) * np.sqrt(np.expm1(variance)),
            }
    return found


@pytest.mark.parametrize("example", BOUNDS)
def test_all_36_intervals_and_projections(example):
    cells = result_of(example, "log")["cells"]
    assert len(cells) == 36
    for cell, his in zip(cells, published(f"{example}_cells")["cells"], strict=True):
        assert (cell["origin"], cell["age"]) == (str(his["origin"]), 12 * his["development"])
        assert [cell["low"], cell["high"]] == approx([his["low"], his["high"]], **BOUNDS[example])
        assert cell["degrees_of_freedom"] == his["df"]
        # At the first age, paid to date and the latest payments are the same column.
        same = "paid" if his["origin"] == 2010 else "incremental"
        ours, theirs = (
            {term.replace("incremental", same) for term in each["terms"]} for each in (cell, his)
        )
        assert ours == theirs
        for method in TITLES:
            if his[method] is not None:
                assert cell["projections"][method] == approx(his[method], abs=PROJECTIONS[example])


def test_25_of_36_under_his_convention_and_21_by_his_formula():
    his = result_of("cmp", "log")["methods"]["paid_ldf_all"]
    assert (his["cells"], his["below"], his["above"]) == (36, 0, 25)
    assert (
        result_of("cmp", GrossOptions().year_leverage)["methods"]["paid_ldf_all"]["outside"] == 21
    )


@pytest.mark.parametrize("example", BOUNDS)
@pytest.mark.parametrize("year_leverage", ["log", "linear"])
def test_counts(example, year_leverage):
    methods = result_of(example, year_leverage)["methods"]
    counts = {
        name: {side: each[side] for side in ("below", "above")} for name, each in methods.items()
    }
    assert counts == published("interval_tests")["computed"][example][year_leverage]


def test_his_binomial_probability_is_kept_for_tying_out_only():
    his = result_of("wc", "log")["methods"]["paid_ldf_last3"]
    assert (his["outside"], his["binomial_tail"]) == (8, approx(0.023, abs=0.0006))
    assert "binomial_tail" not in result_of("wc", "linear")["methods"]["paid_ldf_last3"]


@pytest.mark.parametrize("model", ["full", "case_and_incremental", "case_only"])
@pytest.mark.parametrize("leverage", ["log", "linear"])
def test_worked_regressions(model, leverage):
    his = published("cmp_2009_age4")[model]
    his |= his.get(f"{leverage}_leverage", {})
    for name, value in worked_candidates(leverage == "log")[tuple(his["model"])].items():
        assert value == approx(
            his[name], **({"abs": 1} if name in ("mean", "sd") else {"rel": 1e-6})
        )


def test_worked_selection():
    his, chosen = published("cmp_2009_age4")["selected"], choose(worked_sample(), log_year=True)
    assert len(chosen.candidates) == 512
    assert chosen.candidates[chosen.places[0]] == tuple(his["model"])
    for name in ("mean", "low", "high"):
        assert getattr(chosen, name)[0] == approx(his[name], abs=1)
    ours = worked_candidates(True)[tuple(his["model"])]
    assert ours["coefficients"] == approx(his["coefficients"], abs=1e-5)
    assert [ours["sd"], ours["sd"] / 7**0.5] == approx([his["sd"], his["sd_of_mean"]], abs=1)


def test_the_32_subsets():
    models = published("cmp_subsets")["models"]
    assert len(models) == 32
    for his in models:
        log, linear = (
            worked_candidates(log_year)[tuple(his["terms"])] for log_year in (True, False)
        )
        expected = [his["mean"], his["sd"], his["sd_linear"]]
        assert [log["mean"], log["sd"], linear["sd"]] == approx(expected, abs=1)


def test_worked_ultimates_and_factors():
    his, history = published("cmp_2009_age4"), cmp_history()
    shares = pattern(factors(history.paid, 3))[:, history.line.latest_columns]
    ultimates = bornhuetter_ferguson(history.latest(history.paid), history.premium, shares)
    assert ultimates[0] == approx(his["bf_ultimates"], abs=1)
    assert factors(history.incurred, 3)[0] == approx(his["incurred_factors_last3"], rel=1e-6)
