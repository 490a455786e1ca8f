"""Keeping exploding lognormal means out of the estimates.

A lognormal's mean is its median times `exp(variance / 2)`. When a late variance or a trend's
error is large, the mean comes from outcomes far beyond anything in the data.
"""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.predictive import Predictive
from runoff.models.wording import amount_text

# At this variance of its logarithm, a cell's mean is 3.5 times its median.
MOST_LOG_VARIANCE = 2.5
# A median this many times the largest amount ever seen, for its exposure, has run away.
RUNAWAY = 1000.0
# A total this many times all that has been seen, with an error larger still, is made of its tail.
OUTSIZED = 10.0


def limit_variance(predictive: Predictive) -> Predictive:
    """Narrow the cells that would explode about their medians, keeping their correlations."""
    kept = MOST_LOG_VARIANCE / np.maximum(predictive.log_variance, MOST_LOG_VARIANCE)
    if (kept == 1).all():
        return predictive
    loadings = predictive.loadings * np.sqrt(kept)[:, :, None]
    return replace(predictive, loadings=loadings, process=predictive.process * kept)


def limited_mean(centre: Floats, log_variance: Floats | float) -> Floats:
    return np.exp(centre + np.minimum(log_variance, MOST_LOG_VARIANCE) / 2)


def limited_cells(predictive: Predictive) -> Mask:
    """The cells that `limit_variance` has narrowed, in models that hold half of the weight."""
    limited: Mask = predictive.weights @ (predictive.log_variance > MOST_LOG_VARIANCE - 1e-9) >= 0.5
    return limited


def refuse_runaway(predictive: Predictive, observations: Observations, exposure: Floats) -> None:
    """Decline where trends carry the medians beyond belief. `exposure` is by cell."""
    excess = predictive.centre - np.log(exposure) - observations.logs.max()
    if excess.max(initial=0.0) > np.log(RUNAWAY):
        raise NotApplicableError(
            f"the forecast explodes: its trends carry some future cells to over {amount_text(RUNAWAY)} "
            "times the largest amount seen, so it is not an estimate"
        )


def refuse_outsized(observations: Observations, mean: float, std_error: float) -> None:
    seen = np.nansum(np.abs(observations.amounts))
    if std_error > abs(mean) > OUTSIZED * seen:
        raise NotApplicableError(
            f"the forecast explodes: from {observations.used.sum()} positive cells, its mean is "
            f"over {OUTSIZED:g} times all the amounts seen and its error is larger still, so it is "
            "not an estimate"
        )
