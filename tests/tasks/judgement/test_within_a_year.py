from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from runoff.models.periods import month_end, month_of
from runoff.models.registry import METHODS
from runoff.models.regular import regular_line
from tests.judging import close, reasoned
from tests.quarters import YEARLY_LOSSES, quarterly_line, true_reserves
from tests.support import make_line


@pytest.mark.parametrize(
    ("year_ends_only", "month"), [(False, 3), (False, 9), (True, 3), (True, 6)]
)
def test_every_method_closes_within_a_year(tmp_path, year_ends_only, month):
    line = quarterly_line(month_end(month_of(date(2007, month, 1))), year_ends_only, noise=0.01)
    line = replace(
        line, triangles={**line.triangles, "booked_ultimate": line.triangles["incurred"]}
    )
    # The two that need claim counts are tried within a year in tests/models/counts.
    left_out = ("weighted", "frequency_severity", "berquist_sherman")
    methods = [name for name in METHODS if name not in left_out]
    weights = reasoned(weights={"origins": [2007], "methods": {"benktander": 1}})
    own = {"inflation_adjusted": {"past_inflation": 0.0}, "premium_basis": "to_date"}
    # The simulated delays are exponential, which is a Weibull curve and no loglogistic one.
    # The LDF form is 8% high for an origin of three months, so the Cape Cod form is used.
    own["clark"] = {"curve": "weibull", "form": "cape_cod"}
    result = close(tmp_path, line, methods=methods, judgement=weights, **own)
    truth = true_reserves(line)
    assert ("were interpolated" in result.warnings) == year_ends_only
    every = result.view("reserves_by_origin").sort("origin")
    for method in [*methods, "weighted"]:
        origins = every.filter(method=method)
        young = origins.row(-1, named=True)
        assert young["earned"] == month / 12
        assert young["occurred"] == pytest.approx(month / 12)
        assert young["ultimate"] == pytest.approx(YEARLY_LOSSES * month / 12, rel=0.08), method
        assert young["reserve"] == pytest.approx(truth[-1], rel=0.08), method
        # Doray's one curve misses this line's complete origins by 9%, whatever the young one is.
        if method != "doray" or not year_ends_only:
            assert origins["reserve"].sum() == pytest.approx(truth.sum(), rel=0.04), method
    if not year_ends_only:
        # The timing is interpolated, and the manual says that it is good to about 5%.
        first = result.view("cash_flows", method="cape_cod").sort("period_end")["expected"][0]
        assert first == pytest.approx(truth.sum() * -np.expm1(-3 / 12), rel=0.06)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_interpolated_year_ends_are_near_the_quarters_that_they_stand_for(measure):
    full, sparse = (quarterly_line(date(2007, 3, 31), each, noise=0) for each in (False, True))
    assert regular_line(sparse)[0].cumulative(measure) == pytest.approx(
        full.cumulative(measure)[:, ::4], rel=0.03, nan_ok=True
    )


def test_interpolation_on_a_real_quarterly_pattern_misses_by_what_the_manual_says():
    import chainladder

    factors = chainladder.Development().fit(chainladder.load_sample("quarterly")["paid"]).ldf_
    pattern, ages = np.r_[1, np.cumprod(factors.values.ravel())][:37], np.arange(3, 112, 3)
    latest = ages[::-4, None]
    known = (ages == latest) | ((ages < latest) & (ages % 12 == 0))
    line = make_line(paid=np.where(known, pattern, np.nan), ages=ages)
    misses = regular_line(line)[0].cumulative("paid")[0] / pattern[::4]
    assert misses[0] == pytest.approx(1.6, abs=0.05)
    assert misses[1:] == pytest.approx(1, abs=0.06)
