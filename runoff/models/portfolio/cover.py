"""A cover on the reserves: what it pays, whether it transfers risk, and an indicative price.

The expected reinsurer deficit and the 10-10 test follow Freihaut and Vendetti (2009), "Common
pitfalls and practical considerations in risk transfer analysis": the terms apply to nominal
amounts, one rate discounts everything, and the reinsurer's expenses are left out. The price has
the form of Bodoff and Gan (2009), "An analysis of the market price of cat bonds".
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats

DEFICIT_THRESHOLD = 0.01
TEN_PERCENT = 0.10
ROUNDING = 1e-12


@dataclass(frozen=True)
class RiskTransfer:
    deficit: float
    chance_of_loss: float
    chance_of_ten_percent_loss: float

    @property
    def passes_deficit_test(self) -> bool:
        return self.deficit > DEFICIT_THRESHOLD

    @property
    def passes_ten_ten_test(self) -> bool:
        return self.chance_of_ten_percent_loss >= TEN_PERCENT - ROUNDING


def recoveries(payments: Floats, attachment: float, limit: float) -> Floats:
    """What the layer pays in each period, from payments of shape (periods, draws).

    >>> recoveries(np.array([[60.0], [60.0], [60.0]]), 100, 50).ravel().tolist()
    [0.0, 20.0, 30.0]
    """
    to_date = np.clip(payments.cumsum(axis=0) - attachment, 0, limit)
    paid: Floats = np.diff(to_date, axis=0, prepend=0.0)
    return paid


def risk_transfer(
    gains: Floats, premiums: Floats | float, probabilities: Floats | None = None
) -> RiskTransfer:
    """From present values, by scenario, of the reinsurer's gain and of that scenario's premium."""
    losses = -gains / premiums
    deficit, any_loss, large_loss = (
        float(np.average(each, weights=probabilities))
        for each in (losses.clip(0), losses > 0, losses >= TEN_PERCENT - ROUNDING)
    )
    return RiskTransfer(deficit, any_loss, large_loss)


def fit_price(expected_losses: Floats, prices: Floats) -> tuple[float, float]:
    """The constant and the multiple, by least squares on quotes given as shares of their limits."""
    multiple, constant = np.polyfit(expected_losses, prices, 1)
    return float(constant), float(multiple)
