"""When a tail is paid. Expected payments are worked out here, year by year."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures
from tests.files import sql
from tests.judging import line_settings, reasoned
from tests.quarters import quarterly_line
from tests.support import DATA, make_line, random_line

ROWS = [
    [300, 600, 800, 920, 1000, 1060],
    [310, 625, 830, 960, 1040],
    [290, 575, 770, 885],
    [320, 640, 850],
    [305, 615],
    [315],
]
SLOW = make_line(paid=ROWS, premium=[2000] * 6)
FACTORS = np.array([3055 / 1525, 3250 / 2440, 2765 / 2400, 2040 / 1880, 1.06])
ERRORS = {"std_error": 0.02, "sigma": 0.5}


def figures(line, method="mack_paid", table=None, **kinds):
    chosen = line_settings({"judgement": reasoned(**kinds), **(table or {})})
    return Figures(estimate(line, chosen, method), method, 0, 400)


def payments(tail_factors):
    """By calendar year, taking each origin through its factors one at a time."""
    factors = np.r_[FACTORS, tail_factors]
    paid = np.zeros(len(factors))
    for row in ROWS:
        steps = np.diff(row[-1] * np.cumprod(np.r_[1, factors[len(row) - 1 :]]))
        paid[: len(steps)] += steps
    return paid


def inverse_power(ages):
    slope, level = np.polyfit(np.log([12, 24, 36, 48, 60]), np.log(FACTORS - 1), 1)
    return 1 + np.exp(level) * np.asarray(ages) ** slope


def beyond(found, row=0, measure="paid"):
    return found.forecast.timed(measure)[row, len(found.line.ages) :]


def test_a_curve_is_paid_by_its_own_factors():
    found = figures(SLOW, tail={"curve": "inverse_power"}).forecast.by_period
    assert found == pytest.approx(payments(inverse_power(range(72, 1272, 12))))


def test_a_curve_from_an_earlier_age_is_paid_by_what_lies_beyond_the_last():
    paid = beyond(figures(SLOW, tail={"curve": "inverse_power", "after": 48, "years": 10}))
    steps = np.diff(np.cumprod(np.r_[1, inverse_power(range(72, 168, 12))]))
    assert paid / paid.sum() == pytest.approx(steps / steps.sum())


@pytest.mark.parametrize(
    "how",
    [
        {"tail": {"factor": 1 + 180 / 1060, **ERRORS}},
        {"tail": {"factor": 1.24, "after": 60, **ERRORS}},
        {"table": {"mack_paid": {"tail": 1 + 180 / 1060}}},
    ],
)
def test_one_factor_goes_on_from_the_last_year(how):
    # The oldest origin paid 60 in its last year and has 180 to come: 45, 33.75 and so on.
    found = figures(SLOW, **how)
    assert beyond(found)[:20] == pytest.approx(60 * 0.75 ** np.arange(1, 21) / 0.999)
    assert "each year has 75% of the year before" in " ".join(found.forecast.notes)


@pytest.mark.parametrize("method", ["mack_paid", "bornhuetter_ferguson", "cape_cod", "blend"])
def test_an_outside_pattern_times_its_tail(method):
    shares = {12: 0.2, 72: 0.7, 84: 0.75, 96: 0.9, 108: 1.0}
    pattern = {"to_ultimate": {age: 1 / share for age, share in shares.items()}, **ERRORS}
    paid = beyond(figures(SLOW, method, pattern=pattern))
    assert paid / paid.sum() == pytest.approx([1 / 6, 1 / 2, 1 / 3])


def test_quarters_decay_as_years_do():
    line = quarterly_line(date(2004, 6, 30))
    paid = beyond(figures(line, tail={"factor": 1.2, **ERRORS}))
    assert paid[1:8] / paid[:7] == pytest.approx((paid[4:8].sum() / paid[:4].sum()) ** 0.25)
    assert paid.sum() == pytest.approx(0.2 * line.latest("paid")[0])


def test_weighted_methods_keep_their_own_timing():
    line, tail = random_line(3, 6), {"factor": 1.2, **ERRORS}
    methods = {"mack_paid": 0.25, "blend": 0.25, "joint_gls": 0.5}
    found = figures(line, "weighted", tail=tail, weights={"latest": 6, "methods": methods})
    expected = np.zeros(len(found.forecast.by_period))
    for name, weight in methods.items():
        own = figures(line, name, tail=tail).forecast.by_period
        expected[: len(own)] += weight * own
    assert found.forecast.by_period == pytest.approx(expected)


@pytest.mark.parametrize(
    "table", [{"blend": {"tail": 1.1}}, {"joint_gls": {"paid_maturity": 0.8}}], ids=str
)
def test_a_tail_in_a_methods_table_is_spread(table):
    assert len(beyond(figures(random_line(3, 6), next(iter(table)), table))) > 10


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.integers(0, 99),
    st.sampled_from(["mack_paid", "mack_incurred", "blend", "benktander"]),
    st.sampled_from([3, 12]),
    st.floats(0.9, 2) | st.sampled_from(["exponential", "inverse_power"]),
)
def test_timing_moves_payments_and_nothing_else(seed, method, grain, tail):
    line = random_line(seed, 6, None, 12, grain, noise=0.02)
    given = {"factor": tail} if isinstance(tail, float) else {"curve": tail, "years": 30}
    found = figures(line, method, tail=given | ERRORS)
    at_once = Figures(replace(found.whole, tail_timing={}), method, 0, 400)
    assert found.total() == at_once.total()
    assert found.forecast.by_period.sum() == pytest.approx(found.forecast.reserve)
    assert found.draws.by_period.sum(axis=0) == pytest.approx(found.draws.total)
    cells = found.cells().filter(measure="paid").select("period_end", "expected")
    cells = cells.group_by("period_end").sum().sort("period_end")
    assert cells["expected"].to_numpy() == pytest.approx(found.forecast.by_period)


def test_draws_are_timed_as_expected_payments_are():
    found = figures(SLOW, tail={"curve": "inverse_power", "std_error": 0, "sigma": 0})
    assert found.draws.by_period.mean(axis=1) == pytest.approx(found.forecast.by_period, rel=0.01)


def test_a_century_of_tail_is_discounted_and_stays_readable(cli, prefect):
    data, config = DATA / "lines" / "slow_tail.csv", DATA / "lines" / "slow_tail.toml"
    closed = cli("close", data, "--config", config, "--simulations", 200, "--json").json
    paid = payments(inverse_power(range(72, 1272, 12)))
    present = paid @ 1.04 ** -(np.arange(len(paid)) + 0.5)
    assert (paid.sum(), present) == pytest.approx((4_202.61, 3_106.37), abs=0.005)
    assert sql("SELECT reserve, discounted FROM out_portfolio") == [
        pytest.approx((paid.sum(), present))
    ]
    page = next(Path(closed["report"]).parent.glob("slow-tail-????????.html")).read_text("utf-8")
    assert re.search(r">2034 to 2038<.*>2069 to 2127<", page, re.DOTALL)
    assert ">2050<" not in page

    # A curve of rates that stops long before the tail does is still accepted.
    short = "curve = { years = [1, 10], rates = [0.04, 0.04] }"
    Path("runoff.toml").write_text(config.read_text().replace("rate = 0.04", short))
    closed = cli("close", data, "--simulations", 200, "--json").json
    assert sql("SELECT discounted FROM out_portfolio") == [pytest.approx((present,))] * 2
    detail = Path(closed["report"]).with_name("index-detail.html")
    assert "Any later payment takes its last rate" in detail.read_text("utf-8")
