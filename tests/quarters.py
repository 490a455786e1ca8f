"""Accident years valued every quarter, from a process whose true reserve is known."""

from datetime import date

import numpy as np

from runoff.models.cells import Cells, build_line
from runoff.models.line import Terms
from runoff.models.periods import month_of

FIRST = month_of(date(2001, 1, 1))
YEARLY_LOSSES = 7_000.0
YEARLY_PREMIUM = 10_000.0


def _share(age, months):
    """The share of a year's losses that has come through, when each accident takes `months`."""
    waited = (age - (np.arange(120) + 0.5) / 10).clip(0)
    return float(np.mean(-np.expm1(-waited / months)))


def quarterly_line(valuation, year_ends_only=False, seed=0, noise=0.03, name="Quarters"):
    """Accidents occur evenly, and premium is earned to date. Later lines extend earlier ones."""
    last, ages = month_of(valuation), np.arange(3, 123, 3)
    due = {"paid": [_share(age, 12) for age in ages], "incurred": [_share(age, 5) for age in ages]}
    found = {"paid": [], "incurred": [], "premium": []}
    for origin in range(FIRST, last + 1, 12):
        shocks = np.random.default_rng([seed, origin]).lognormal(0, noise, (2, len(ages)))
        paid = YEARLY_LOSSES * np.cumsum(np.diff(due["paid"], prepend=0) * shocks[0])
        case = YEARLY_LOSSES * np.subtract(due["incurred"], due["paid"]) * shocks[1]
        premium = YEARLY_PREMIUM * np.minimum(ages / 12, 1)
        months = origin + ages - 1
        kept = (months == last) | ((months < last) & ((months % 12 == 11) | (not year_ends_only)))
        for measure, amounts in zip(found, (paid, paid + case, premium), strict=True):
            found[measure] += [
                (origin, *cell) for cell in zip(months[kept], amounts[kept], strict=True)
            ]
    cells = {m: Cells(*map(np.array, zip(*own, strict=True))) for m, own in found.items()}
    return build_line(name, 12, cells, Terms(premium_basis="to_date"))


def true_reserves(line):
    """What is expected to be paid on the accidents that have happened, by origin."""
    return np.array(
        [YEARLY_LOSSES * (min(age / 12, 1) - _share(age, 12)) for age in line.current_ages]
    )
