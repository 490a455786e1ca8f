"""A price index for each calendar period of a line: the past as known, the future as stated.

The index at a valuation is the price level of what was paid in the period that ends there. A
year's rate is the growth from January to December, which is taken to be even.
"""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.line import Line
from runoff.models.on_level import nearest_rates
from runoff.models.periods import month_end, month_of
from runoff.models.wording import CodedWarning, name_some

Rates = float | dict[str, float]

INFLATION_INDEX = "inflation_index"
# Metadata for the option that does the index's work, which shows that its method reads one.
READS_INDEX = {"reads_index": True}
# Without a stated rate, the future has the average of so many years.
RECENT_YEARS = 3
# The cells of one valuation may differ by this share, which is rounding.
SAME_INDEX = 1e-3


@dataclass(frozen=True)
class PriceIndex:
    """`values` are for the calendar periods from `first` on, and are 1 at the valuation.

    `as_given` is what the source had at the valuation, and `future` the rates that were used.
    """

    first: int
    values: Floats
    as_given: float
    future: Rates
    notes: tuple[str, ...]
    warnings: tuple[CodedWarning, ...]

    def at(self, periods: Integers) -> Floats:
        values: Floats = self.values[periods - self.first]
        return values


def period_ends(line: Line) -> tuple[Integers, Integers]:
    """Every calendar period that a cell lies in, the valuation's among them, and its last month."""
    periods = np.arange(line.calendar_periods.min(), max(line.calendar_periods.max(), 0) + 1)
    return periods, month_of(line.valuation) + periods * line.development_grain


def price_index(line: Line, past: Rates | None, future: Rates | None) -> PriceIndex:
    """With no `past` rates it reads the data's index. With no `future` ones, the past goes on."""
    periods, ends = period_ends(line)
    today = month_of(line.valuation)
    months, logs, source, warnings = (
        _from_data(line, int(ends[0])) if past is None else _from_rates(past, int(ends[0]), today)
    )
    if future is None:
        future, warning = _recent_rate(months, logs)
        warnings += (warning,)
    ahead = np.arange(months[-1] + 1, ends[-1] + 1)
    growth, missing = _monthly_growth(future, ahead)
    warnings += _future_warnings(future, missing, today) + _late_warnings(int(months[-1]), today)
    logs = np.interp(ends, np.r_[months, ahead], np.r_[logs, logs[-1] + growth.cumsum()])
    now = logs[periods == 0].item()
    notes = (
        f"Payments are put at the prices of {line.valuation} by {source}.",
        f"Future payments are inflated by {rates_text(future)}, which the range takes as known.",
    )
    first, as_given = int(periods[0]), float(np.exp(now))
    return PriceIndex(first, np.exp(logs - now), as_given, future, notes, warnings)


def rates_text(rates: Rates) -> str:
    if not isinstance(rates, dict):
        return f"{rates:.1%} a year"
    *earlier, last = sorted(rates)
    parts = [f"{rates[year]:.1%} in {year}" for year in earlier]
    return ", ".join([*parts, f"{rates[last]:.1%} a year from {last} on"])


# Months, the logarithm of the index in each, words for its source, and warnings.
Past = tuple[Integers, Floats, str, tuple[CodedWarning, ...]]


def _from_rates(rates: Rates, first: int, today: int) -> Past:
    months = np.arange(first, today + 1)
    growth, missing = _monthly_growth(rates, months[1:])
    text = (
        f"No past_inflation is given for {name_some(missing)}, so that of the last year before is "
        "used, or failing that the first given. Give a rate for every year."
    )
    warnings = (CodedWarning("stale_inflation", text),) * bool(missing)
    return months, np.r_[0.0, growth.cumsum()], "the past_inflation given", warnings


def _from_data(line: Line, first: int) -> Past:
    """Between its dates, and for up to a year before the first, the index grows evenly."""
    months, values = loaded_index(line)
    if len(months) < 2 or months[0] - first > 12:
        raise NotApplicableError(
            f"needs the {INFLATION_INDEX} back to {month_end(first)}, at two dates or more"
        )
    logs, source = np.log(values), f"the data's {INFLATION_INDEX}"
    if not np.isin(np.arange(first, months[-1], line.development_grain), months).all():
        source += ", which is taken to grow evenly where it has no value"
    if first < months[0]:
        slope = (logs[1] - logs[0]) / (months[1] - months[0])
        logs, months = np.r_[logs[0] - slope * (months[0] - first), logs], np.r_[first, months]
    return months, logs, source, ()


def loaded_index(line: Line) -> tuple[Integers, Floats]:
    """The months at which the data have an index, and its value in each."""
    valued = line.as_valued
    if INFLATION_INDEX not in valued.triangles:
        raise NotApplicableError(f"needs the measure {INFLATION_INDEX}, or past_inflation")
    cells = valued.triangles[INFLATION_INDEX]
    known = ~np.isnan(cells)
    if (cells <= 0).any():
        raise NotApplicableError(
            f"the {INFLATION_INDEX} must be a positive level, and not a rate: see "
            f"{valued.name_cells(cells <= 0)}"
        )
    months, places = np.unique(valued.valuation_months[known], return_inverse=True)
    values: Floats = np.bincount(places, cells[known]) / np.bincount(places)
    if (differs := np.abs(cells[known] / values[places] - 1) > SAME_INDEX).any():
        raise NotApplicableError(
            f"the {INFLATION_INDEX} must be that of the valuation, and so the same for every "
            f"origin, but it differs at {month_end(months[places[differs.argmax()]])}"
        )
    return months, values


def _monthly_growth(rates: Rates, months: Integers) -> tuple[Floats, list[str]]:
    """In logarithms, with the years that have no rate of their own."""
    yearly, missing = (
        nearest_rates(rates, months // 12)
        if isinstance(rates, dict)
        else (np.full(len(months), rates), [])
    )
    return np.log1p(yearly) / 12, missing


def _recent_rate(months: Integers, logs: Floats) -> tuple[float, CodedWarning]:
    span = min(12 * RECENT_YEARS, int(months[-1] - months[0]))
    growth = logs[-1] - np.interp(months[-1] - span, months, logs)
    rate = float(np.expm1(12 * growth / span))
    text = (
        f"No future_inflation is stated, so the {rate:.1%} a year of the last {span} months is "
        "carried on. State the rate that you expect."
    )
    return rate, CodedWarning("future_inflation_assumed", text)


def _future_warnings(rates: Rates, missing: list[str], today: int) -> tuple[CodedWarning, ...]:
    """The last rate is meant to go on, unless the valuation has passed its year."""
    if not isinstance(rates, dict):
        return ()
    last, next_year = max(rates), str((today + 1) // 12)
    unmeant = [year for year in missing if year < last or year == next_year]
    text = (
        f"No future_inflation is given for {name_some(unmeant)}, so that of the last year before "
        "is used, or failing that the first given."
    )
    return (CodedWarning("stale_inflation", text),) * bool(unmeant)


def _late_warnings(last: int, today: int) -> tuple[CodedWarning, ...]:
    text = (
        f"The {INFLATION_INDEX} stops at {month_end(last)}. From there to the valuation it is "
        "taken to have grown as future inflation does."
    )
    return (CodedWarning("stale_inflation", text),) * (last < today)
