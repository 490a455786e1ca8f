"""Exhibits, and parts of them, that every log-linear model shows."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Evidence, Series
from runoff.models.forecast import Forecast
from runoff.models.loglinear.regression import normality
from runoff.models.wording import chance

MOST_ROWS = 24
MOST_POINTS = 300
MOST_DRAWS, DRAWN_CELLS = 20_000, 2_000_000
AGE = Column("Age in months", "integer")


def normal_plot(standardized: Floats) -> Evidence:
    test = normality(standardized)
    if test is None:
        return Evidence()
    shown = spaced(len(test.scores), MOST_POINTS)
    scores, ends = test.scores[shown].tolist(), test.scores[[0, -1]].tolist()
    chart = Chart(
        "Normal residuals would lie along the line",
        Column("Normal score", "number"),
        Column("Weighted standardized residual", "number"),
        [
            Series("Residuals", scores, test.ordered[shown].tolist(), "points"),
            Series("Normal", ends, ends, "dashes"),
        ],
        f"Squared correlation {test.r_squared:.3f}; {chance(test.p_value)}.",
    )
    finding = (
        f"The residuals are not normal ({chance(test.p_value)}), so the far quantiles are less "
        "sure than they look."
    )
    return Evidence([finding] if test.p_value < 0.05 else [], [chart])


def spaced(count: int, most: int = MOST_ROWS) -> list[int]:
    """Evenly spread indices that keep the first and the last.

    >>> spaced(9, most=3)
    [0, 4, 8]
    """
    return [round(at) for at in np.linspace(0, count - 1, min(count, most)).tolist()]


def draws_to_show(forecast: Forecast, fewest: int) -> int:
    """How many draws an exhibit makes for itself. A large triangle gets fewer."""
    return int(np.clip(DRAWN_CELLS // forecast.future.sum(), fewest, MOST_DRAWS))


def banded(name: str, x: list[str] | list[float], values: Floats, errors: Floats) -> Series:
    low, high = (values - errors).tolist(), (values + errors).tolist()
    return Series(name, x, values.tolist(), "line", low, high)
