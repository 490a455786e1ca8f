from dataclasses import replace

import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.line import Terms
from runoff.models.method import fit_whole_periods
from runoff.models.methods.blend.method import BLEND
from runoff.models.methods.bornhuetter_ferguson import BORNHUETTER_FERGUSON, LossRatioOptions
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID
from runoff.models.next_period import next_period_view
from runoff.models.periods import month_of
from runoff.models.simulation import random_stream
from tests.support import INSURER, fit_method, load_line, make_line, random_line

AUTO = load_line(INSURER, "Commercial auto")


def view_of(line, method, options=None, count=2000, replicates=10):
    forecast = fit_whole_periods(line, method, options)
    return forecast, next_period_view(
        forecast, method, options, random_stream(1), count, replicates
    )


def test_merz_and_wuthrich_2008():
    line = load_line("link_ratio/merz_wuthrich_2008.csv")
    moves = view_of(line, MACK_PAID, count=10_000, replicates=2000)[1].ultimate_moves
    three_errors = 3 / (2 * 2000) ** 0.5
    assert moves.sum(axis=0).std() == pytest.approx(81_080.55, rel=three_errors)
    assert moves.std(axis=1) == pytest.approx(
        [0, 566.17, 1486.56, 3923.10, 9722.86, 28_442.62, 20_954.29, 28_119.32, 53_320.82],
        rel=three_errors,
    )
    assert abs(moves.sum(axis=0).mean()) < 3 * 81_080.55 / 2000**0.5


def test_a_move_is_the_refit_on_its_own_diagonal():
    forecast, view = view_of(AUTO, BLEND)
    triangles = {"premium": AUTO.latest("premium")}
    for measure, draws in view.increments.items():
        values = AUTO.cumulative(measure).copy()
        later = AUTO.latest(measure) + draws[:, view.replicated[3]]
        values[np.arange(1, 10), np.arange(9, 0, -1)] = later[1:]
        triangles[measure] = values
    refit = fit_method(make_line(first_year=1998, **triangles), BLEND)
    assert view.ultimate_moves[:, 3] == pytest.approx(refit.ultimates - forecast.ultimates)


@pytest.mark.parametrize("method", [BLEND, MACK_INCURRED], ids=lambda method: method.name)
def test_increments_are_centred_on_the_forecast(method):
    forecast, view = view_of(AUTO, method, count=20_000)
    assert view.covered.tolist() == [False] + [True] * 9
    for measure, draws in view.increments.items():
        expected = forecast.expected[measure][forecast.periods == 1][1:]
        assert not draws[0].any()
        assert (np.abs(draws[1:].mean(axis=1) - expected) <= draws[1:].std(axis=1) / 30).all()


def test_a_method_on_paid_still_gives_incurred_that_moves_with_paid():
    paid = random_line(1).cumulative("paid")
    view = view_of(make_line(paid=paid, incurred=1.01 * paid), MACK_PAID)[1]
    assert np.corrcoef(view.increments["paid"][-1], view.increments["incurred"][-1])[0, 1] > 0.9
    assert "incurred Cape Cod" in view.notes[0]


def test_incurred_with_a_gap_is_left_out_with_a_note():
    incurred = AUTO.cumulative("incurred").copy()
    incurred[4, 5] = np.nan
    view = view_of(replace(AUTO, triangles={**AUTO.triangles, "incurred": incurred}), BLEND)[1]
    assert list(view.increments) == ["paid"]
    assert "incurred is not forecast" in view.notes[0]


def test_premium_to_date_goes_on_being_earned():
    whole = random_line(1, origins=5, development_grain=3, noise=0)
    line = cut_line(whole, month_of(whole.valuation) - 9)
    to_date = line.cumulative("premium") * np.minimum(line.ages / 12, 1)
    line = replace(
        line,
        triangles={**line.triangles, "premium": to_date},
        terms=Terms(premium_basis="to_date"),
    )
    forecast = fit_method(line, BORNHUETTER_FERGUSON)
    options = LossRatioOptions(loss_ratio=forecast.parameters["loss_ratios"][0])
    moves = view_of(line, BORNHUETTER_FERGUSON, options)[1].ultimate_moves
    assert moves == pytest.approx(np.zeros((5, 10)), abs=1e-4)


def test_refits_that_are_declined_are_counted():
    def only_today(line, options):
        if line.valuation != AUTO.valuation:
            raise NotApplicableError("is pinned to one valuation")
        return MACK_PAID.fit(line, options)

    view = view_of(AUTO, replace(MACK_PAID, fit=only_today, ultimates=None))[1]
    assert view.ultimate_moves.shape == (10, 0)
    assert "On 10 more the method declined" in " ".join(view.notes)


def test_a_large_triangle_gets_fewer_refits():
    line = random_line(1, 120, origin_grain=1, development_grain=1)
    view = view_of(line, BLEND, count=100, replicates=None)[1]
    assert view.ultimate_moves.shape == (120, 40)
    assert "refitting on 40 diagonals" in " ".join(view.notes)
