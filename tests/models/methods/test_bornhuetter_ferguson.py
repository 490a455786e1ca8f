from dataclasses import replace

import chainladder
import numpy as np
import pandas as pd
import pytest

from runoff.errors import NotApplicableError
from runoff.models.line import Terms
from runoff.models.method import at_defaults
from runoff.models.methods.bornhuetter_ferguson import (
    BENKTANDER,
    BORNHUETTER_FERGUSON,
    CAPE_COD,
    CapeCodOptions,
    LossRatioOptions,
)
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.simulation import random_stream, simulate
from tests.support import INSURER, fit_method, load_line, make_line

AUTO = load_line(INSURER, "Commercial auto")
# The pattern is 40%, 80%, 100%.
SMALL = make_line(paid=[[40, 80, 100], [60, 120], [20]], premium=[100, 200, 200])


@pytest.fixture(scope="module")
def peer():
    cells = pd.read_csv(INSURER).query("line == 'Commercial auto'")
    cells["valuation"] = cells["origin"] + cells["development"] // 12 - 1
    columns = ["paid", "incurred", "premium"]
    return chainladder.Triangle(cells, "origin", "valuation", columns, cumulative=True)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize(
    ("method", "options", "theirs"),
    [
        (BORNHUETTER_FERGUSON, LossRatioOptions(loss_ratio=0.7), ("BornhuetterFerguson", 0.7)),
        (BENKTANDER, LossRatioOptions(loss_ratio=0.7), ("Benktander", 0.7, 2)),
        (BORNHUETTER_FERGUSON, LossRatioOptions(), ("CapeCod", 0, 1)),
        (CAPE_COD, CapeCodOptions(decay=1), ("CapeCod", 0, 1)),
        (CAPE_COD, CapeCodOptions(), ("CapeCod", 0, 0.75)),
        (CAPE_COD, CapeCodOptions(trend=0.05, decay=0.6), ("CapeCod", 0.05, 0.6)),
    ],
)
def test_ultimates_agree_with_chainladder(peer, measure, method, options, theirs):
    model = getattr(chainladder, theirs[0])(*theirs[1:])
    model.fit(peer[measure], sample_weight=peer["premium"].latest_diagonal)
    forecast = fit_method(AUTO, method, replace(options, measure=measure))
    assert forecast.ultimates == pytest.approx(model.ultimate_.values.ravel(), rel=1e-9)


def test_loss_ratios_by_origin():
    options = LossRatioOptions(loss_ratio={"2002": 0.5, "2003": 0.8, "2030": 0.9})
    forecast = fit_method(SMALL, BORNHUETTER_FERGUSON, options)
    assert forecast.cells == pytest.approx(np.array([[0, 0, 0], [0, 0, 20], [0, 64, 32]]))
    assert "2030" in forecast.warnings[0]
    assert fit_method(SMALL, BENKTANDER, options).by_origin == pytest.approx([0, 28, 69.6])
    assert at_defaults(options, "hindsight")[1] == ["loss_ratio"]


def test_an_open_origin_without_a_ratio_is_named():
    with pytest.raises(NotApplicableError, match="loss_ratio for 2003"):
        fit_method(SMALL, BENKTANDER, LossRatioOptions(loss_ratio={"2002": 0.5}))


def test_the_default_ratio_is_stated_and_a_percentage_is_questioned():
    default = fit_method(SMALL, BORNHUETTER_FERGUSON)
    assert default.parameters["loss_ratios"] == pytest.approx([240 / 340] * 3)
    assert "No loss_ratio was given" in default.notes[0]
    slip = fit_method(SMALL, BORNHUETTER_FERGUSON, LossRatioOptions(loss_ratio=65))
    assert "0.65 is 65%" in slip.warnings[0]


def test_cape_cod_without_memory_is_the_chain_ladder():
    forecast = fit_method(AUTO, CAPE_COD, CapeCodOptions(decay=0))
    assert forecast.cells == pytest.approx(fit_method(AUTO, MACK_PAID).cells)


@pytest.mark.parametrize(("basis", "premium"), [("to_date", 50), ("full_period", 200)])
def test_a_first_quarter_reserves_a_quarter_of_the_year(basis, premium):
    line = make_line(
        ages=[3, 15, 27],
        terms=Terms(premium_basis=basis),
        paid=[[10, 80, 100], [10, 80], [10]],
        premium=[200, 200, premium],
    )
    forecast = fit_method(line, BORNHUETTER_FERGUSON, LossRatioOptions(loss_ratio=0.5))
    assert forecast.by_origin == pytest.approx([0, 20, 100 / 4 - 10])


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_draws_agree_with_the_formulas_by_origin(measure):
    forecast = fit_method(AUTO, CAPE_COD, CapeCodOptions(measure))
    draws = simulate(forecast, random_stream(1), 40_000).by_origin
    deviations = np.sqrt(np.diag(forecast.covariance))
    assert draws.std(axis=1) == pytest.approx(deviations, rel=0.02, abs=1e-6)
    assert (np.abs(draws.mean(axis=1) - forecast.by_origin) <= deviations / 50 + 1e-6).all()


def test_without_exposure_it_declines():
    with pytest.raises(NotApplicableError, match="needs premium"):
        fit_method(load_line("link_ratio/raa.csv"), CAPE_COD)


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        (LossRatioOptions, "loss_ratio", 0),
        (LossRatioOptions, "loss_ratio", {"2001": np.nan}),
        (CapeCodOptions, "decay", 1.5),
        (CapeCodOptions, "trend", 3),
    ],
)
def test_bad_options(options, name, value):
    with pytest.raises(ValueError, match=name):
        options(**{name: value})
