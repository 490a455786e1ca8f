import numpy as np
import pytest

from runoff.models.cells import cut_line
from runoff.models.methods.settlement_rate import SETTLEMENT_RATE, SettlementOptions
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.support import fit_method, load_line, make_line, random_line


def settling(speed):
    """A line whose log factors shrink by `speed` a year, and what it goes on to pay."""
    logs = np.outer(np.exp(-speed * np.arange(10)), 0.8 * 0.6 ** np.arange(9))
    logs *= np.random.default_rng(1).lognormal(0, 0.02, logs.shape)
    paid = 1000 * np.exp(np.c_[np.zeros(10), logs.cumsum(axis=1)])
    line = make_line(paid=[row[: 10 - origin] for origin, row in enumerate(paid)])
    return line, paid[:, -1].sum() - line.latest("paid").sum()


@pytest.mark.parametrize("speed", [-0.05, 0.0, 0.05])
def test_a_known_speed_is_found_and_projected(speed):
    line, outcome = settling(speed)
    forecast = fit_method(line, SETTLEMENT_RATE)
    assert forecast.parameters["speed"] == pytest.approx(speed, abs=0.01)
    assert forecast.reserve == pytest.approx(outcome, rel=0.05)


def test_the_finding_gives_the_direction():
    forecast = fit_method(settling(0.05)[0], SETTLEMENT_RATE)
    assert "faster" in forecast.evidence(random_stream(1)).findings[0]


def test_with_no_change_allowed_it_is_the_chain_ladder():
    line = load_line("link_ratio/taylor_ashe.csv")
    forecast = fit_method(line, SETTLEMENT_RATE, SettlementOptions(speed_prior=0))
    assert forecast.reserve == pytest.approx(18_680_855.61)


def test_draws_agree_with_the_formulas_by_origin():
    forecast = fit_method(load_line("link_ratio/taylor_ashe.csv"), SETTLEMENT_RATE)
    draws = simulate(forecast, random_stream(1), 50_000)
    deviations = np.sqrt(np.diag(forecast.covariance))
    assert draws.by_origin.std(axis=1) == pytest.approx(deviations, rel=0.02)
    assert draws.total.std() == pytest.approx(forecast.std_error, rel=0.02)


def test_a_bad_prior_is_refused():
    with pytest.raises(ValueError, match="speed_prior"):
        SettlementOptions(speed_prior=5)


def test_the_finding_leaves_out_unexpired_exposure():
    line = cut_line(random_line(3, 6, 16, 12, 3), 2006 * 12 + 5)
    forecast = fit_method(line, SETTLEMENT_RATE)
    steady = fit_method(line, METHODS["mack_paid"]).reserve
    [finding] = forecast.evidence(random_stream(1)).findings
    assert f"is {forecast.reserve:,.0f}, against {steady:,.0f} at" in finding
