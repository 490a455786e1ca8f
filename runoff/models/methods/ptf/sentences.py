"""What the trend model found, and what its forecast assumes, in plain words."""

from dataclasses import asdict
from itertools import pairwise

import numpy as np

from runoff.models.forecast import Forecast
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FITTED, Scenario, Structure, TrendOptions
from runoff.models.methods.ptf.projection import assumptions_of
from runoff.models.methods.ptf.structure import Direction, along, label, per_year
from runoff.models.wording import name_some, rate

# A yearly calendar trend beyond this, either way, is more often growth or speed than inflation.
STEEP_TREND = 0.25
# The last age's yearly payments, as a share of an origin's total, that call for a tail.
STILL_PAYING = 0.02


def future_trend(fit: TrendFit, scenario: Scenario) -> str:
    """The scenario's calendar trend, as a phrase."""
    line, steps = fit.line, per_year(fit.line)
    assumed = [a for a in assumptions_of(line, scenario) if a.span.direction == "calendar"]
    parts = [
        f"{rate(a.mean * steps, a.std_error * steps)} from {line.calendar_label(a.span.start)} "
        + ("on" if a.span.end is None else f"to {line.calendar_label(a.span.end)}")
        for a in assumed
    ]
    spans = sorted((each.span for each in assumed), key=lambda span: span.start)
    if [0, *(span.end for span in spans)] != [*(span.start for span in spans), None]:
        source = "the latest trend averaged over structures" if fit.averaged else "as fitted"
        parts.append(f"{'otherwise ' if parts else ''}{rate(*fit.latest_trend)}, {source}")
    return ", ".join(parts)


def forecast_assumption(fit: TrendFit, options: TrendOptions) -> str:
    scenario = options.all_scenarios[options.scenario]
    source = "The forecast" if options.scenario == FITTED else f'The scenario "{options.scenario}"'
    return f"{source} assumes a future calendar trend of {future_trend(fit, scenario)}."


def assumption_notes(fit: TrendFit, options: TrendOptions) -> list[str]:
    line, scenario = fit.line, options.all_scenarios[options.scenario]
    notes = [forecast_assumption(fit, options)]
    if scenario.tail_periods:
        end = label(line, "development", len(line.ages) - 1 + scenario.tail_periods)
        trend = (
            "the last fitted development trend"
            if scenario.tail_trend is None
            else f"a development trend of {rate(scenario.tail_trend, scenario.tail_std_error)}"
        )
        notes.append(f"A tail runs to {end} months, on {trend}.")
    left_out = [key for key, value in asdict(options.structure).items() if value is None]
    if options.structure != Structure() and left_out and not options.model:
        notes.append(f"Not pinned, and so identified from the data: {', '.join(left_out)}.")
    if fit.averaged:
        notes.append(
            "The structure was identified from the data. To allow for that choice, the forecast "
            f"averages over the structures that the data support ({len(fit.models)} here)."
        )
    else:
        notes.append("The structure was given, so the range does not allow for its being wrong.")
    return notes


def assumption_warnings(fit: TrendFit, scenario: Scenario, forecast: Forecast) -> list[str]:
    line, warnings = fit.line, []
    trend, last = fit.latest_trend, len(line.ages) - 1
    if abs(trend[0]) > STEEP_TREND and not scenario.calendar:
        warnings.append(
            f"The calendar trend carried forward is steep, at {rate(*trend)}. It may be growth or "
            "a change in settlement speed: consider a scenario."
        )
    if not scenario.calendar and any(t.end == 0 for t in along(fit.best.terms, "calendar")[-1:]):
        warnings.append(
            f"The last calendar trend ends in {line.calendar_label(0)}, so none is forecast. Leave "
            "out its end to carry it forward."
        )
    tail = np.abs(forecast.cells[-1, last:])
    if len(tail) > 1 and tail[-1] > tail[-2] > 0:
        warnings.append("The tail grows instead of dying away, so its length decides the reserve.")
    elif len(tail) == 1 and tail[0] * per_year(line) > STILL_PAYING * abs(forecast.ultimates[-1]):
        warnings.append(
            f"Amounts are still material at {line.ages[-1]} months, and nothing is forecast beyond "
            "that age. A scenario with tail_periods would add a tail."
        )
    return warnings


def stretches(fit: TrendFit, direction: Direction) -> list[tuple[int, int, float, float]]:
    """The observed range cut at each break: start, end, and the yearly trend with its error."""
    first, last = int(fit.places[direction].min()), int(fit.places[direction].max())
    ends = {at for t in along(fit.best.terms, direction) for at in (t.start, t.end)}
    cuts = sorted({first, last} | {at for at in ends if at is not None and first < at < last})
    found = []
    for start, end in pairwise(cuts):
        step = fit.best.step(direction, start, start + 1) * per_year(fit.line)
        mean, error = fit.best.regression.contrast(step)
        found.append((start, end, float(mean), float(error)))
    return found


def calendar_findings(fit: TrendFit) -> list[str]:
    name, found = fit.line.calendar_label, stretches(fit, "calendar")
    subject = "The structure that fits best" if fit.averaged else "The structure"
    if not along(fit.best.terms, "calendar") or not found:
        return [f"{subject} has no calendar trend."]
    if len(found) == 1:
        start, end, *trend = found[0]
        return [f"{subject} has one calendar trend, {name(start)} to {name(end)}: {rate(*trend)}."]
    findings = []
    for (before, _, old, old_error), (start, end, new, new_error) in [*pairwise(found)][-4:]:
        steps = [fit.best.step("calendar", at, at + 1) for at in (before, start)]
        error = fit.best.regression.contrast((steps[1] - steps[0]) * per_year(fit.line))[1]
        findings.append(
            f"The calendar trend {'rose' if new > old else 'fell'} after {name(start)} by "
            f"{100 * abs(new - old):.1f} ± {100 * error:.1f} points, from {rate(old, old_error)} "
            f"to {rate(new, new_error)} until {name(end)}."
        )
    if len(found) > len(findings) + 1:
        findings.insert(0, f"The calendar trend changed {len(found) - 1} times in all.")
    return findings[::-1]


def level_findings(fit: TrendFit) -> list[str]:
    exposure = fit.structure.exposure
    basis = "" if exposure == "none" else f" per unit of {exposure}"
    changes = []
    for term in along(fit.best.terms, "origin")[1:]:
        step = fit.best.step("origin", term.start - 1, term.start) @ fit.best.regression.estimates
        changes.append(f"{np.expm1(step):+.0%} in {label(fit.line, 'origin', term.start)}")
    if not changes:
        return [f"Apart from the trends, all origins share one level{basis}."]
    return [f"Apart from the trends, the origins' level{basis} moves by {name_some(changes, 6)}."]
