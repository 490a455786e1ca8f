from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from runoff.config.settings import parse_settings
from runoff.models.line import BOOKED
from runoff.models.periods import month_end
from runoff.reports.stored_evidence import evidence_from_json
from runoff.tasks.backtest import backtest_line
from runoff.tasks.job import Job
from tests.files import book_rows, sql, write_rows
from tests.support import random_line


def test_three_earlier_closes_are_a_history(cli, quick):
    settings = Path("runoff.toml").read_text().replace("mack_incurred", "rehman_klugman")
    Path("runoff.toml").write_text(settings + "[backtest]\nyears = 0")
    write_rows("a.csv", book_rows("Motor", origins=7))
    closes = [
        cli("close", "a.csv", "--as-of", year, "--no-reports", "--json").lines["Motor"]["methods"]
        for year in range(2004, 2008)
    ]
    assert "three earlier closes" in closes[2]["rehman_klugman"]["skipped"]
    ultimates = dict(
        sql(
            "SELECT (year(origin), year(valuation)), ultimate FROM reserves_by_origin "
            "JOIN runs USING (run) WHERE selected"
        )
    )
    first = [
        np.log(ultimates[year, year + 1] / ultimates[year, year]) for year in range(2004, 2007)
    ]
    [(mean,)] = sql(
        "SELECT (parameters->'step_means'->0)::DOUBLE FROM out_methods "
        "WHERE skipped IS NULL AND method = 'rehman_klugman'"
    )
    assert mean == pytest.approx(np.mean(first))
    assert cli("verify", "latest").status == 0


def test_a_history_of_closes_is_back_tested_as_booked_ultimates_are():
    line = random_line(0, origins=8)
    noise = np.random.default_rng(0).lognormal(0, 0.05, line.shape)
    history = np.where(line.observed, 2 * line.latest("paid")[:, None] * noise, np.nan)
    settings = parse_settings({"defaults": {"methods": ["rehman_klugman"]}}, "").for_other_lines
    restatements = pl.DataFrame(schema={"valuation": pl.Date})

    past = pl.DataFrame(
        [
            (line.origins[row], month_end(line.valuation_months[row, column]), history[row, column])
            for row, column in np.argwhere(line.observed)
        ],
        ["origin", "valuation", "ultimate"],
        orient="row",
    )

    def scores(given, past=None):
        job = Job(given, given, {}, settings, 0, 200, 2, [], restatements, None, past)
        return [each for each in backtest_line(job).scores if each["method"] == "rehman_klugman"]

    booked = replace(line, triangles={**line.triangles, BOOKED: history})
    assert scores(line, past) == scores(booked) != []


def test_the_demos_margin_is_shared_among_its_lines(demo):
    query = (
        f"SELECT evidence FROM out_evidence WHERE section = 'margin' AND run = '{demo[1]['run']}'"
    )
    [table] = evidence_from_json(sql(query, demo[0])[0][0]).exhibits
    *lines, total = table.rows
    assert len(lines) == 5
    # The latest booked ultimates of 1999 to 2007, straight from the file.
    [(booked,)] = sql(
        "SELECT sum(amount)::DOUBLE FROM cells WHERE measure = 'booked_ultimate' "
        "AND valuation = '2007-12-31' AND age < 120",
        demo[0],
    )
    assert total[1] == pytest.approx(booked)
