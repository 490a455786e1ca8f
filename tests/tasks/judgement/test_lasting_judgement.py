"""Judgement given at a year end holds at every later close, and the years are kept apart."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.errors import SettingsError
from runoff.models.development.between_ages import AmountsByAge
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from tests.files import book_rows, write_rows
from tests.judging import close, judged, line_settings, reasoned
from tests.models.test_earning import EVEN, WINTER, books
from tests.quarters import YEARLY_LOSSES, ExactBook
from tests.support import fit_method

BOOK = ExactBook(WINTER, months_to_settle=14)
PICKS = {"measure": "paid", "values": {"12-24": 2.6, "24-36": 1.15}}
TO_DATE = {"premium_basis": "to_date"}


def changes(closed, span="period"):
    return closed.view("ultimate_changes", span=span).row(0, named=True)


def added(line, row, amount, since):
    """The line with a loss that is paid in full in one origin, from a valuation on."""
    later = (np.arange(len(line.origins)) == row)[:, None] & (
        line.valuation_months >= month_of(since)
    )
    losses = {measure: line.triangles[measure] + amount * later for measure in line.loss_measures}
    return replace(line, triangles={**line.triangles, **losses})


@pytest.mark.slow
@settings(max_examples=6)
@given(books(st.just(EVEN)), st.sampled_from(["mack_paid", "mack_incurred", "cape_cod", "blend"]))
def test_with_no_season_experience_between_closes_is_under_half_a_percent(
    tmp_path_factory, book, method
):
    home = tmp_path_factory.mktemp("home")
    close(home, book.line(0), selected=method, **TO_DATE)
    for quarter in (1, 2, 3, 4):
        closed = close(home, book.line(quarter), selected=method, **TO_DATE)
        steps = closed.steps
        limit = 0.005 * steps["Closing reserve"]
        assert abs(steps["Experience"]) < limit
        assert abs(closed.table("out_lines")["ultimate_change"].item()) < limit


@pytest.mark.parametrize("year_ends_only", [False, True])
@pytest.mark.parametrize("quarter", [1, 2, 3])
def test_picked_factors_leave_ultimates_still_if_losses_arrive_as_expected(year_ends_only, quarter):
    year_end = judged(BOOK.line(0, year_ends_only), factors=PICKS)
    before = fit_method(year_end, METHODS["mack_paid"]).ultimates
    later = BOOK.line(quarter, year_ends_only)
    paid = later.triangles["paid"].copy()
    # Each picked origin pays the share of its picked growth that the older ones had by that age.
    history = AmountsByAge.of(later, "paid", [24 + 3 * quarter, 12 + 3 * quarter])
    for row, age, factor in ((-2, 12, 2.6), (-3, 24, 1.15)):
        for column in np.flatnonzero((later.ages > age) & ~np.isnan(paid[row])):
            share = history.shares([age, later.ages[column], age + 12])[1]
            paid[row, column] = year_end.latest("paid")[row + 1] * (1 + share * (factor - 1))
    later = judged(replace(later, triangles={**later.triangles, "paid": paid}), factors=PICKS)
    after = fit_method(later, METHODS["mack_paid"]).ultimates
    assert before[-1] > 1.1 * YEARLY_LOSSES
    assert after[:-1] == pytest.approx(before, rel=0.002 if year_ends_only else 1e-9)


def test_a_yearly_pick_is_what_its_quarters_multiply_to():
    factors = fit_method(judged(BOOK.line(2), factors=PICKS), METHODS["mack_paid"]).parameters[
        "factors"
    ]
    assert (np.prod(factors[3:7]), np.prod(factors[7:11])) == pytest.approx((2.6, 1.15))


def test_picks_that_overlap_are_refused():
    with pytest.raises(SettingsError, match="3-15 and 12-24 overlap"):
        line_settings({"judgement": reasoned(factors=PICKS | {"values": {"12-24": 2, "3-15": 9}})})


@pytest.mark.parametrize("year_ends_only", [False, True])
@pytest.mark.parametrize("method", ["mack_paid", "bornhuetter_ferguson", "blend"])
def test_a_tail_shrinks_as_origins_pass_its_age(method, year_ends_only):
    def paid(quarter):
        whole = ExactBook(months_to_settle=40, years=20).line(quarter - 60, year_ends_only)
        return replace(whole, triangles={m: whole.triangles[m] for m in ("paid", "premium")})

    factor = YEARLY_LOSSES / paid(0).latest("paid")[0]
    assert paid(0).ages[-1] == 48 and factor > 1.3
    tail = {"factor": factor, "after": 48, "std_error": 0.01, "sigma": 0.1}
    for quarter in range(7):
        ultimates = fit_method(judged(paid(quarter), tail=tail), METHODS[method]).ultimates
        assert ultimates[:4] == pytest.approx(YEARLY_LOSSES, rel=0.01 if year_ends_only else 1e-6)


def test_a_tail_that_the_triangle_has_overtaken_holds_nothing_and_says_so():
    tail = {"factor": 1.01, "after": 24, "std_error": 0.01, "sigma": 0.1}
    forecast = fit_method(judged(BOOK.line(1), tail=tail), METHODS["mack_paid"])
    assert forecast.beyond_last_age.sum() == 0
    assert [each.code for each in forecast.warnings] == ["tail_used_up"]


def test_latest_names_the_youngest_origins_in_any_year(tmp_path):
    judgement = reasoned(
        weights=[
            {"latest": 2, "methods": {"bornhuetter_ferguson": 1}},
            {"latest": 1, "methods": {"benktander": 1}},
        ],
        loss_ratio={"latest": 2, "ratio": 0.9},
    )
    for quarter in (0, 1, 5):
        closed = close(tmp_path, BOOK.line(quarter), judgement=judgement, **TO_DATE)
        by_method = {
            name: closed.view("reserves_by_origin", method=name)
            .sort("origin")["reserve"]
            .to_numpy()
            for name in ("weighted", "mack_paid", "bornhuetter_ferguson", "benktander")
        }
        expected = [
            *by_method["mack_paid"][:-2],
            by_method["bornhuetter_ferguson"][-2],
            by_method["benktander"][-1],
        ]
        assert by_method["weighted"] == pytest.approx(expected)
        assert by_method["bornhuetter_ferguson"][-2] == pytest.approx(
            0.9 / 0.7 * BOOK.unpaid(quarter)[-2], rel=1e-3
        )
        assert (
            closed.view("warnings", source="line")
            .filter(pl.col("code").str.starts_with("stale"))
            .is_empty()
        )


def test_an_origin_that_grows_out_of_latest_is_no_experience(tmp_path):
    judgement = reasoned(
        weights={"latest": 1, "methods": {"bornhuetter_ferguson": 1}},
        loss_ratio={"latest": 1, "ratio": 0.9},
    )
    close(tmp_path, BOOK.line(0), judgement=judgement, **TO_DATE)
    steps = close(tmp_path, BOOK.line(1), judgement=judgement, **TO_DATE).steps
    # The book runs at 70%, so last year's unpaid losses were held at 9/7 of their worth.
    paid_in_the_quarter = BOOK.unpaid(0)[-1] - BOOK.unpaid(1)[-2]
    assert steps["Experience"] == pytest.approx(-2 / 7 * paid_in_the_quarter, rel=0.01)
    assert steps["Changed assumptions"] == pytest.approx(-2 / 7 * BOOK.unpaid(1)[-2], rel=0.01)


def test_rules_can_stand_under_defaults_but_origins_cannot(cli):
    write_rows("losses.csv", book_rows("Motor", "Fire"))
    plain = cli("fit", "losses.csv", "--method", "mack_paid", "--json").lines
    rule = (
        '[defaults.judgement]\ntail = { factor = 1.1, std_error = 0, sigma = 0, reason = "Why." }\n'
    )
    Path("runoff.toml").write_text(f"{rule}[lines.Fire.judgement]\ntail = []")
    ruled = cli("fit", "losses.csv", "--method", "mack_paid", "--json").lines
    for name, factor in (("Motor", 1.1), ("Fire", 1.0)):
        ultimate = factor * plain[name]["methods"]["mack_paid"]["ultimate"]
        assert ruled[name]["methods"]["mack_paid"]["ultimate"] == pytest.approx(ultimate)
    Path("runoff.toml").write_text(f'{rule}exclude = {{ origin = 2002, reason = "Why." }}')
    refused = cli("fit", "losses.csv")
    assert (
        refused.status == 2
        and "defaults.judgement.exclude[1]: this belongs to one line" in refused.err
    )


def test_an_ultimate_is_typed_then_held_then_released(tmp_path):
    def ultimate(closed):
        return closed.view("reserves_by_origin", selected=True, label="2006")["ultimate"].item()

    def surprised(quarter):
        return added(BOOK.line(quarter), 5, 300, date(2008, 3, 31))

    typed = close(
        tmp_path,
        BOOK.line(0),
        judgement=reasoned(ultimate={"origin": 2006, "amount": 7_500}),
        methods=["cape_cod"],
        **TO_DATE,
    )
    assert ultimate(typed) == pytest.approx(7_500)
    assert typed.view("overrides")["effect"].item() == pytest.approx(500)
    assert typed.view("reserves", method="cape_cod")["reserve"].item() == pytest.approx(
        BOOK.unpaid(0).sum()
    )
    total = typed.view("reserves", selected=True).row(0, named=True)
    assert total["simulated_mean"] == pytest.approx(total["reserve"])
    held = close(
        tmp_path,
        surprised(1),
        judgement=reasoned(ultimate={"origin": 2006, "hold": True}),
        **TO_DATE,
    )
    assert ultimate(held) == pytest.approx(7_500)
    steps = held.view("roll_forward_by_origin", origin=date(2006, 1, 1))
    amounts = dict(steps.select("step", "amount").rows())
    assert (
        amounts["experience"] == pytest.approx(-amounts["adjustments"])
        and amounts["experience"] > 300
    )
    released = close(tmp_path, surprised(2), **TO_DATE)
    assert released.steps["Typed and held ultimates"] == pytest.approx(amounts["experience"] - 500)


def test_an_ultimate_that_cannot_be_used_is_refused_or_a_warning(tmp_path):
    with pytest.raises(SettingsError, match="2008 is still running"):
        close(
            tmp_path, BOOK.line(1), judgement=reasoned(ultimate={"origin": 2008, "amount": 3_000})
        )
    given = [
        {"origin": 2006, "hold": True},
        {"origin": 2007, "amount": 9_000, "valuation": date(2007, 12, 31)},
        {"origin": 2008, "amount": 10, "valuation": date(2008, 3, 31)},
    ]
    closed = close(tmp_path, BOOK.line(1), judgement=reasoned(ultimate=given), **TO_DATE)
    codes = closed.view("warnings", source="line")["code"].to_list()
    assert codes.count("ultimate_unused") == 2 and "ultimate_below_losses" in codes


@pytest.mark.parametrize("first_month", [1, 7])
def test_prior_years_and_the_current_year_are_apart_for_the_quarter_and_the_year(
    tmp_path, first_month
):
    """Bornhuetter-Ferguson with picked factors adds a surprise to its own origin alone."""
    book = replace(BOOK, first_month=first_month)
    factors = {
        f"{age}-{age + 12}": float(book._paid([age + 12])[0] / book._paid([age])[0])
        for age in range(12, 84, 12)
    }
    given = {
        "selected": "bornhuetter_ferguson",
        "season": WINTER,
        "judgement": reasoned(
            loss_ratio={"ratio": 0.7}, factors={"measure": "paid", "values": factors}
        ),
        **TO_DATE,
    }
    ends = [book.line(quarter).valuation for quarter in range(6)]
    closes = [
        close(
            tmp_path, added(added(book.line(quarter), 4, 400, ends[1]), 5, -100, ends[3]), **given
        )
        for quarter in range(6)
    ]
    periods, to_date = (
        [changes(each, span) for each in closes[1:]] for span in ("period", "year_to_date")
    )
    costs = [YEARLY_LOSSES * share for share in (*WINTER, WINTER[0])]
    assert [each["prior_years"] for each in periods[:4]] == pytest.approx([400, 0, -100, 0], abs=15)
    assert [each["current_year"] for each in periods] == pytest.approx(costs, abs=15)
    assert [each["prior_years"] for each in to_date] == pytest.approx(
        [400, 400, 300, 300, periods[4]["prior_years"]], abs=15
    )
    assert [each["current_year"] for each in to_date] == pytest.approx(
        [*np.cumsum(costs[:4]), costs[4]], abs=15
    )


def test_a_bad_quarter_and_a_new_large_loss_are_not_development(tmp_path):
    book = ExactBook(months_to_report=0.3)
    given = {"selected": "blend", **TO_DATE}
    close(tmp_path, book.line(1), **given)
    june = date(2008, 6, 30)
    storm = {"name": "Storm", "origin": 2008, "paid": {june: 900}, "incurred": {june: 900}}
    closed = close(
        tmp_path, added(book.line(2), 7, 2_900, june), judgement=reasoned(large_loss=storm), **given
    )
    period = changes(closed)
    assert period["current_year_new"] == pytest.approx(YEARLY_LOSSES / 4 + 2_900, rel=0.05)
    assert abs(closed.table("out_lines")["ultimate_change"].item()) < 0.05 * 2_900


def test_a_year_end_that_was_not_closed_keeps_its_accidents_in_prior_years(tmp_path):
    close(tmp_path, BOOK.line(3), season=WINTER, **TO_DATE)
    period = changes(close(tmp_path, BOOK.line(5), season=WINTER, **TO_DATE))
    assert period["prior_years_new"] == pytest.approx(WINTER[3] * YEARLY_LOSSES)
    assert period["current_year"] == pytest.approx(WINTER[0] * YEARLY_LOSSES)
    assert period["prior_years"] == pytest.approx(0, abs=1e-6)
