from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from runoff.config.settings import parse_settings
from runoff.reports.sections.league import league_evidence
from runoff.tasks.backtest import backtest_line
from runoff.tasks.job import Job
from tests.support import INSURER, load_line, make_line


def backtest(line, **defaults):
    settings = parse_settings({"defaults": defaults}, "test").for_line(line.name)
    none = pl.DataFrame(schema={"valuation": pl.Date})
    return backtest_line(Job(line, line, {}, settings, 0, 200, 3, [], none, None))


def test_changing_held_out_cells_changes_no_methods_forecast_of_them():
    line = load_line(INSURER, "Personal auto")
    last = np.where(line.calendar_periods == 0, 1.5, 1.0)
    shocked = replace(line, triangles={m: values * last for m, values in line.triangles.items()})
    before, after = (
        pl.DataFrame(backtest(each).scores, infer_schema_length=None) for each in (line, shocked)
    )
    assert before["method"].n_unique() >= 9
    assert before.select("method", "expected", "p05", "p95").equals(
        after.select("method", "expected", "p05", "p95")
    )
    assert (after["actual"] > before["actual"]).any()
    totals = before.filter(pl.col("horizon").is_null())
    assert totals.group_by("cut").agg(pl.col("cells").unique()).sort("cut")["cells"].to_list() == [
        [15],
        [13],
        [8],
    ]


def test_scores_match_a_chain_ladder_worked_by_hand():
    rows = [[10, 20, 30, 31], [10, 22, 35], [12, 30], [9]]
    result = backtest(make_line(paid=rows), selected="mack_paid", methods=[])
    year = result.scores[0]
    assert (year["cells"], year["actual"]) == (2, 13 + 18)
    assert year["expected"] == pytest.approx(22 * 0.5 + 12 * 1.1)
    assert list(result.re_estimates["mack_paid"].values()) == pytest.approx(
        [22 * 0.5 + 12 * (2.1 * 1.5 - 1), 13 + 30 * 65 / 42 - 12]
    )
    assert len(result.skipped["mack_paid"]) == 2


def test_options_chosen_with_hindsight_are_dropped_aloud():
    line = load_line(INSURER, "Personal auto")
    plain = backtest(line, selected="mack_paid", methods=[])
    tailed = backtest(line, selected="mack_paid", methods=[], mack_paid={"tail": 1.05})
    assert tailed.scores == plain.scores
    assert tailed.notes == ["Mack, paid is tested without tail, chosen with hindsight."]


@pytest.mark.parametrize(
    ("lines", "gap", "verdict"),
    [
        (5, 1.0, "takes 10 lines"),
        (30, 0.0, "too thin to rank the first two"),
        (30, 1.0, "more than chance"),
    ],
)
def test_methods_are_ranked_only_on_enough_evidence(lines, gap, verdict):
    common = {
        "kind": "held_out",
        "cut": 0,
        "horizon": 1,
        "actual": 1.0,
        "expected": 1.0,
        "percentile": 0.5,
    }
    scores = [
        common | {"line": str(line), "method": method, "crps": crps}
        for line in range(lines)
        for method, crps in (("blend", 2.0), ("mack_paid", 2.0 + gap + (-1) ** line / 2))
    ]
    assert verdict in league_evidence(pl.DataFrame(scores), "blend").findings[-1]
