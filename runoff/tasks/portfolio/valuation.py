"""What is asked for beside the reserve: discounting, margins, an inflation stress and a cover."""

from dataclasses import dataclass, field

import numpy as np

from runoff.config.portfolio import CoverSettings, InflationSettings, PortfolioSettings
from runoff.config.settings import Settings
from runoff.models.arrays import Floats, ratio
from runoff.models.portfolio.capital import one_year_allocation, percentile_weights
from runoff.models.portfolio.cover import fit_price, recoveries, risk_transfer
from runoff.models.portfolio.discounting import Curve
from runoff.models.simulation import percentile_of
from runoff.reports.stored import Row
from runoff.tasks.portfolio.simulation import JointDraws, is_covered
from runoff.tasks.portfolio.totals import Total
from runoff.tasks.validate.portfolio import check_curve


@dataclass
class Valuation:
    """Columns of `out_portfolio` and of `out_portfolio_lines`."""

    figures: Row = field(default_factory=dict)
    lines: dict[str, Floats] = field(default_factory=dict)

    def add(self, name: str, by_line: Floats) -> None:
        self.lines[name], self.figures[name] = by_line, float(by_line.sum())


def value_total(
    total: Total, futures: JointDraws | None, emerging: Floats, portfolio: PortfolioSettings
) -> Valuation:
    """A total of IBNR gets none of it: future incurred amounts are not payments.

    One whose error is unknown has no `futures`, and so no margins.
    """
    result, margins = Valuation(), portfolio.margins
    if total.measure != "paid":
        return result
    curves = curves_of(total, portfolio)
    timed = [(each.payments, curve) for each, curve in zip(total.lines, curves, strict=True)]
    values = np.array([payments.discounted(curve).sum() for payments, curve in timed])
    if portfolio.discount:
        result.add("discounted", values)
        moments = np.array(
            [payments.discounted(curve) @ payments.times for payments, curve in timed]
        )
        result.lines["duration"] = ratio(moments, values)
        result.figures["duration"] = float(ratio(moments.sum(), values.sum()))
    if futures and margins.cost_of_capital:
        _, capital = one_year_allocation(futures.present, emerging, portfolio.value_at_risk)
        years = np.array([payments.capital_years(curve) for payments, curve in timed])
        result.add("risk_margin", margins.cost_of_capital * capital * years)
    if futures and margins.confidence_level:
        weights = percentile_weights(futures.present.sum(axis=0), margins.confidence_level)
        result.add("risk_adjustment", futures.present @ weights - values)
        result.figures["confidence_level"] = margins.confidence_level
    if margins.booked is not None and margins.booked_on in (None, total.reinsurance):
        result.figures["booked_margin"] = margins.booked
        if futures:
            outcomes, held = futures.present.sum(axis=0), values.sum() + margins.booked
            result.figures["implied_level"] = percentile_of(outcomes, held)
    if portfolio.inflation:
        _stress(result, total, portfolio.inflation, curves if portfolio.discount else [])
    return result


def curves_of(total: Total, portfolio: PortfolioSettings) -> list[Curve]:
    """Each line's curve; one of no interest where there is no discounting."""
    if (discount := portfolio.discount) is None:
        return [Curve.flat(0.0)] * len(total.lines)
    for each in total.lines:
        record, horizon = each.record, each.payments.horizon
        if record["beyond_last_age"]:  # A tail may outlast the curve, whose last rate then holds.
            horizon = min(horizon, (record["last_age"] - record["origin_grain"]) / 12)
        check_curve(discount, each.name, record["unit"], horizon)
    return [discount.for_unit(each.record["unit"]).as_curve() for each in total.lines]


def _stress(
    result: Valuation, total: Total, inflation: InflationSettings, curves: list[Curve]
) -> None:
    extras = [inflation.by_line.get(name, inflation.extra) for name in total.names]
    stressed = [
        each.payments.inflated(extra, inflation.years)
        for each, extra in zip(total.lines, extras, strict=True)
    ]
    result.lines["extra_inflation"] = np.array(extras)
    result.add("inflation_effect", np.array([s.amounts.sum() for s in stressed]) - total.reserves)
    if curves:
        values = np.array([s.discounted(c).sum() for s, c in zip(stressed, curves, strict=True)])
        result.add("discounted_inflation_effect", values - result.lines["discounted"])


def cover_row(total: Total, futures: JointDraws, settings: Settings) -> Row | None:
    """The premium is paid at the valuation, and recoveries in the middle of each year."""
    cover = settings.portfolio.cover
    chosen = np.array([is_covered(each, settings) for each in total.lines])
    if cover is None or not chosen.any():
        return None
    paid = recoveries(futures.covered, cover.attachment, cover.limit)
    times, expected = np.arange(len(paid)) + 0.5, paid.mean(axis=1)
    # One rate for every flow: the spot rate at the recoveries' mean term, by size of reserve.
    term = float(ratio(expected @ times, expected.sum(), otherwise=times[0]))
    spots = np.array([curve.spot(term) for curve in curves_of(total, settings.portfolio)])[chosen]
    sizes = np.abs(total.reserves[chosen])
    rate = float(np.average(spots, weights=sizes if sizes.any() else None))
    present = (1 + rate) ** -times @ paid
    test = risk_transfer(cover.premium - present, cover.premium)
    excess = futures.covered.sum(axis=0) - cover.attachment
    together = recoveries(futures.covered_together[None], cover.attachment, cover.limit)
    return {
        "lines": int(chosen.sum()),
        "reserve": float(total.reserves[chosen].sum()),
        "attachment": cover.attachment,
        "cover_limit": cover.limit,
        "premium": cover.premium,
        "chance_attached": float(np.mean(excess > 0)),
        "chance_exhausted": float(np.mean(excess >= cover.limit)),
        "expected_loss": float(expected.sum()),
        "fully_dependent_expected_loss": float(together.mean()),
        "interest_rate": rate,
        "discounted_expected_loss": float(present.mean()),
        **vars(test),
        "passes_deficit_test": test.passes_deficit_test,
        "passes_ten_ten_test": test.passes_ten_ten_test,
        **_price(cover, float(expected.sum())),
    }


def _price(cover: CoverSettings, expected_loss: float) -> Row:
    constant, multiple = cover.constant, cover.multiple
    if cover.quotes:
        constant, multiple = fit_price(*np.array(cover.quoted_shares))
    if constant is None or multiple is None:
        return {}
    price = constant * cover.limit + multiple * expected_loss
    return {"constant": constant, "multiple": multiple, "price": price}
