"""The parallelogram method: the average rate level in each period's premium.

Werner and Modlin (2016), "Basic ratemaking", chapter 5. Policies are taken to be written evenly
through the year, and each to be earned evenly over its term. Times are in months.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np

from runoff.models.arrays import Floats, Integers
from runoff.models.judgement.overrides import OnLevel
from runoff.models.line import Line
from runoff.models.periods import month_end, month_of


def time_of(day: date) -> float:
    """The start of the day."""
    return month_of(day) + (day.day - 1) / month_end(month_of(day)).day


def average_levels(
    changes: Mapping[date, float], starts: Integers, ends: Integers, term: int
) -> Floats:
    """Of the premium earned from each start to its end, with the level before any change as 1.

    With a `term` of 0, premium counts when it is written.

    >>> january = np.array([month_of(date(2021, 1, 1)), month_of(date(2022, 1, 1))])
    >>> average_levels({date(2021, 7, 1): 0.08}, january, january + 12, 12).tolist()
    [1.01, 1.07]
    """
    days = sorted(changes)
    times = np.array([time_of(day) for day in days])
    rises = np.diff(np.cumprod([1.0, *(1 + changes[day] for day in days)]))
    by_end, by_start = (_earned_since(each[:, None] - times, term) for each in (ends, starts))
    levels: Floats = 1 + (by_end - by_start) @ rises / (ends - starts)
    return levels


def earning_term(line: Line, given: OnLevel) -> int:
    """An underwriting period holds the policies written in it, whenever they are earned."""
    if line.terms.origin_basis == "underwriting":
        return 0
    return 12 if given.policy_months is None else given.policy_months


def levels_by_age(line: Line, given: tuple[OnLevel, ...]) -> Floats:
    """Of each origin's premium up to each age, (origins, ages); 1 without dated changes."""
    if not (given and given[0].dated):
        return np.ones(line.shape)
    starts = np.repeat(line.origin_months, len(line.ages))
    ends = (line.origin_months[:, None] + line.ages.clip(max=line.origin_grain)).ravel()
    levels = average_levels(given[0].dated, starts, ends, earning_term(line, given[0]))
    return levels.reshape(line.shape)


def _earned_since(months: Floats, term: int) -> Floats:
    """The months of premium earned, so long after a date, on policies written since that date."""
    renewing = months.clip(0, term)
    earned: Floats = (months - term).clip(0) + renewing**2 / (2 * max(term, 1))
    return earned
