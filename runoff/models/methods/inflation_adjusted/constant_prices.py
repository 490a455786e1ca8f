"""A line's payments, and its judgement on factors, at the prices of its valuation."""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.factors import known_pairs
from runoff.models.development.selection import given_steps, select_factors, step_names
from runoff.models.inflation import PriceIndex
from runoff.models.judgement.overrides import Judgement, PickedFactors
from runoff.models.line import Line


def in_constant_prices(line: Line, index: PriceIndex) -> Line:
    """Exclusions and averages are rules, and are kept. The tail is left for the caller to add."""
    deflators = 1 / index.at(line.calendar_periods)
    amounts = _deflated(line, deflators)
    given = line.judgement
    judgement = Judgement(
        exclude=given.exclude,
        average=given.average,
        factors=_deflated_picks(line, amounts, deflators),
    )
    return replace(line, triangles={"paid": amounts}, judgement=judgement, resampled_from=None)


def _deflated(line: Line, deflators: Floats) -> Floats:
    """What was paid across a gap in the triangle is taken to have been paid evenly."""
    paid = line.cumulative("paid")
    if (undated := np.isnan(paid[:, 0])).any():
        raise NotApplicableError(
            f"needs to know when each amount was paid, but that at {line.ages[0]} months is "
            f"unknown for {line.name_origins(undated)}"
        )
    columns = np.arange(len(line.ages))
    filled = [np.interp(columns, columns[~np.isnan(row)], row[~np.isnan(row)]) for row in paid]
    amounts = (np.diff(filled, prepend=0.0) * deflators).cumsum(axis=1)
    return np.where(np.isnan(paid), np.nan, amounts)


def _deflated_picks(line: Line, amounts: Floats, deflators: Floats) -> tuple[PickedFactors, ...]:
    """A picked or outside factor holds inflation, which would otherwise be counted twice.

    It becomes the factor that the past origins would show in constant prices, had they grown by
    it. A step that none has taken loses the line's average inflation for one period.
    """
    if not (is_given := given_steps(line, "paid")).any():
        return ()
    paid = line.cumulative("paid")
    known = known_pairs(paid)
    at_the_end = (paid[:, :-1] * deflators[:, 1:]).sum(axis=0, where=known)
    shares = ratio(at_the_end, amounts[:, :-1].sum(axis=0, where=known))
    usual = deflators[0, 0] ** (1 / line.calendar_periods[0, 0])
    factors = 1 + (select_factors(line, "paid").values - 1) * np.where(shares > 0, shares, usual)
    if (factors[is_given] <= 0).any():
        raise NotApplicableError("a picked factor is not positive once inflation is taken out")
    picks = zip(step_names(line), factors.tolist(), is_given, strict=True)
    values = {step: factor for step, factor, is_picked in picks if is_picked}
    return (PickedFactors(measure="paid", values=values, reason="In constant prices"),)
