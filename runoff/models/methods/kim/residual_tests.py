"""Are the residuals white noise? Kim tests each origin and each age as a series of its own."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats

MOST_LAGS = 4
FEWEST_RESIDUALS = 5


@dataclass(frozen=True, eq=False)
class SeriesTest:
    """Ljung and Box's statistic, and Durbin's partial autocorrelations with their 5% limit."""

    count: int
    statistic: float
    p_value: float
    partials: Floats

    @property
    def limit(self) -> float:
        return float(1.96 / np.sqrt(self.count))


def check_series(residuals: Floats) -> SeriesTest | None:
    """Residuals are taken about zero, as in the paper, so a run on one side counts against them.

    A gap, marked NaN, keeps its place and adds nothing.
    """
    from scipy.special import chdtrc

    count, series = int(np.isfinite(residuals).sum()), np.nan_to_num(residuals)
    if count < FEWEST_RESIDUALS or not series.any():
        return None
    lags = np.arange(1, min(MOST_LAGS, count - 2) + 1)
    correlations = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series)
    statistic = float(count * (count + 2) * np.sum(correlations**2 / (count - lags)))
    return SeriesTest(
        count, statistic, float(chdtrc(len(lags), statistic)), _partials(correlations)
    )


def _partials(correlations: Floats) -> Floats:
    partials, weights = [], np.zeros(0)
    for lag, correlation in enumerate(correlations):
        earlier = correlations[:lag]
        partials.append((correlation - weights @ earlier[::-1]) / (1 - weights @ earlier))
        weights = np.append(weights - partials[-1] * weights[::-1], partials[-1])
    return np.array(partials)
