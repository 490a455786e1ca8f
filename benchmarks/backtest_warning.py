"""How often `backtest_failed` is raised: where the method is true, and on real lines.

Run from the root of the checkout: `python -m benchmarks.backtest_warning [TRIANGLES]`.
It needs the data of `benchmarks.calibration_data`.
"""

import sys

import numpy as np
import polars as pl

from benchmarks.calibration_data import DECADES, load_cases
from runoff.config.settings import parse_settings
from runoff.errors import NotApplicableError
from runoff.models.simulation import random_stream, simulate
from runoff.reports.backtest_words import Coverage
from runoff.tasks.backtest import backtest_line
from runoff.tasks.job import Job
from runoff.tasks.reserve.estimate import estimate
from tests.models.gross_test import true_methods
from tests.models.methods.joint_gls.true_lines import joint_line, rising

WORLDS = {
    "true chain ladder": ("mack_paid", true_methods.true_chain_ladder),
    "true Bornhuetter-Ferguson": ("bornhuetter_ferguson", true_methods.true_bornhuetter_ferguson),
    "true joint model": ("joint_gls", lambda generator: joint_line(generator)[0]),
    "speed up 5% a year": ("mack_paid", lambda g: true_methods.changing_speed(g, 0.05, 0.05)[0]),
    "loss ratio up 40 points": ("joint_gls", lambda g: joint_line(g, rising(0.4))[0]),
}


def settings_for(method):
    return parse_settings({"defaults": {"selected": method, "methods": []}}, "").for_other_lines


def fails(line, method):
    unchanged = pl.DataFrame(schema={"valuation": pl.Date})
    job = Job(line, line, {}, settings_for(method), 0, 2_000, 3, [], unchanged, None)
    return Coverage(method, [row for row in backtest_line(job).scores if row["horizon"]]).fails


def report_real(cases, method):
    """Also how often the later run-off left the method's own range, warned of or not."""
    rows = []
    for case in cases:
        try:
            forecast = estimate(case.line, settings_for(method), method)
        except NotApplicableError:
            continue
        draws = simulate(forecast, random_stream(0, case.line.name), 2_000).to_last_age
        low, high = np.quantile(draws, [0.05, 0.95])
        rows.append([fails(case.line, method), not low <= case.outcome <= high])
    warned, missed = np.array(rows).T
    print(
        f"{len(rows)} real lines{'':14}{method:22}{warned.mean():6.1%}  later outside: "
        f"{missed[warned].sum()} of {warned.sum()} warned, {missed[~warned].mean():.0%} of others",
        flush=True,
    )


if __name__ == "__main__":
    triangles = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    for world, (method, make) in WORLDS.items():
        generator = random_stream(0, world)
        share = np.mean([fails(make(generator), method) for _ in range(triangles)])
        print(f"{world:28}{method:22}{share:6.1%}", flush=True)
    cases = [case for decade in DECADES for case in load_cases(decade)]
    for method in ("blend", "mack_paid", "bornhuetter_ferguson", "joint_gls"):
        report_real(cases, method)
