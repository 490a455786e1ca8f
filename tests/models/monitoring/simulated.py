"""Stable lines with known changes, and closes of them that need no warehouse."""

from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.method import fit_whole_periods
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.monitoring.outlook import look_ahead
from runoff.models.monitoring.review import Baseline
from runoff.models.monitoring.trends import StoredTrends
from runoff.models.next_period import next_period_view
from runoff.models.registry import METHODS
from tests.support import make_line


def stable_increments(generator, origins=11, ages=10, decay=0.3, noise=0.1):
    """A full rectangle, proportional to exp(-decay x age) with lognormal noise."""
    return 1_000 * np.exp(-decay * np.arange(ages)) * generator.lognormal(0, noise, (origins, ages))


def yearly_line(increments, last_diagonals=(), name="test"):
    """Valued at its last origin's first year end. The last diagonals are scaled as given."""
    origins, ages = increments.shape
    factors = np.r_[np.ones(origins - len(last_diagonals)), last_diagonals, np.full(ages, np.nan)]
    diagonals = np.add.outer(np.arange(origins), np.arange(ages))
    return make_line(name, paid=np.cumsum(increments * factors[diagonals], axis=1))


def year_ends_and_quarters(quarters, jump=1.0):
    """Ten year ends of a smooth quarterly truth, then some quarter ends."""
    ages = np.arange(44)
    amounts = 250 * np.exp(-0.075 * ages) * np.minimum((ages + 0.5) / 4, 1)
    amounts = amounts * np.random.default_rng(2).lognormal(0, 0.1, (11, 44))
    calendar = np.add.outer(4 * np.arange(11), ages + 1)
    seen = np.where(calendar <= 40, calendar % 4 == 0, calendar <= 40 + quarters)
    paid = np.cumsum(amounts * np.where(calendar == 40 + quarters, jump, 1), axis=1)
    return make_line(ages=3 * (ages + 1), paid=np.where(seen, paid, np.nan))


def closed_at(line, month, generator, method="blend", draws=2_000, refits=None, ptf=TrendOptions()):
    """What a close at `month` would store, and its reserve. `ptf=None` leaves the trends out."""
    past, refit = cut_line(line, month), partial(fit_whole_periods, method=METHODS[method])
    forecast = refit(past)
    view = next_period_view(forecast, METHODS[method], None, generator, draws, refits)
    try:
        trends = ptf and StoredTrends(ptf, fit_whole_periods(past, METHODS["ptf"], ptf).parameters)
    except NotApplicableError:
        trends = None
    return Baseline(look_ahead(forecast, view, generator), refit, trends), forecast.reserve
