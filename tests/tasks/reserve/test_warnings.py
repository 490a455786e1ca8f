from pathlib import Path

import numpy as np
import pytest

import runoff
from runoff.tasks.reserve.scale import range_warnings, scale_warnings, sizes_of
from tests.support import make_line

CASES = Path(__file__).parents[2] / "data" / "lines"

SETTLED = [[10, 20, 20], [10, 20], [10]]


@pytest.mark.parametrize(
    ("triangles", "expected"),
    [
        ({"paid": SETTLED, "premium": [30] * 3}, []),
        ({"paid": [[1, 20, 20], [1, 20], [10]], "premium": [30] * 3}, ["190 is out of scale"]),
        ({"paid": SETTLED, "incurred": [[20, 20, 20], [20, 20], [90]]}, ["10.0 is out of scale"]),
        (
            {"paid": [[10, 20, 21], [10, 20], [10]]},
            ["call for a tail: paid losses still grew 5.0%"],
        ),
    ],
)
def test_a_reserve_that_makes_no_sense_is_flagged(triangles, expected):
    line = make_line(**triangles)
    warnings = [w for w in runoff.fit(line, "mack_paid").warnings if w.code != "unknown_error"]
    assert len(warnings) == len(expected)
    assert all(text in warning for text, warning in zip(expected, warnings, strict=True))


def fit_case(name, method, **more):
    (line,) = runoff.read(CASES / f"{name}.csv", cumulative=True).values()
    return runoff.fit(line, method, **more)


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize("method", ["blend", "mack_incurred"])
def test_a_tail_on_factors_that_hover_about_one_has_an_error_like_theirs(method):
    plain = fit_case("tail_error", method)
    tailed = fit_case("tail_error", method, config=CASES / "tail_error.toml")
    assert tailed.ultimate == pytest.approx(1.02 * plain.ultimate)
    assert plain.std_error < tailed.std_error < 300
    assert not tailed.warnings


@pytest.mark.parametrize("method", ["blend", "mack_incurred"])
def test_incurred_that_still_grows_calls_for_a_tail(method):
    (warning,) = fit_case("still_growing", method).warnings
    assert warning.code == "needs_tail"
    assert "incurred losses still grew 7.4%" in warning


def test_a_monthly_line_that_has_finished_needs_no_tail():
    assert not fit_case("monthly_finished", "blend").warnings


def test_a_blend_far_above_the_chain_ladder_says_so():
    blend = fit_case("thin_growing", "blend")
    above = f"{blend.reserve / 6152 - 1:.0%} above the paid chain ladder"
    assert f"{above}: {blend.reserve:,.0f} against 6,152" in blend.warnings[0]


def test_a_total_below_the_case_reserves_says_so():
    assert "below_case_reserves" in codes(fit_case("one_snapshot", "mack_paid"))


def test_recoveries_that_the_data_support_are_projected_quietly():
    assert fit_case("recoveries", "mack_paid").reserve == pytest.approx(-333.55, abs=0.005)
    assert not fit_case("recoveries", "blend").warnings


@pytest.mark.parametrize("method", ["ptf", "verrall", "doray", "kim"])
def test_a_model_of_logarithms_declines_a_future_of_recoveries(method):
    with pytest.raises(runoff.NotApplicableError):
        fit_case("recoveries", method)


def test_a_negative_reserve_with_no_past_recoveries_is_out_of_scale():
    (size,) = sizes_of(make_line(paid=SETTLED))
    assert [each.code for each in scale_warnings(size, -5.0, 1.0)] == ["out_of_scale"]


def test_an_error_or_a_range_beyond_the_size_of_the_line_is_named():
    (size,) = sizes_of(make_line(paid=SETTLED, premium=[30] * 3))
    assert not list(scale_warnings(size, 10.0, 50.0))
    assert "standard error of 500" in next(scale_warnings(size, 10.0, 500.0))
    assert not list(range_warnings(size, 10.0, np.linspace(0, 100, 1001)))
    assert "99% range" in next(range_warnings(size, 10.0, np.linspace(0, 10_000, 1001)))


def test_a_book_fitted_at_once_has_the_warnings_of_its_lines():
    shapes = [[[start, 20, end], [start, 21], [10]] for start, end in [(10, 20), (10, 21), (1, 20)]]
    lines = [make_line(str(n), paid=paid, premium=[30] * 3) for n, paid in enumerate(shapes)]
    alone = [" ".join(runoff.fit(line, "mack_paid").warnings) or None for line in lines]
    assert runoff.fit_all(lines, "mack_paid")["warnings"].to_list() == alone
    assert [text is None for text in alone] == [True, False, False]


@pytest.mark.parametrize(("first_quarter", "is_named"), [(10, False), (20, True)])
def test_a_running_origin_projected_from_very_little_is_named(first_quarter, is_named):
    ages = [3, 15, 27, 39, 51]
    paid = [[10, 500, 1000, 1000, 1000][:known] for known in (5, 4, 3, 2)] + [[first_quarter]]
    estimate = runoff.fit(make_line(paid=paid, ages=ages), "mack_paid")
    assert ("immature_origin" in codes(estimate)) == is_named
