"""What is asked for beside the reserve: discounting, margins and the inflation stress."""

from dataclasses import dataclass, field

import numpy as np

from runoff.config.portfolio import InflationSettings, PortfolioSettings
from runoff.models.arrays import Floats, ratio
from runoff.models.portfolio.capital import one_year_allocation, percentile_weights
from runoff.models.portfolio.discounting import Curve
from runoff.models.simulation import percentile_of
from runoff.tasks.portfolio.check import check_curve
from runoff.tasks.portfolio.futures import Futures
from runoff.tasks.portfolio.totals import Row, Total


@dataclass
class Valuation:
    """Columns of `out_portfolio` and of `out_portfolio_lines`."""

    figures: Row = field(default_factory=dict)
    lines: dict[str, Floats] = field(default_factory=dict)

    def add(self, name: str, by_line: Floats) -> None:
        self.lines[name], self.figures[name] = by_line, float(by_line.sum())


def value_total(
    total: Total, futures: Futures, emerging: Floats, portfolio: PortfolioSettings
) -> Valuation:
    """A total of IBNR gets none of it: future incurred amounts are not payments."""
    result, margins = Valuation(), portfolio.margins
    if total.measure != "paid":
        return result
    curves = curves_of(total, portfolio)
    timed = [(each.payments, curve) for each, curve in zip(total.holdings, curves, strict=True)]
    values = np.array([payments.discounted(curve).sum() for payments, curve in timed])
    if portfolio.discount:
        result.add("discounted", values)
        moments = np.array([own.discounted(curve) @ own.times for own, curve in timed])
        result.lines["duration"] = ratio(moments, values)
        result.figures["duration"] = float(ratio(moments.sum(), values.sum()))
    if margins.cost_of_capital:
        _, capital = one_year_allocation(futures.present, emerging, portfolio.value_at_risk)
        years = np.array([payments.capital_years(curve) for payments, curve in timed])
        result.add("risk_margin", margins.cost_of_capital * capital * years)
    outcomes = futures.present.sum(axis=0)
    if margins.confidence_level:
        weights = percentile_weights(outcomes, margins.confidence_level)
        result.add("risk_adjustment", futures.present @ weights - values)
        result.figures["confidence_level"] = margins.confidence_level
    if margins.booked is not None and margins.booked_on in (None, total.reinsurance):
        result.figures["booked_margin"] = margins.booked
        result.figures["implied_level"] = percentile_of(outcomes, values.sum() + margins.booked)
    if portfolio.inflation:
        _stress(result, total, portfolio.inflation, curves if portfolio.discount else [])
    return result


def curves_of(total: Total, portfolio: PortfolioSettings) -> list[Curve]:
    """Each line's curve; one of no interest where there is no discounting."""
    if (discount := portfolio.discount) is None:
        return [Curve.flat(0.0)] * len(total.holdings)
    for each in total.holdings:
        check_curve(discount, each.name, each.record["unit"], each.payments.horizon)
    return [discount.for_unit(each.record["unit"]).as_curve() for each in total.holdings]


def _stress(
    result: Valuation, total: Total, inflation: InflationSettings, curves: list[Curve]
) -> None:
    extras = [inflation.by_line.get(name, inflation.extra) for name in total.names]
    stressed = [
        each.payments.inflated(extra, inflation.years)
        for each, extra in zip(total.holdings, extras, strict=True)
    ]
    result.lines["extra_inflation"] = np.array(extras)
    result.add("inflation_effect", np.array([s.amounts.sum() for s in stressed]) - total.reserves)
    if curves:
        values = np.array([s.discounted(c).sum() for s, c in zip(stressed, curves, strict=True)])
        result.add("discounted_inflation_effect", values - result.lines["discounted"])
