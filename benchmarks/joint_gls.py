"""The joint model's test of loss ratios, and how the model does without premium.

Run from the root of the checkout: `python -m benchmarks.joint_gls [TRIANGLES]`.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.calibration_data import load_cases
from runoff.errors import NotApplicableError
from runoff.models.methods.joint_gls.inputs import JointOptions
from runoff.models.methods.joint_gls.method import JOINT_GLS
from runoff.models.simulation import random_stream, simulate
from tests.models.methods.joint_gls.true_lines import joint_line, rising
from tests.support import fit_method


def without_premium(line, origins=slice(None)):
    premium = line.triangles["premium"].copy()
    premium[origins] = np.nan
    return replace(line, triangles={**line.triangles, "premium": premium})


FITS = {
    "premium": fit_method,
    "levelled": lambda line, method: fit_method(line, method, JointOptions(level_premium=True)),
    "none for the last two": lambda line, method: fit_method(
        without_premium(line, [-2, -1]), method
    ),
    "no premium": lambda line, method: fit_method(without_premium(line), method),
}


def report(title, cases):
    """`cases` are lines with what they went on to pay, up to the last age."""
    for name, fit in FITS.items():
        rows = []
        for line, outcome in cases:
            try:
                forecast = fit(line, JOINT_GLS)
            except NotApplicableError:
                continue
            draws = simulate(forecast, random_stream(0, line.name), 1_000).to_last_age
            low, high = np.quantile(draws, [0.05, 0.95])
            is_warned = any(each.code == "loss_ratios_differ" for each in forecast.warnings)
            rows.append([is_warned, low <= outcome <= high, draws.mean() / max(outcome, 1) - 1])
        warned, inside, errors = np.array(rows).T
        print(
            f"{title:22}{name:22}{len(rows):5}{warned.mean():8.1%}{inside.mean():8.0%}"
            f"{np.median(errors):+8.1%}{np.median(np.abs(errors)):8.1%}",
            flush=True,
        )


if __name__ == "__main__":
    triangles = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    print(f"{'Lines':22}{'Exposure':22}  Fit  Warned  Inside    Bias   Error")
    for rise in (0.0, 0.05, 0.1, 0.2, 0.4):
        generator = random_stream(0, str(rise))
        cases = [joint_line(generator, rising(rise)) for _ in range(triangles)]
        report(f"Rise of {100 * rise:.0f} points", cases)
    report("Real", [(case.line, case.outcome) for case in load_cases()])
