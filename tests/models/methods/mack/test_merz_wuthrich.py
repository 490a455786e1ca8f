import numpy as np
import pytest

from runoff.models.methods.mack.method import MACK_PAID, MackOptions
from runoff.models.next_period import next_period_view
from tests.support import fit_method, load_line, random_line


def errors_of(forecast):
    exhibits = forecast.evidence(None).exhibits
    table = next(each for each in exhibits if "over one year" in each.title)
    return np.array([row[1:3] for row in table.rows]).T


def test_merz_and_wuthrich_2008():
    one_year, to_ultimate = errors_of(
        fit_method(load_line("link_ratio/merz_wuthrich_2008.csv"), MACK_PAID)
    )
    by_origin = [0, 566.17, 1486.56, 3923.10, 9722.86, 28442.62, 20954.29, 28119.32, 53320.82]
    assert one_year == pytest.approx([*by_origin, 81_080.55], abs=0.005)
    assert to_ultimate[-1] == pytest.approx(108_401.39, abs=0.005)


@pytest.mark.parametrize("options", [MackOptions(), MackOptions(tail=1.05)])
def test_the_error_to_ultimate_is_macks_on_any_grain(options):
    forecast = fit_method(random_line(0, origins=6, development_grain=3), MACK_PAID, options)
    one_year, to_ultimate = errors_of(forecast)
    assert to_ultimate[-1] == pytest.approx(forecast.std_error)
    assert (one_year <= to_ultimate * (1 + 1e-9)).all()


def test_a_year_of_quarters_agrees_with_reserving_again_on_simulated_years():
    line = random_line(1, origins=12, origin_grain=3, development_grain=3, noise=0.3)
    forecast, count = fit_method(line, MACK_PAID), 20_000
    paid = np.repeat(np.nan_to_num(line.increments("paid"))[..., None], count, axis=2)
    paid[forecast.future] = forecast.sampler(np.random.default_rng(0), count)
    paid, known = paid.cumsum(axis=1), line.calendar_periods <= 4
    for step in range(11):
        seen = known[:, step + 1]
        factor = paid[seen, step + 1].sum(axis=0) / paid[seen, step].sum(axis=0)
        paid[~seen, step + 1] = factor * paid[~seen, step]
    assert errors_of(forecast)[0][-1] == pytest.approx(paid[:, -1].sum(axis=0).std(), rel=0.02)


def test_next_periods_view_agrees_with_the_formula():
    line = load_line("link_ratio/merz_wuthrich_2008.csv")
    forecast, generator = fit_method(line, MACK_PAID), np.random.default_rng(0)
    view = next_period_view(forecast, MACK_PAID, None, generator, 2_000, replicates=400)
    assert view.ultimate_moves.sum(axis=0).std() == pytest.approx(81_080.55, rel=0.1)
