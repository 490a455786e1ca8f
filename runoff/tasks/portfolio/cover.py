"""A cover on a total's reserves: what it is expected to pay, its tests and its price."""

import numpy as np

from runoff.config.portfolio import CoverSettings
from runoff.config.settings import Settings
from runoff.models.arrays import ratio
from runoff.models.portfolio.cover import fit_price, recoveries, risk_transfer
from runoff.tasks.portfolio.futures import Futures, is_covered
from runoff.tasks.portfolio.totals import Row, Total
from runoff.tasks.portfolio.valuation import curves_of


def cover_row(total: Total, futures: Futures, settings: Settings) -> Row | None:
    """The premium is paid at the valuation, and recoveries in the middle of each year."""
    cover = settings.portfolio.cover
    chosen = np.array([is_covered(each, settings) for each in total.holdings])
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
        constant, multiple = fit_price(*np.array(quoted_shares(cover)))
    if constant is None or multiple is None:
        return {}
    price = constant * cover.limit + multiple * expected_loss
    return {"constant": constant, "multiple": multiple, "price": price}


def quoted_shares(cover: CoverSettings) -> tuple[list[float], list[float]]:
    losses = [each.expected_loss / each.limit for each in cover.quotes]
    return losses, [each.premium / each.limit for each in cover.quotes]
