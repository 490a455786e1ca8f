"""A line's exposure by origin, for the methods that need one."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, carried_forward, products_to_end, ratio
from runoff.models.line import EXPOSURE_MEASURES, Line, PremiumBasis
from runoff.models.rate_changes import levels_by_age

# Exposure that stands this near its final amount is for the full period.
STILL_GROWING = 0.995


def exposure_measure(line: Line) -> str:
    """The measure used as exposure unless a method is told otherwise: premium, if there is any."""
    for measure in EXPOSURE_MEASURES:
        if measure in line.triangles:
            return measure
    raise NotApplicableError("needs premium or another exposure")


def last_known(line: Line, measure: str) -> Floats:
    """Each origin's most recent value of a measure; NaN where it has none."""
    return carried_forward(line.cumulative(measure))[..., -1]


def known_exposure(line: Line) -> Floats:
    """Each origin's most recent exposure; NaN where it, or the whole line, has none."""
    if line.triangles.keys().isdisjoint(EXPOSURE_MEASURES):
        return np.full(len(line.origins), np.nan)
    return last_known(line, exposure_measure(line))


def full_period_exposure(line: Line, measure: str | None = None) -> Floats:
    """Positive exposure for the whole of each origin period, (origins,).

    Methods project whole periods, and the unearned part is removed afterwards. So exposure
    to date is grossed up here.
    """
    measure = measure or exposure_measure(line)
    values = last_known(line, measure)
    if not (values > 0).all():
        raise NotApplicableError(
            f"needs positive {measure}, which is missing, zero or negative for "
            f"{line.name_origins(~(values > 0))}"
        )
    if line.terms.includes_unexpired_risk:
        return _developed(line, measure, values)
    if (line.earned == 1).all():
        return values
    basis = premium_basis(line, measure)
    if basis is None:
        raise NotApplicableError(
            f"needs to know whether the {measure} of {line.name_origins(line.earned < 1)} is to "
            'date or for the full period: set premium_basis to "to_date" or "full_period"'
        )
    return (
        values / exposure_shares(line, measure, line.current_ages) if basis == "to_date" else values
    )


def exposure_shares(line: Line, measure: str, ages: Integers) -> Floats:
    """The share of a period's exposure that an amount to date holds at each age.

    It is that of the complete origins, where they show one: premium need not be earned by the
    calendar, nor as losses occur.
    """
    shares, earlier = line.earned_at(ages), earlier_shares(line, measure)
    known = np.array([earlier.get(age, np.nan) for age in ages.tolist()])
    return np.where((shares < 1) & ~np.isnan(known), known, shares)


def earlier_shares(line: Line, measure: str) -> dict[int, float]:
    """By age, the share of their exposure that complete origins had, while it was still growing."""
    valued = line.as_valued
    history, complete = valued.cumulative(measure), valued.earned == 1
    shares = _shares_of_final(history[complete])
    growing = (shares > 0) & (shares < STILL_GROWING)
    if _has_rates(line, measure):
        shares = _shares_of_final(
            (history / levels_by_age(valued, line.judgement.on_level))[complete]
        )
    return dict(zip(valued.ages[growing].tolist(), shares[growing].tolist(), strict=True))


def _shares_of_final(history: Floats) -> Floats:
    finals = np.where(np.isnan(history), 0.0, carried_forward(history)[:, -1:])
    return ratio(np.nansum(history, axis=0), finals.sum(axis=0))


def _has_rates(line: Line, measure: str) -> bool:
    """A rate rise within a period would otherwise be read as business that comes late in it."""
    return measure == "premium" and bool(line.judgement.on_level)


def _developed(line: Line, measure: str, values: Floats) -> Floats:
    """An underwriting period's exposure, grown as the older periods' grew after the same age."""
    basis = line.terms.premium_basis
    if basis == "full_period":
        return values
    history = carried_forward(line.cumulative(measure))
    growth = _growth_to_come(line, history)
    # A period is written for its own length, and with yearly policies earned for a year more.
    unfinished = line.current_ages < line.origin_grain + (12 if basis == "to_date" else 0)
    if (unknown := unfinished & np.isclose(growth, 1)).any():
        raise NotApplicableError(
            f"needs the full period's {measure} for {line.name_origins(unknown)}: give the earned "
            'shares, or set premium_basis = "full_period" if that is what the data hold'
        )
    if _has_rates(line, measure):
        growth = _growth_to_come(line, history / levels_by_age(line, line.judgement.on_level))
    developed: Floats = values * growth
    return developed


def _growth_to_come(line: Line, history: Floats) -> Floats:
    start, end = history[:, :-1], history[:, 1:]
    used = line.observed[:, 1:] & (start > 0)
    factors = ratio(end.sum(axis=0, where=used), start.sum(axis=0, where=used), otherwise=1.0)
    growth: Floats = products_to_end(factors)[line.latest_columns]
    return growth


def premium_basis(line: Line, measure: str) -> PremiumBasis | None:
    """The declared basis, or `to_date` where older origins' exposure grew as it was earned.

    Exposure that never moves proves nothing: one figure per origin is often repeated on every row.
    """
    if line.terms.premium_basis:
        return line.terms.premium_basis
    young = line.ages < line.origin_grain
    if not young.any():
        return None
    complete = line.earned == 1
    early = line.cumulative(measure)[complete][:, young]
    shares = early / last_known(line, measure)[complete, None]
    elapsed = np.broadcast_to(line.ages[young] / line.origin_grain, shares.shape)
    known = ~np.isnan(shares)
    nearer_elapsed = np.abs(shares - elapsed)[known] < np.abs(shares - 1)[known]
    return "to_date" if known.any() and nearer_elapsed.all() else None
