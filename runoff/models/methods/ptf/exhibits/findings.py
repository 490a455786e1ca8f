"""A structure's trends and levels in sentences."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.structure import along, jumps_of, label, per_year, trend_after
from runoff.models.wording import name_some, rate

MOST_BENDS, MOST_JUMPS = 4, 3


@dataclass(frozen=True)
class _Stretch:
    """Calendar periods with one yearly trend."""

    start: int
    end: int
    mean: float
    std_error: float

    @property
    def rate(self) -> str:
        return rate(self.mean, self.std_error)


def trend_summary(fit: TrendFit, subject: str) -> str:
    """The best structure's calendar trend in one sentence, with its latest bend and its jumps."""
    stretches, name = _stretches(fit), fit.line.calendar_label
    if not along(fit.best.terms, "calendar") or not stretches:
        trend = "no calendar trend"
    elif len(stretches) == 1:
        trend = f"a steady calendar trend of {stretches[0].rate}"
    else:
        old, new = stretches[-2:]
        verb = "rose" if new.mean > old.mean else "fell"
        trend = (
            f"a calendar trend that {verb} after {name(new.start)}, from {old.rate} to {new.rate}"
        )
    jumps = _jumps(fit)
    opening = f"On the best fit, {subject}" if fit.averaged else subject.capitalize()
    return f"{opening} show {trend}" + (f", with {name_some(jumps, MOST_JUMPS)}." if jumps else ".")


def _jumps(fit: TrendFit) -> list[str]:
    """The latest first."""
    sizes = dict(zip(fit.best.terms, np.expm1(fit.best.regression.estimates), strict=True))
    found = []
    for term in reversed(jumps_of(fit.best.terms)):
        when = term.name(fit.line).removeprefix(f"calendar {term.kind} ")
        found.append(f"a {term.kind} of {sizes[term]:+.0%} {when}")
    return found


def _stretches(fit: TrendFit) -> list[_Stretch]:
    """The observed periods, cut at each bend."""
    first, last = fit.first_period, int(fit.places["calendar"].max())
    ends = {at for term in along(fit.best.terms, "calendar") for at in (term.start, term.end)}
    cuts = sorted({first, last} | {at for at in ends if at is not None and first < at < last})
    found = []
    for start, end in pairwise(cuts):
        step = trend_after(fit.best.terms, start) * per_year(fit.line)
        found.append(_Stretch(start, end, *map(float, fit.best.regression.contrast(step))))
    return found


def bend_findings(fit: TrendFit) -> list[str]:
    """The size of each change of trend, the latest first."""
    name, terms, stretches = fit.line.calendar_label, fit.best.terms, _stretches(fit)
    findings = []
    for old, new in [*pairwise(stretches)][-MOST_BENDS:]:
        change = trend_after(terms, new.start) - trend_after(terms, old.start)
        error = fit.best.regression.contrast(change * per_year(fit.line))[1]
        findings.append(
            f"After {name(new.start)} the calendar trend changed by "
            f"{100 * (new.mean - old.mean):+.1f} ± {100 * error:.1f} points, and was {new.rate} "
            f"until {name(new.end)}."
        )
    if len(stretches) > len(findings) + 1:
        findings.insert(0, f"The calendar trend changed {len(stretches) - 1} times in all.")
    return findings[::-1]


def level_finding(fit: TrendFit) -> str:
    exposure = fit.structure.exposure
    basis = "" if exposure == "none" else f" per unit of {exposure}"
    changes = []
    for term in along(fit.best.terms, "origin")[1:]:
        step = fit.best.step("origin", term.start - 1, term.start) @ fit.best.regression.estimates
        changes.append(f"{np.expm1(step):+.0%} in {label(fit.line, 'origin', term.start)}")
    if not changes:
        return f"Apart from the trends, all origins share one level{basis}."
    return f"Apart from the trends, the origins' level{basis} moves by {name_some(changes, 6)}."
