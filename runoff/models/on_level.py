"""Bringing origins to one level of rates and of costs, for every method on exposure.

Friedland (2010), "Estimating unpaid claims using basic techniques", chapters 8 and 10. Premium
times its on-level factor is at current rates, and losses times their trend factor are at the
latest origin's costs. Origins are expected to have one loss ratio only once both are done.

A method that uses exposure as a measure of expected losses does three things:

1. It multiplies its exposure by `price_levels(line).relative`. Or it calls `cape_cod_ratios`,
   `given_loss_ratios` and `at_own_levels`, which take the actual exposure and give ratios to it.
2. It passes its forecast through `with_levels_recorded`, for the notes and warnings.
3. Its `follows` is true wherever `is_level(override)` is.

With no such judgement or data every factor is exactly 1, and nothing is recorded.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, carried_forward
from runoff.models.exposure import last_known
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import (
    ACTUAL,
    LARGEST_RATE_CHANGE,
    Label,
    LossTrend,
    OnLevel,
    Override,
)
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.periods import GRAIN_NAMES, month_of, period_label
from runoff.models.rate_changes import average_levels, earning_term
from runoff.models.wording import CodedWarning, name_some

ON_LEVEL_FACTOR, RATE_CHANGE = "on_level_factor", "rate_change"
# Metadata for a method's own option that does the work of `judgement.trend`.
LOSS_TREND = {"loss_trend": True}


@dataclass(frozen=True)
class Adjustment:
    """A factor for each origin, with where it came from and what had to be assumed.

    `whole` are the factors of whole periods, where a running origin's is for its premium so far.
    """

    factors: Floats
    source: str = ""
    warnings: tuple[CodedWarning, ...] = ()
    whole: Floats | None = None


@dataclass(frozen=True)
class PriceLevels:
    """`on_level` multiplies each origin's premium, and `trend` its losses."""

    on_level: Adjustment
    trend: Adjustment

    @property
    def is_given(self) -> bool:
        return bool(self.on_level.source or self.trend.source)

    @property
    def relative(self) -> Floats:
        """Each origin's expected losses per unit of actual exposure, over the latest origin's."""
        levels = self.on_level.factors / self.trend.factors
        relative: Floats = levels / levels[-1]
        return relative


def price_levels(line: Line, measure: str | None = None, trended: bool = True) -> PriceLevels:
    """From `judgement.on_level`, or else from the data, and from `judgement.trend`.

    `measure` is the exposure in use, by default the line's own. Only premium depends on rates.
    """
    none = Adjustment(np.ones(len(line.origins)))
    measure = measure or next((each for each in EXPOSURE_MEASURES if each in line.triangles), None)
    is_trended = trended and line.judgement.trend and measure in EXPOSURE_MEASURES
    return PriceLevels(
        (_on_level(line) if measure == "premium" else None) or none,
        _trend(line, line.judgement.trend[0]) if is_trended else none,
    )


def without_levels(line: Line) -> Line:
    """For a method that has had to do without the line's exposure."""
    return replace(
        line,
        triangles={
            m: e for m, e in line.triangles.items() if m not in (ON_LEVEL_FACTOR, RATE_CHANGE)
        },
        judgement=replace(line.judgement, on_level=(), trend=()),
        resampled_from=line.resampled_from and without_levels(line.resampled_from),
    )


def is_level(override: Override) -> bool:
    return isinstance(override, OnLevel | LossTrend)


def follows_levels(override: Override, line: Line, options: object) -> bool:
    """The `follows` of a method that takes no other judgement."""
    return is_level(override)


def at_own_levels(line: Line, ratio: float, level: Label | None = None) -> Floats:
    """One loss ratio as a ratio to each origin's actual exposure, (origins,).

    It stands at the rates and costs of the origin `level`, by default the latest. With "actual"
    it holds for every origin as it is. The level is that of the whole period, so that it does not
    drift from quarter to quarter as a rate change is earned.
    """
    levels = price_levels(line)
    if level == ACTUAL or not levels.is_given:
        return np.full(len(line.origins), float(ratio))
    label = line.origin_labels[-1] if level is None else str(level)
    if label not in line.origin_labels:
        raise NotApplicableError(
            f"the loss ratio is at the level of {label}, which has no business"
        )
    rates, costs, row = levels.on_level, levels.trend.factors, line.origin_labels.index(label)
    whole = rates.factors if rates.whole is None else rates.whole
    carried: Floats = ratio * (rates.factors / costs) / (whole[row] / costs[row])
    return carried


def level_note(line: Line, ratio: float, level: Label | None = None) -> str:
    """A sentence on what `at_own_levels` did, with a space before it, if levels are given."""
    if not price_levels(line).is_given:
        return ""
    if level == ACTUAL:
        return f" The ratio of {ratio:g} applies to each origin's actual exposure as it stands."
    return (
        f" The ratio of {ratio:g} stands at the rates and costs of "
        f"{level or line.origin_labels[-1]}, and is carried to each other origin's."
    )


def with_levels_recorded(forecast: Forecast, levels: PriceLevels | None = None) -> Forecast:
    """With the notes, warnings and parameters of the line's levels, or of those given."""
    line = forecast.line
    levels = levels or price_levels(line)
    if not (levels.is_given or levels.on_level.warnings):
        return forecast
    notes, parameters, first = [], {}, line.origin_labels[0]
    if (rates := levels.on_level).source:
        parameters["on_level_factors"] = rates.factors.tolist()
        notes.append(
            f"Premium is brought to one rate level by {rates.source}. The factor is "
            f"{rates.factors[0]:.3f} for {first} and {rates.factors[-1]:.3f} for "
            f"{line.origin_labels[-1]}."
        )
    if (trend := levels.trend).source:
        parameters["trend_factors"] = trend.factors.tolist()
        notes.append(
            f"Losses per unit of exposure follow {trend.source}, which multiplies those of {first} "
            f"by {trend.factors[0]:.3f} to reach the costs of {line.origin_labels[-1]}."
        )
    return replace(
        forecast,
        notes=(*forecast.notes, *notes),
        warnings=(*forecast.warnings, *rates.warnings, *trend.warnings),
        parameters={**forecast.parameters, **parameters},
    )


def level_misfits(line: Line) -> Iterator[str]:
    """Origins before or after the line's own may be named, as one table serves many closes."""
    for given in line.judgement.on_level:
        if "premium" not in line.triangles:
            yield "on_level needs premium, as no other exposure depends on rates"
        for label in () if given.dated else (*given.factors, *given.rate_changes):
            if label not in _labels_in_year(line, label[:4]):
                yield (
                    f"on_level names {label!r}, but origins are by "
                    f"{GRAIN_NAMES[line.origin_grain]}, such as {line.origin_labels[-1]!r}"
                )
        if given.factors and given.factors.keys().isdisjoint(line.origin_labels):
            yield f"on_level has no factor for any origin up to {line.origin_labels[-1]}"
    for each in line.judgement.loss_ratio:
        if each.level is not None and str(each.level) not in (ACTUAL, *line.origin_labels):
            yield (
                f"loss_ratio has level = {each.level!r}: give {ACTUAL!r}, or an origin from "
                f"{line.origin_labels[0]} to {line.origin_labels[-1]}"
            )


def every_period(line: Line) -> Integers:
    """The first month of each period from the first origin to the last, even if it has no row."""
    return np.arange(line.origin_months[0], line.origin_months[-1] + 1, line.origin_grain)


def nearest_rates(rates: Mapping[str, float], years: Integers) -> tuple[Floats, list[str]]:
    """Each year's rate, and the years that have none: they take the last before, or the first."""
    given = np.array(sorted(map(int, rates)))
    taken = given[(np.searchsorted(given, years, side="right") - 1).clip(0)]
    missing = np.unique(years[taken != years])
    return np.array([rates[str(year)] for year in taken]), [str(year) for year in missing]


def premium_window(line: Line) -> tuple[Integers, Integers]:
    """The months in which each origin's premium starts and ends. To date, it ends today."""
    ends = line.origin_months + line.origin_grain
    if line.terms.premium_basis != "full_period":
        ends = ends.clip(max=month_of(line.valuation) + 1)
    return line.origin_months, ends


def _labels_in_year(line: Line, year: str) -> list[str]:
    if not year.isdecimal():
        return []
    first = 12 * int(year) + line.origin_months[0] % line.origin_grain
    return [period_label(m, line.origin_grain) for m in range(first, first + 12, line.origin_grain)]


def _on_level(line: Line) -> Adjustment | None:
    for given in line.judgement.on_level:
        if given.dated:
            return _from_dates(line, given)
        if given.rate_changes:
            return _from_changes(line, given.rate_changes, "the rate changes given")
        return _from_factors(line, given.factors, "the on-level factors given")
    if factors := in_data(line, ON_LEVEL_FACTOR):
        return _from_factors(line, factors, f"the data's {ON_LEVEL_FACTOR}")
    if changes := in_data(line, RATE_CHANGE):
        return _from_changes(line, changes, f"the data's {RATE_CHANGE}")
    return None


def in_data(line: Line, measure: str) -> dict[str, float]:
    """By origin, the most recent value as it was loaded, for those that have one."""
    if measure not in line.as_valued.triangles:
        return {}
    values = last_known(line.as_valued, measure)
    if values.ndim > 1:
        raise NotApplicableError(f"a line with its own {measure} is fitted alone")
    pairs = zip(line.as_valued.origin_labels, values.tolist(), strict=True)
    return {label: value for label, value in pairs if not np.isnan(value)}


def _from_factors(line: Line, given: Mapping[str, float], source: str) -> Adjustment | None:
    factors = np.array([given.get(label, np.nan) for label in line.origin_labels])
    if (factors <= 0).any():
        return _unused(line, f"{source} is not positive for {line.name_origins(factors <= 0)}")
    missing: Mask = np.isnan(factors)
    if missing.all():
        return None  # The line is cut before the first origin that has one.
    filled = np.nan_to_num(carried_forward(factors), nan=factors[~missing][0])
    text = (
        f"There is no on-level factor for {line.name_origins(missing)}, so rates are taken to be "
        "those of the neighbouring origin. Give a factor for every origin."
    )
    return Adjustment(filled, source, (CodedWarning("stale_on_level", text),) * bool(missing.any()))


def _from_changes(line: Line, given: Mapping[str, float], source: str) -> Adjustment:
    labels = [period_label(month, line.origin_grain) for month in every_period(line)]
    changes = np.array([given.get(label, 0.0) for label in labels])
    if (changes <= -1).any() or (changes >= LARGEST_RATE_CHANGE).any():
        return _unused(line, f"{source} must be a fraction, such as 0.05 for 5%")
    levels = np.cumprod(1 + changes)[line.origin_positions]
    # Labels of one grain sort as their periods do.
    missing = [label for label in labels[1:] if label > max(given)]
    if not line.judgement.on_level:
        missing = [label for label in labels[1:] if label not in given]
    text = (
        f"There is no rate change for {name_some(missing)}, so rates are taken not to have moved. "
        "Give the change, or 0 if there was none."
    )
    warnings = (CodedWarning("stale_on_level", text),) * bool(missing)
    return Adjustment(levels[-1] / levels, source, warnings)


def _from_dates(line: Line, given: OnLevel) -> Adjustment:
    changes, term, last = given.dated, earning_term(line, given), max(given.dated)
    current = np.prod([1 + change for day, change in changes.items() if day <= line.valuation])
    factors = current / average_levels(changes, *premium_window(line), term)
    whole = average_levels(
        changes, line.origin_months, line.origin_months + line.origin_grain, term
    )
    how = f"earned over {term}-month policies" if term else "each in full from its date"
    is_stale = last < line.origins[-1] and month_of(line.valuation) - month_of(last) >= 12
    text = (
        f"The last rate change given is of {last}, so rates are taken not to have moved since. "
        f"Give any later one, or a change of 0 dated {line.valuation}."
    )
    warnings = (CodedWarning("stale_on_level", text),) * is_stale
    return Adjustment(factors, f"the dated rate changes ({how})", warnings, current / whole)


def _unused(line: Line, problem: str) -> Adjustment:
    text = f"Premium is not brought to one rate level: {problem}."
    return Adjustment(np.ones(len(line.origins)), "", (CodedWarning("on_level_unused", text),))


def _trend(line: Line, given: LossTrend) -> Adjustment:
    """A year's rate is the growth into each origin period that starts in that year."""
    years = every_period(line)[1:] // 12
    if isinstance(given.rate, dict):
        (rates, missing), source = nearest_rates(given.rate, years), "the trend given by year"
    else:
        rates, missing = np.full(len(years), given.rate), []
        source = f"a trend of {given.rate:.1%} a year"
    costs = np.cumprod(np.r_[1.0, (1 + rates) ** (line.origin_grain / 12)])[line.origin_positions]
    text = (
        f"No loss trend is given for {name_some(missing)}, so that of the last year before is "
        "used, or failing that the first given. Give a rate for every year."
    )
    warnings = (CodedWarning("stale_trend", text),) * bool(missing)
    return Adjustment(costs[-1] / costs, source, warnings)
