"""The part-year origin, on books with no noise whose true unpaid is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import runoff
from runoff.config.settings import parse_settings
from runoff.models.registry import METHODS
from runoff.models.regular import regular_line
from runoff.models.season import season_of
from runoff.models.simulation import random_stream, simulate
from runoff.tasks.ingest.lines import with_terms
from tests.claim_books import ClaimBook
from tests.claims import Book
from tests.quarters import YEARLY_LOSSES, ExactBook, quarterly_line
from tests.support import NEED_MORE, fit_method

EVEN, WINTER = (0.25,) * 4, (0.4, 0.2, 0.15, 0.25)
FAST_WITH_A_LATE_PEAK = ExactBook(
    (0.2, 0.2, 0.2, 0.4), months_to_report=2, months_to_settle=2, family="lognormal", shape=1.0
)
METHODS_HELD = [
    ("mack_paid", {}),
    ("mack_incurred", {}),
    ("bootstrap", {}),
    ("settlement_rate", {}),
    ("bornhuetter_ferguson", {}),
    ("bornhuetter_ferguson", {"measure": "incurred", "loss_ratio": 0.7}),
    ("benktander", {}),
    ("cape_cod", {}),
    ("cape_cod", {"measure": "incurred"}),
    ("blend", {}),
]
seasons = st.lists(st.floats(1, 3), min_size=4, max_size=4).map(
    lambda xs: tuple(x / sum(xs) for x in xs)
)


def books(season):
    return st.builds(
        ExactBook,
        season=season,
        months_to_report=st.floats(0.3, 9),
        months_to_settle=st.floats(2, 15),
        family=st.sampled_from(["gamma", "weibull", "lognormal"]),
        shape=st.floats(0.8, 2),
        growth=st.floats(-0.1, 0.2),
        case_adequacy=st.floats(0.7, 1.2),
        premium_is_seasonal=st.booleans(),
        first_month=st.sampled_from([1, 4, 7]),
    )


def with_season(line, season):
    return replace(line, terms=replace(line.terms, season=season))


def assert_near_the_truth(book, tolerance, season=()):
    for quarter in (1, 2, 3, 4):
        line, truth = with_season(book.line(quarter), season), book.unpaid(quarter).sum()
        for name, options in METHODS_HELD:
            forecast = fit_method(line, METHODS[name], METHODS[name].options(**options))
            assert forecast.reserve == pytest.approx(truth, rel=tolerance), (name, quarter)


@given(books(st.just(EVEN)))
def test_with_no_season_the_reserve_is_within_two_percent(book):
    assert_near_the_truth(book, 0.02)


@given(books(seasons))
def test_with_the_season_given_the_reserve_is_within_two_percent(book):
    assert_near_the_truth(book, 0.02, book.season)


def seasonal_book(seed):
    """Over the ranges of `books`. Hypothesis would vary its examples with the modules loaded."""
    generator = np.random.default_rng(seed)
    sizes = generator.uniform(1, 3, 4)
    return ExactBook(
        season=tuple((sizes / sizes.sum()).tolist()),
        months_to_report=generator.uniform(0.3, 9),
        months_to_settle=generator.uniform(2, 15),
        family=str(generator.choice(["gamma", "weibull", "lognormal"])),
        shape=generator.uniform(0.8, 2),
        growth=generator.uniform(-0.1, 0.2),
        case_adequacy=generator.uniform(0.7, 1.2),
        premium_is_seasonal=bool(generator.integers(2)),
        first_month=int(generator.choice([1, 4, 7])),
    )


MISLEARNT = pytest.param(
    seasonal_book(2),
    marks=pytest.mark.xfail(strict=True, reason="Another season fits as well; the miss is 18%."),
)


@pytest.mark.parametrize(
    "book", [*(MISLEARNT if n == 2 else seasonal_book(n) for n in range(30)), FAST_WITH_A_LATE_PEAK]
)
def test_with_the_season_learnt_the_reserve_is_within_ten_percent(book):
    """A few books look like others with another season: docs/tasks/quarters.md has how many."""
    assert_near_the_truth(book, 0.10)


@pytest.mark.parametrize("quarter", [1, 2, 3])
def test_year_ends_are_interpolated_with_the_given_season(quarter):
    """The quarters that they stand for are known here."""
    book = ExactBook(WINTER, months_to_report=6)
    sparse = with_season(book.line(quarter, year_ends_only=True), WINTER)
    quarters = book.line(quarter).cumulative("incurred")[:, quarter - 1 :: 4]
    assert regular_line(sparse)[0].cumulative("incurred") == pytest.approx(
        quarters, rel=0.05, nan_ok=True
    )
    truth = book.unpaid(quarter).sum()
    assert fit_method(sparse, METHODS["blend"]).reserve == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("quarter", [1, 2, 3])
@pytest.mark.parametrize(("to_report", "to_settle"), [(0.3, 3), (1, 8), (3, 15)])
@pytest.mark.parametrize("season", [EVEN, WINTER])
def test_a_quarter_at_three_times_its_cost_that_is_only_in_the_case_reserves(
    quarter, to_report, to_settle, season
):
    book = ExactBook(season, to_report, to_settle)
    line, extra = book.line(quarter), 2 * season[quarter - 1] * YEARLY_LOSSES
    incurred = line.triangles["incurred"].copy()
    incurred[-1, quarter - 1] += extra
    line = replace(line, triangles={**line.triangles, "incurred": incurred})
    truth = book.unpaid(quarter).sum() + extra
    assert fit_method(line, METHODS["blend"]).reserve == pytest.approx(truth, rel=0.25)


def test_the_same_on_single_claims():
    book = Book(claims=3_000, months_to_report=0.3, months_to_settle=9, catastrophe=(110.5, 0.5))
    forecast = fit_method(book.line(111), METHODS["blend"])
    assert forecast.reserve == pytest.approx(book.unpaid(111).sum(), rel=0.25)


# Expected claims ignores losses to date by design.
NOT_HERE = (
    "expected_claims",
    *NEED_MORE,
)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in NOT_HERE])
def test_every_method_counts_what_is_paid_in_full(method):
    line = quarterly_line(date(2007, 3, 31))
    triangles = {measure: values.copy() for measure, values in line.triangles.items()}
    for measure in line.loss_measures:
        triangles[measure][-1, 0] += YEARLY_LOSSES
    forecast = fit_method(replace(line, triangles=triangles), METHODS[method])
    assert forecast.by_origin[-1] > 0
    draws = simulate(forecast, random_stream(0), 4_000).by_origin[-1]
    assert draws.mean() == pytest.approx(
        forecast.by_origin[-1], abs=4 * draws.std() / 4_000**0.5 + 1e-6
    )


def test_paid_alone_learns_no_season_and_says_what_another_would_do():
    line = ExactBook(WINTER).line(1)
    line = replace(line, triangles={m: line.triangles[m] for m in ("paid", "premium")})
    assumed = runoff.fit(line, "mack_paid")
    [warning] = [each for each in assumed.warnings if each.code == "season_uncertain"]
    # A chain ladder's year is 7,000, and five points of it are 350.
    assert "paid alone" in warning and "30% in the first 3 months, in place of 25%" in warning
    assert "350 higher" in warning


def test_a_season_that_the_data_contradict_is_a_warning():
    line = with_season(ExactBook(WINTER, months_to_report=0.3).line(1), EVEN)
    assert "season_conflicts" in [each.code for each in runoff.fit(line).warnings]


def test_a_flat_book_of_single_claims_is_seldom_given_a_season():
    lines = [Book(seed, claims=1_000).line(111) for seed in range(20)]
    assert sum(season_of(line).source == "learnt" for line in lines) <= 3


@pytest.mark.parametrize("quarter", [1, 2, 3, 4])
def test_underwriting_years_need_only_their_policies_term(quarter):
    book = Book(claims=20_000, basis="underwriting", first_month=7, yearly_noise=0.01)
    settings = parse_settings({"defaults": book.settings}, "").for_other_lines
    line = with_terms(book.line(book.month(quarter)), settings)
    # The parallelogram: t months in, t^2 / 288 of the year's policies is earned.
    assert line.earned[-1] == pytest.approx((3 * quarter) ** 2 / 288)
    truth = book.unpaid(book.month(quarter)).sum()
    for name in ("blend", "cape_cod"):
        assert fit_method(line, METHODS[name]).reserve == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("claims", [600, 6000])
def test_payments_that_end_abruptly_are_no_season(claims):
    book = ClaimBook(months=90, development_grain=3, claims_a_year=claims)
    assert season_of(book.line()).source == "calendar"
    assert runoff.fit(book.line(), "mack_paid").reserve == pytest.approx(book.unpaid, rel=0.001)
    assert season_of(book.but(frequency_season=(2, 1, 1, 1)).line()).source == "learnt"


def test_a_season_learnt_from_a_brief_history_is_in_doubt():
    line = ClaimBook(months=66, development_grain=3).line()
    assert "season_uncertain" in [each.code for each in runoff.fit(line, "mack_paid").warnings]
