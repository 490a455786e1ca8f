"""Today's fits serve the close and the back-test alike, and change no result."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.config.settings import parse_settings
from runoff.tasks import backtest
from runoff.tasks.job import Job, batches
from runoff.tasks.reserve.estimate import estimate_each
from tests.support import random_line

METHODS = ["mack_paid", "mack_incurred", "ptf"]
# It needs earlier closes, which this line lacks. It declines, and so is always asked again.
DECLINES = "rehman_klugman"
REASON = {"reason": "A test."}


@pytest.mark.parametrize(
    ("more", "fitted_again"),
    [
        ({}, []),
        ({"judgement": {"tail": [{"factor": 1.2, **REASON}]}}, METHODS),
        ({"ptf": {"structure": {"exposure": "none"}, **REASON}}, ["ptf"]),
    ],
)
def test_a_fit_is_shared_only_where_no_hindsight_bore_on_it(monkeypatch, more, fitted_again):
    line = random_line(3)
    own = {"selected": "mack_paid", "methods": [*METHODS, DECLINES]} | more
    settings = parse_settings({"lines": {line.name: own}}, "test").for_line(line.name)
    job = Job(
        line, line, {}, settings, 0, 200, 1, [], pl.DataFrame(schema={"valuation": pl.Date}), None
    )
    alone, asked = backtest.backtest_line(job), []

    def watched(data, settings, methods, **options):
        asked.append(list(methods))
        return estimate_each(data, settings, methods, **options)

    monkeypatch.setattr(backtest, "estimate_each", watched)
    shared = backtest.backtest_line(job, estimate_each(line, settings, METHODS).forecasts)
    assert alone.re_estimates
    assert repr(shared) == repr(alone)
    assert sorted(asked[0]) == sorted([*fitted_again, DECLINES])


@given(st.integers(0, 800))
def test_batches_hold_each_line_once_and_in_order_and_end_small(count):
    found = list(batches(list(range(count))))
    sizes = [len(each) for each in found]
    assert [line for each in found for line in each] == list(range(count))
    assert sizes == sorted(sizes, reverse=True)
    assert max(sizes, default=0) <= 10
    assert max(sizes[-4:], default=0) <= 3
