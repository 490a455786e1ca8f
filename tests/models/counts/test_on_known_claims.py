"""What the methods on case reserves and counts must all do, on claims whose cost is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models.counts.trends import average_slope
from runoff.models.line import Terms
from runoff.models.next_period import next_period_view
from runoff.models.registry import METHODS
from runoff.models.simulation import random_stream, simulate
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.warnings import practice_warnings
from tests.claim_books import ClaimBook, forecast_of, settings_of, with_premium
from tests.closing import close_book
from tests.judging import reasoned

WAYS = {
    "case reserves": ("case_outstanding", {}),
    "incurred averages": ("frequency_severity", {}),
    "paid averages": ("frequency_severity", {"measure": "paid"}),
    "disposal": ("frequency_severity", {"approach": "disposal"}),
    "adequacy": ("berquist_sherman", {}),
    "settlement": ("berquist_sherman", {"measure": "paid"}),
    "both": ("berquist_sherman", {"settlement": True}),
}
SEASONAL = ClaimBook(
    claims_a_year=240,
    development_grain=3,
    frequency_season=(2, 1, 0.5, 1),
    cost_season=(1.5, 1, 0.6, 1),
)
SHARES = tuple(np.multiply(SEASONAL.frequency_season, SEASONAL.cost_season) / 5.3)
EXACT = {
    "year end": ClaimBook(),
    "first quarter of a seasonal year": SEASONAL.but(months=87),
    "third quarter of a seasonal year": SEASONAL.but(months=93),
    "seasonal quarters": SEASONAL.but(months=81, origin_grain=3),
}


def forecast(line, way, judgement=None):
    method, options = WAYS[way]
    return forecast_of(line, method, judgement, **options)


def whole_periods(line, way):
    method, options = WAYS[way]
    return estimate(line, settings_of(method, None, options), method)


def line_of(book):
    is_seasonal_year = book.origin_grain == 12 and book.development_grain == 3
    return replace(book.line(), terms=Terms(season=SHARES if is_seasonal_year else ()))


@pytest.mark.parametrize("name", EXACT)
def test_each_gives_the_true_reserve_where_there_is_no_noise(name):
    book = EXACT[name]
    line = line_of(book)
    for way in WAYS:
        # Disposal rates give the few last claims one cost, where the true ones still rise.
        within = 0.01 if way == "disposal" else 1e-6
        assert forecast(line, way).reserve == pytest.approx(book.unpaid, rel=within), way
    assert not practice_warnings(line)


@pytest.mark.parametrize("name", EXACT)
def test_stronger_case_reserves_are_found_and_restated_in_any_quarter(name):
    book = EXACT[name].but(adequacy=1.4)
    line = line_of(book)
    assert forecast_of(line, "mack_incurred").reserve > 1.3 * book.unpaid
    assert forecast(line, "adequacy").reserve == pytest.approx(book.unpaid, rel=1e-6)
    (warning,) = practice_warnings(line)
    assert "40% higher" in warning


@pytest.mark.parametrize("months", [87, 96])
def test_a_change_in_the_last_quarter_is_not_expected_to_be_undone_in_the_next(months):
    book = SEASONAL.but(months=months, adequacy=1.4, changed_for=3)
    line, later = book.line(), book.but(months=months + 3, changed_for=6).line()
    found = whole_periods(line, "adequacy")
    moved = later.latest("incurred")[: len(line.origins)] - line.latest("incurred")
    expected = (found.expected["incurred"] * (found.periods == 1)).sum(axis=1)
    assert expected == pytest.approx(moved, abs=1e-6)
    faster = book.but(adequacy=1.0, speed=3.0).line()
    assert whole_periods(faster, "settlement").cells.min() > -1e-6


@pytest.mark.parametrize("way", WAYS)
def test_a_named_large_loss_leaves_the_counts_with_its_amounts(way):
    line = ClaimBook(claims_a_year=60, seed=2).line()
    triangles = {measure: values.copy() for measure, values in line.triangles.items()}
    added = {"incurred": 900, "reported_count": 1, "open_count": 1}
    for measure, amount in added.items():
        triangles[measure][4, 1:] += amount
    loss = {"name": "Fire", "origin": 2005, "incurred": {date(2006, 12, 31): 900}}
    with_loss = forecast(replace(line, triangles=triangles), way, {"large_loss": loss})
    assert with_loss.reserve == pytest.approx(forecast(line, way).reserve + 900)


@pytest.mark.parametrize("way", WAYS)
def test_draws_have_the_forecasts_mean_and_error(way):
    line = ClaimBook(months=54, development_grain=6, seed=5).line()
    found = forecast(line, way, {"tail": {"factor": 1.05}})
    draws = simulate(found, random_stream(1, way), 4000)
    assert draws.total.mean() == pytest.approx(found.reserve, abs=4 * found.std_error / 4000**0.5)
    assert draws.total.std() == pytest.approx(found.std_error, rel=0.05)
    assert found.by_period.sum() == pytest.approx(found.reserve)


def test_errors_are_of_the_size_of_the_misses_and_steady_books_are_seldom_warned_of():
    books = [ClaimBook(seed=seed) for seed in range(25)]
    lines = [book.line() for book in books]
    for way in ("case reserves", "incurred averages", "disposal", "adequacy", "settlement"):
        fits = [whole_periods(line, way) for line in lines]
        scores = [(e.reserve - b.unpaid) / e.std_error for e, b in zip(fits, books, strict=True)]
        assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5, way
    assert sum(bool(practice_warnings(line)) for line in lines) <= 1


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    claims=st.sampled_from([12, 36, 240]),
    months=st.sampled_from([24, 36, 54, 72]),
    way=st.sampled_from(list(WAYS)),
    unit=st.sampled_from([1e-3, 1e4]),
)
def test_on_any_book_the_reserve_is_in_the_unit_of_the_amounts(seed, claims, months, way, unit):
    line = ClaimBook(months=months, claims_a_year=claims, seed=seed).line()
    scaled = {m: line.triangles[m] * unit for m in line.loss_measures}
    try:
        plain = whole_periods(line, way)
    except NotApplicableError:
        with pytest.raises(NotApplicableError):
            whole_periods(replace(line, triangles=line.triangles | scaled), way)
        return
    other = whole_periods(replace(line, triangles=line.triangles | scaled), way)
    assert other.cells / unit == pytest.approx(plain.cells, rel=1e-6, abs=1e-6)


def test_the_trend_is_a_weighted_regression_with_a_level_for_each_age():
    line = ClaimBook(seed=3).line()
    paid, closed = line.cumulative("paid"), line.cumulative("closed_count")
    rows, columns = np.nonzero(line.observed)
    roots = np.sqrt(closed[rows, columns])
    design = np.c_[rows, np.eye(8)[columns]] * roots[:, None]
    slope = np.linalg.lstsq(design, np.log(paid / closed)[rows, columns] * roots)[0][0]
    assert average_slope(line, paid, closed).value == pytest.approx(slope)


@pytest.mark.parametrize("way", ["disposal", "both"])
def test_next_periods_refits_have_counts_to_work_on(way):
    method, options = WAYS[way]
    whole = whole_periods(ClaimBook(seed=1).line(), way)
    chosen = METHODS[method].options(**options)
    view = next_period_view(whole, METHODS[method], chosen, random_stream(1), 200, replicates=10)
    moves = view.ultimate_moves.sum(axis=0)
    assert len(moves) == 10
    assert abs(moves.mean()) < moves.std() < 2 * whole.std_error


def test_a_close_weighs_them_back_tests_them_and_gives_the_calibrated_range(tmp_path):
    names = ["expected_claims", "case_outstanding", "frequency_severity", "berquist_sherman"]
    weights = {"latest": 2, "methods": dict.fromkeys(names, 0.25)}
    own = {"judgement": reasoned(weights=weights), "berquist_sherman": {"trend": 0.05}}
    line = with_premium(ClaimBook(months=72, seed=1).line())
    closed = close_book(tmp_path, {"A": line}, {"A": own}, backtest={"years": 1})
    assert closed.table("out_lines")["selected", "range"].row(0) == ("weighted", "calibrated")
    assert set(names) <= set(closed.table("out_backtests")["method"])
    evidence = " ".join(closed.table("out_evidence")["evidence"])
    assert "Berquist-Sherman is tested without trend" in evidence
    assert "Claims and their average cost" in evidence
