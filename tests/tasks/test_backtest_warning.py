"""The warning on a selected estimate whose back-tests plainly fail."""

import json

import polars as pl
import pytest

from runoff.config.settings import Settings
from runoff.models.wording import CodedWarning
from runoff.reports.backtest_words import backtest_attention
from runoff.reports.stored import StoredLine
from runoff.tasks.backtest import failed_backtests
from runoff.tasks.reserve.line_record import record_line
from runoff.tasks.rows import Results, Rows

# The percentile of the outcome, and the outcome, where 100 was expected.
OUTCOMES = {".": (0.5, 100.0), "^": (0.99, 125.0), "v": (0.01, 80.0), "'": (0.99, 100.5)}


def results_of(selected, weights=None, **outcomes):
    rows, results = Rows(), Results()
    record_line(rows, {"line": "A", "selected": selected}, [CodedWarning("needs_tail", "Tail.")])
    record_line(rows, {"line": "B", "selected": None})
    if weights:
        parameters = json.dumps({"weights": weights})
        rows.add("out_methods", {"parameters": parameters}, line="A", method=selected)
        rows.add("out_origins", {"reserve": 1.0}, line="A", method=selected)
    for method, marks in outcomes.items():
        for percentile, actual in map(OUTCOMES.get, marks):
            score = {"horizon": 1, "percentile": percentile, "actual": actual, "expected": 100.0}
            rows.add("out_backtests", score, line="A", method=method, kind="held_out")
    results.add(rows.tables(), 0)
    return results


def warnings_of(results):
    results.add(failed_backtests(results, Settings()))
    first, second = results.tables["out_lines"]["warnings"].to_list()
    assert first == results.tables["out_warnings"]["message"].to_list() and not second
    return first[1:]


@pytest.mark.parametrize(
    ("marks", "said"),
    [
        ("^^^^^^", "0 of 6 held-out yearly totals fell inside its own 90% range. Its forecasts"),
        ("^^^^^^", "were 20% too low"),
        ("vvvv..", "were 15% too high"),
        ("^^vv..", "erred both ways"),
        ("^^^", "0 of 3"),
        ("^^^...", None),
        ("^^.", None),
        ("^", None),
        ("''''''", None),
        ("", None),
    ],
)
def test_two_thirds_of_the_tests_must_miss_and_by_an_amount_that_matters(marks, said):
    found = warnings_of(results_of("mack_paid", mack_paid=marks, blend="^^^^^^" * bool(marks)))
    assert [said in text for text in found] == [True] * bool(said)


def test_under_weights_each_method_that_carries_a_reserve_counts():
    weights = {"mack_paid": [0.5], "cape_cod": [0.5], "blend": [0.0]}
    results = results_of("weighted", weights, mack_paid="vvvvvv", cape_cod="......", blend="^^^^^^")
    [warning] = warnings_of(results)
    assert "Mack, paid is poor" in warning


def test_a_page_adds_it_only_to_a_run_that_did_not_store_it():
    def on_the_page(results):
        tables = {name: rows.filter(pl.col("line") == "A") for name, rows in results.tables.items()}
        return backtest_attention(StoredLine(tables))

    results = results_of("mack_paid", mack_paid="^^^^^^")
    assert on_the_page(results) == warnings_of(results) != []
    assert on_the_page(results) == []
