"""Two years of the quarterly routine on a simulated book."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from tests.files import assert_every_run_verifies, line_rows, sql, write_rows
from tests.support import make_line

HISTORY, QUARTERS = 10, 8
RESTATED_IN, SHOCKED_IN = 2, 5
SETTINGS = 'simulations = 500\n[backtest]\nyears = 0\n[defaults]\nmethods = ["ptf"]'


def quarterly_rows(name, seed, shock):
    """Quarterly origins that run off in eight quarters. The shock lasts once it has come."""
    origins, ages = np.indices((HISTORY + QUARTERS, 8))
    noise = np.random.default_rng(seed).lognormal(0, 0.05, origins.shape)
    calendar = origins + ages - HISTORY
    increments = 1_000 * np.exp(-0.4 * ages) * noise * np.where(calendar >= SHOCKED_IN, shock, 1)
    paid = np.where(calendar < QUARTERS, increments.cumsum(axis=1), np.nan)
    return line_rows(make_line(name, origin_grain=3, paid=paid))


def test_eight_quarters_of_monitoring_and_closing(cli, prefect):
    Path("runoff.toml").write_text(SETTINGS)
    rows = quarterly_rows("Motor", 1, shock=1.4) + quarterly_rows("Fire", 2, shock=1)
    dates = sorted({row["valuation"] for row in rows})[HISTORY - 1 :]

    def run(*arguments):
        return cli(*arguments, "--no-reports", "--json")

    run("close", write_rows("history.csv", [row for row in rows if row["valuation"] <= dates[0]]))
    alerts = []
    for quarter, day in enumerate(dates[1:]):
        new = [row for row in rows if row["valuation"] == day]
        if quarter == RESTATED_IN:
            old = next(
                r
                for r in rows
                if (r["line"], r["origin"], r["valuation"]) == ("Fire", "2003Q1", dates[0])
            )
            new.append(old | {"paid": old["paid"] + 40})
        alerts.append(run("monitor", write_rows("new.csv", new), "--cumulative").json["alerts"])
        assert run("close").status == 0

    found = [{(alert["line"], alert["kind"]) for alert in each} for each in alerts]
    assert found[:SHOCKED_IN] == [set(), set(), {("Fire", "restatement")}, set(), set()]
    assert "2003Q1" in alerts[RESTATED_IN][0]["message"]
    assert {line for line, _ in found[SHOCKED_IN]} == {"Motor"}
    assert any("calendar trend" in alert["message"] for alert in alerts[SHOCKED_IN])

    closes = sql(
        "SELECT run, line, reserve, paid FROM reserves WHERE selected ORDER BY line, valuation"
    )
    for (_, before, opening, paid_then), (name, line, closing, paid) in pairwise(closes):
        if line == before:
            steps = dict(
                sql(f"SELECT step, amount FROM roll_forward WHERE (run, line) = {name, line}")
            )
            assert steps.pop("closing") == pytest.approx(closing, rel=1e-12)
            assert sum(steps.values()) == pytest.approx(closing, rel=1e-12)
            assert (steps["opening"], steps["payments"]) == pytest.approx(
                (opening, paid_then - paid)
            )
    assert sql(
        "SELECT DISTINCT line FROM roll_forward WHERE step = 'restatements' AND amount <> 0"
    ) == [("Fire",)]

    assert sql("SELECT count(*) FROM runs") == [(1 + 2 * QUARTERS,)]
    assert_every_run_verifies(cli)
