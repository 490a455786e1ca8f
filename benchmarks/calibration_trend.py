"""Refitting the trend family's four tuned constants: once without each fold, and on every line.

The rule takes the lowest CRPS among the settings whose 90% range holds 85% of outcomes, or failing
that, the setting that comes nearest to 85%. A setting that makes the method decline is ruled out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks.calibration_data import Case
from benchmarks.calibration_scores import inside_90, score_lines
from runoff.models.loglinear import predictive
from runoff.models.methods.ptf import candidates
from runoff.models.methods.ptf.method import fit_trends, forecast_trends
from runoff.models.methods.ptf.options import TrendOptions

# Each constant's shipped value, and the values tried.
TUNED = {
    "ORIGIN_STEP": (candidates.ORIGIN_STEP, (0.25, 0.5)),
    "CALENDAR_BEND": (candidates.CALENDAR_BEND, (0.1, 0.2, 0.3)),
    "EXPECTED_CHANGES": (candidates.EXPECTED_CHANGES[candidates.Kind.BLIP], (1.5, 3.0)),
    "MOST_LOG_VARIANCE": (predictive.MOST_LOG_VARIANCE, (2.0, 2.5, 3.0)),
}
LEAST_INSIDE = 0.85

Setting = tuple[float, ...]


@contextmanager
def _priors(step: float, bend: float, changes: float) -> Iterator[None]:
    with (
        patch.multiple(candidates, ORIGIN_STEP=step, CALENDAR_BEND=bend),
        patch.dict(
            candidates.EXPECTED_CHANGES, dict.fromkeys(candidates.CALENDAR_CHANGES, changes)
        ),
    ):
        yield


def score_settings(cases: list[Case]) -> dict[Setting, np.ndarray]:
    """Every line's scores under every setting. The guard plays no part in identification."""
    *priors, limits = (tried for _, tried in TUNED.values())
    options, found = TrendOptions(), {}
    for prior in product(*priors):
        with _priors(*prior):
            fits = {case: fit_trends(case.line, options) for case in cases}

        def forecaster(case, _, fits=fits):
            # A copy, as a fit remembers means that depend on the guard.
            return forecast_trends(replace(fits[case]), options)

        for limit in limits:
            with patch.object(predictive, "MOST_LOG_VARIANCE", limit):
                rows = score_lines(cases, forecaster, "all data")
            if len(rows) == len(cases):
                found[*prior, limit] = rows
    return found


def choose(scores: dict[Setting, np.ndarray], lines: np.ndarray) -> Setting:
    """The best setting on the chosen lines and no others."""

    def loss(setting: Setting) -> tuple[float, float]:
        percentiles, crps = scores[setting][lines].T[:2]
        return max(LEAST_INSIDE - inside_90(percentiles), 0.0), crps.mean()

    return min(scores, key=loss)
