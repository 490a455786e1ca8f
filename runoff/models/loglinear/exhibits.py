"""Exhibits, and parts of them, that every log-linear model shows."""

from collections.abc import Sequence

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Chart, Column, Evidence, Series
from runoff.models.forecast import Forecast
from runoff.models.loglinear.regression import normality
from runoff.models.wording import chance

MOST_POINTS = 300
MOST_DRAWS, DRAWN_CELLS = 20_000, 2_000_000
AGE, ORIGIN = Column("Age in months", "integer"), Column("Origin", "text")
BAND = "The band is one standard error either way."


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


def spaced(count: int, most: int = MOST_ROWS_OPEN) -> list[int]:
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


def effect_chart(title: str, x: Column, series: Sequence[Series], caption: str = BAND) -> Chart:
    y = Column("Change in the logarithm", "number")
    return Chart(title, x, y, series, caption, zero_line=True)
