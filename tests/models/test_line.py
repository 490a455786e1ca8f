from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.errors import InputError, NotApplicableError
from runoff.models.cells import Cells, LineBuilder, build_line, cells_of, cut_line
from runoff.models.exposure import full_period_exposure
from runoff.models.line import Terms
from runoff.models.method import fit_whole_periods
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.periods import month_of
from runoff.models.simulation import crps, random_stream, simulate
from tests.support import fit_method, make_line, random_line

NAN = np.nan
MARCH = [[10, 100, 150, 160], [11, 110, 160], [12, 115], [12]]


def march_line(**more):
    return make_line(ages=[3, 15, 27, 39], paid=MARCH, **more)


def test_a_missing_origin_leaves_the_others_in_their_calendar_places():
    line = make_line(paid=[[1, 2, 3], [], [1]])
    assert line.origin_labels == ("2001", "2003")
    assert line.calendar_periods.tolist() == [[-2, -1, 0], [0, 1, 2]]


def test_a_line_is_frozen_and_refuses_cells_from_its_future():
    line = make_line(paid=[[1, 2], [1]])
    with pytest.raises(ValueError, match="read-only"):
        line.triangles["paid"][0, 0] = 5
    with pytest.raises(InputError, match="after the valuation"):
        replace(line, triangles={"paid": np.ones((2, 2))})


@given(st.integers(0, 999), st.sampled_from([(12, 12), (12, 3), (3, 3), (6, 1)]), st.integers(1, 4))
def test_cutting_keeps_exactly_the_earlier_cells(seed, grains, back):
    line = random_line(seed, 7, None, *grains)
    cut = cut_line(line, month_of(line.valuation) - back * grains[1])
    assert (cut.origin_grain, cut.development_grain) == grains
    kept = line.triangles["paid"][line.calendar_periods <= -back]
    assert cut.triangles["paid"][cut.observed].tolist() == kept.tolist()


def test_only_the_earned_part_of_a_young_origin_is_reserved():
    line = march_line()
    assert (line.valuation, line.development_grain) == (date(2004, 3, 31), 12)
    whole, earned = fit_whole_periods(line, MACK_PAID), fit_method(line, MACK_PAID)
    ultimate = 12 * 325 / 33 * 310 / 210 * 160 / 150
    assert earned.by_origin == pytest.approx([*whole.by_origin[:3], ultimate / 4 - 12])
    youngest = simulate(earned, random_stream(0), 20_000).by_origin[-1]
    assert youngest.mean() == pytest.approx(ultimate / 4 - 12, rel=0.01)
    assert youngest.std() == pytest.approx(whole.covariance[-1, -1] ** 0.5 / 4, rel=0.03)


def test_underwriting_years_need_earned_shares_or_are_labelled():
    unknown = march_line(terms=Terms("underwriting"))
    assert "unexpired risk" in fit_method(unknown, MACK_PAID).warnings[0]
    given = march_line(terms=Terms("underwriting", earned_by_age=((3, 0.03), (15, 0.72), (27, 1))))
    assert given.earned.tolist() == [1, 1, 0.72, 0.03]


def test_premium_of_a_young_origin_must_have_a_known_basis():
    with pytest.raises(NotApplicableError, match="premium_basis"):
        full_period_exposure(march_line(premium=[200, 200, 200, 50]))
    declared = march_line(premium=[200, 200, 200, 50], terms=Terms(premium_basis="to_date"))
    evident = march_line(premium=[[50, 200, 200, 200], [50, 200, 200], [50, 200], [50]])
    assert (
        full_period_exposure(declared).tolist()
        == full_period_exposure(evident).tolist()
        == [200] * 4
    )


def test_an_underwriting_years_premium_is_for_the_whole_year_like_its_losses():
    growing = march_line(
        premium=[[10, 150, 200, 200], [20, 300, 400], [10, 150], [5]], terms=Terms("underwriting")
    )
    assert full_period_exposure(growing) == pytest.approx([200, 400, 200, 100])
    level = {"premium": [200, 200, 200, 50]}
    with pytest.raises(NotApplicableError, match="full period's premium for 2004"):
        full_period_exposure(march_line(**level, terms=Terms("underwriting")))
    declared = march_line(**level, terms=Terms("underwriting", "full_period"))
    assert full_period_exposure(declared).tolist() == level["premium"]


def test_year_ends_beside_a_full_history_of_marches_change_nothing():
    rows = [[NAN, 60, 100, 130, 150, 155, 160], [11, 70, 110, 140, 160], [12, 80, 115], [12]]
    both = fit_method(make_line(ages=[3, 12, 15, 24, 27, 36, 39], paid=rows), MACK_PAID)
    marches = fit_method(make_line(ages=[3, 15, 27, 39], paid=[r[::2] for r in rows]), MACK_PAID)
    assert (both.reserve, both.warnings) == (marches.reserve, ())


def test_a_partial_last_diagonal_gives_about_the_reserve_of_the_full_history():
    """Accidents fall evenly over the year, and each is paid at an exponential rate."""
    ages = np.arange(3, 88, 3)
    accidents = (np.arange(120) + 0.5) / 10
    paid_by = np.mean(1 - np.exp(-np.clip(ages[:, None] - accidents, 0, None) / 18), axis=1)
    rows = [1_000 * paid_by[ages <= 87 - 12 * row] for row in range(8)]
    sparse = [np.where((ages[: len(row)] % 12 == 0) | (row == row[-1]), row, NAN) for row in rows]
    forecast = fit_method(make_line(ages=ages, paid=sparse), MACK_PAID)
    truth = [1_000 * paid_by[-1] * min(len(row) / 4, 1) - row[-1] for row in rows]
    assert forecast.line.ages.tolist()[:3] == [3, 15, 27]
    assert forecast.by_origin[:-1] == pytest.approx(truth[:-1], rel=0.05, abs=0.5)
    # Year ends say little of the first three months, which is why the forecast carries a warning.
    assert forecast.by_origin[-1] == pytest.approx(truth[-1], rel=0.1)
    assert "interpolated" in forecast.warnings[0]


def test_crps_of_a_standard_normal_at_its_mean():
    draws = random_stream(0).standard_normal(100_000)
    assert crps(draws, 0) == pytest.approx((np.sqrt(2) - 1) / np.sqrt(np.pi), rel=0.01)


@given(st.integers(0, 5), st.sampled_from([(12, 12), (12, 3), (3, 3)]), st.integers(0, 5))
def test_lines_built_together_are_those_built_apart(seed, grains, lost):
    builder = LineBuilder()
    for number, terms in enumerate([Terms(), Terms(), Terms("report"), Terms()]):
        line = random_line(seed + number, 4, origin_grain=grains[0], development_grain=grains[1])
        cells = cells_of(line)
        if number == 3:
            cells["paid"] = Cells(*(np.delete(each, lost) for each in vars(cells["paid"]).values()))
        built = builder.build(str(number), line.origin_grain, cells, terms)
        apart = build_line(str(number), line.origin_grain, cells, terms)
        assert (repr(built), built.terms) == (repr(apart), terms)
        for measure, values in apart.triangles.items():
            np.testing.assert_array_equal(built.triangles[measure], values)
