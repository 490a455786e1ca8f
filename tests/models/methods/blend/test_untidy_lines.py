"""Every method of the family on lines that are not a clean square: it fits, or it says why not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.exhibits import Table
from runoff.models.line import Terms
from runoff.models.methods.blend.method import BLEND
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from tests.support import fit_method, make_line, random_line

NAN = np.nan
SQUARE = random_line(1)
QUARTERLY = random_line(1, development_grain=3)
FIRST_QUARTER = cut_line(QUARTERLY, month_of(QUARTERLY.valuation) - 9)
NAMES = ("bootstrap", "settlement_rate", "bornhuetter_ferguson", "benktander", "cape_cod", "blend")
every_method = pytest.mark.parametrize("method", [METHODS[name] for name in NAMES], ids=NAMES)


def edited(cells, value, *measures):
    triangles = {name: values.copy() for name, values in SQUARE.triangles.items()}
    for measure in measures or ("paid", "incurred"):
        triangles[measure][cells] = value
        triangles[measure][~SQUARE.observed] = NAN
    return replace(SQUARE, triangles=triangles)


def only(*measures):
    return replace(SQUARE, triangles={each: SQUARE.triangles[each] for each in measures})


def march_to_march():
    kept = FIRST_QUARTER.ages % 12 == 3
    return replace(
        FIRST_QUARTER,
        ages=FIRST_QUARTER.ages[kept],
        development_grain=12,
        triangles={name: values[:, kept] for name, values in FIRST_QUARTER.triangles.items()},
        terms=Terms(premium_basis="full_period"),
    )


LINES = {
    "square": SQUARE,
    "trapezoid": random_line(1, origins=15, ages=6),
    "quarterly ages": QUARTERLY,
    "first quarter": replace(FIRST_QUARTER, terms=Terms(premium_basis="full_period")),
    "ages 3, 15, 27": march_to_march(),
    "missing origin": make_line(**edited(np.s_[3], NAN, *SQUARE.triangles).triangles),
    "unknown cells": edited(np.s_[[0, 0, 2], [0, 1, 4]], NAN),
    "nothing paid at first": edited(np.s_[:, 0], 0, "paid"),
    "a recovery": edited(np.s_[2, 7], SQUARE.cumulative("paid")[2, 6] - 100),
    "negative youngest": edited(np.s_[-1, 0], -50),
    "an origin with no loss": edited(np.s_[3], 0),
}
# Lines that hold the square's losses, or nearly all of them, in a form that some methods refuse.
AWKWARD = {
    "paid alone": (only("paid"), "no usable incurred"),
    "no premium": (only("paid", "incurred"), "steady trend"),
    "zero premium": (edited(np.s_[3], 0, "premium"), "2004 is missing or not positive"),
    "a slip in premium": (edited(np.s_[-1], 1e6, "premium"), ""),
    "a gap in incurred": (edited(np.s_[4, 5], NAN, "incurred"), "leaves out incurred"),
    "an age with no pairs": (edited(np.s_[:5, 4], NAN), "interpolated"),
    "nothing yet for the youngest": (edited(np.s_[-1, 0], 0, "paid"), "Cape Cod's figure"),
}


@every_method
@pytest.mark.parametrize("name", LINES)
def test_draws_agree_with_the_forecast(method, name):
    forecast = fit_method(LINES[name], method)
    draws = simulate(forecast, random_stream(1), 8000)
    deviation = draws.total.std()
    assert draws.total.mean() == pytest.approx(forecast.reserve, abs=4 * deviation / 8000**0.5)
    if forecast.covariance is not None:
        assert deviation == pytest.approx(forecast.std_error, rel=0.06)
    assert 0 < deviation < forecast.reserve
    assert draws.by_period.sum(axis=0) == pytest.approx(draws.total)
    assert not any(cells[~forecast.future].any() for cells in forecast.expected.values())


@pytest.mark.parametrize("name", AWKWARD)
def test_the_blend_stays_near_and_says_what_it_did(name):
    line, words = AWKWARD[name]
    forecast = fit_method(line, BLEND)
    assert forecast.reserve == pytest.approx(fit_method(SQUARE, BLEND).reserve, rel=0.2)
    assert words in " ".join(forecast.notes + forecast.warnings)


@every_method
def test_incurred_alone_gives_ibnr_or_a_reason(method):
    line = only("incurred", "premium")
    if method.name == "settlement_rate":
        with pytest.raises(NotApplicableError, match="needs paid"):
            fit_method(line, method)
    else:
        forecast = fit_method(line, method)
        assert list(forecast.expected) == ["incurred"]
        assert forecast.reserve < fit_method(SQUARE, method).reserve


@every_method
def test_120_by_120_fits_and_its_tables_stay_short(method):
    forecast = fit_method(random_line(1, 120, origin_grain=1, development_grain=1), method)
    draws = simulate(forecast, random_stream(1), 200).total
    assert draws.mean() == pytest.approx(forecast.reserve, abs=4 * draws.std() / 200**0.5)
    exhibits = forecast.evidence(random_stream(1)).exhibits
    assert all(len(each.rows) <= 21 or each.folded for each in exhibits if isinstance(each, Table))


@every_method
def test_two_origins_give_no_error(method):
    line = random_line(1, origins=2)
    if method.takes_thin_lines:
        assert "two link ratios" in fit_method(line, method).unknown_error
    else:
        with pytest.raises(NotApplicableError, match="needs"):
            fit_method(line, method)


@every_method
@given(seed=st.integers(0, 10_000), size=st.integers(3, 7), empty=st.floats(0, 0.9))
def test_sparse_and_negative_amounts_give_finite_draws_or_a_reason(method, seed, size, empty):
    generator = np.random.default_rng(seed)
    amounts = generator.integers(-30, 100, (2, size, size)) * (
        generator.random((2, size, size)) > empty
    )
    future = np.add.outer(np.arange(size), np.arange(size)) >= size
    paid = np.where(future, NAN, amounts[0].cumsum(axis=1))
    line = make_line(paid=paid, incurred=paid + amounts[1], premium=[500] * size)
    try:
        forecast = fit_method(line, method)
    except NotApplicableError as reason:
        assert len(str(reason).split()) > 3
    else:
        if not forecast.unknown_error:
            assert np.isfinite(forecast.sampler(random_stream(seed), 50)).all()
        assert forecast.evidence(random_stream(seed)).findings


@every_method
@given(seed=st.integers(0, 10_000), scale=st.floats(1e-3, 1e6))
def test_figures_scale_with_the_unit(method, seed, scale):
    line = random_line(seed, origins=6)
    scaled = replace(line, triangles={name: scale * each for name, each in line.triangles.items()})
    plain, other = fit_method(line, method), fit_method(scaled, method)
    assert other.reserve == pytest.approx(scale * plain.reserve)
    if plain.covariance is not None:
        assert other.std_error == pytest.approx(scale * plain.std_error)
