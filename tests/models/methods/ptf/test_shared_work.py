"""Work that is done once and used twice must give what it would have given afresh."""

import numpy as np
import pytest

from runoff.models.cells import cut_line
from runoff.models.methods.ptf import identify
from runoff.models.methods.ptf.method import PTF
from runoff.models.periods import month_of
from runoff.models.simulation import random_stream, simulate
from tests.support import fit_method, random_line

LINE = random_line(3)


def test_a_back_test_gets_the_same_fit_whether_or_not_validation_went_before():
    cut, searches = cut_line(LINE, month_of(LINE.valuation) - 12), identify._found_before
    searches.cache_clear()
    afresh = fit_method(cut, PTF)
    searches.cache_clear()
    fit_method(LINE, PTF).checks()
    shared = fit_method(cut, PTF)
    assert searches.cache_info().hits == 1
    assert shared.parameters == afresh.parameters
    np.testing.assert_array_equal(shared.covariance, afresh.covariance)


@pytest.mark.parametrize(("count", "is_used"), [(5_000, True), (100, False)])
def test_the_risk_table_rests_on_the_lines_own_draws_if_there_are_enough(count, is_used):
    forecast = fit_method(LINE, PTF)
    draws = simulate(forecast, random_stream(0), count)
    exhibits = forecast.evidence_from_draws(random_stream(1), draws).exhibits
    table = next(each for each in exhibits if each.title.startswith("Value at risk"))
    above = np.quantile(draws.total, 0.95) - forecast.reserve
    assert (table.rows[0][3] == pytest.approx(above)) == is_used
    assert table.caption.startswith(f"From {count:,} draws") == is_used
