"""Lines with claim counts, added up from single claims, so that their true reserve is known."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from runoff.config.settings import Settings
from runoff.models.cells import Cells, build_line
from runoff.models.line import Terms
from runoff.models.periods import month_of
from runoff.tasks.reserve.estimate import estimate
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.without_warehouse import fit_line
from tests.judging import line_settings, reasoned

FIRST = month_of(date(2001, 1, 1))
LONGEST_MONTHS = 54


@dataclass(frozen=True)
class ClaimBook:
    """With no `seed`, every month has the same claims, in fractions, and there is no noise.

    Claims that stay open longer cost more, and are paid when they close. For the last `changed_for`
    months, case reserves are `adequacy` times as strong, and claims move `speed` times as fast.
    """

    months: int = 96
    origin_grain: int = 12
    development_grain: int = 12
    claims_a_year: int = 600
    trend: float = 0.05
    adequacy: float = 1.0
    speed: float = 1.0
    changed_for: int = 12
    frequency_season: tuple = (1, 1, 1, 1)
    cost_season: tuple = (1, 1, 1, 1)
    seed: int | None = None

    @cached_property
    def claims(self):
        generator, each = np.random.default_rng(self.seed), self.claims_a_year // 12
        month = np.repeat(np.arange(self.months), each)
        if self.seed is None:
            places = np.outer([0.618034, 0.414214, 0.732051], np.arange(each) + 0.5) % 1
            day, reporting, settling = np.tile(places, self.months)
            size = guess = 1.0
        else:
            month = generator.choice(month, generator.poisson(len(month)))
            day, reporting, settling = generator.random((3, len(month)))
            size, guess = generator.lognormal(0, [[0.8], [0.4]], (2, len(month)))
        quarter, open_for = month % 12 // 3, LONGEST_MONTHS * settling**2
        # Costs step up from one origin to the next, so that a constant trend is exact.
        years = month // self.origin_grain * self.origin_grain / 12
        cost = (
            size * (5 + open_for) * np.take(self.cost_season, quarter) * (1 + self.trend) ** years
        )
        reported = month + day + 15 * reporting**3
        closed, change = reported + open_for, np.maximum(self.months - self.changed_for, reported)
        closed = np.where(closed > change, change + (closed - change) / self.speed, closed)
        weight = np.take(self.frequency_season, quarter)
        return month, weight, reported, closed, weight * cost, 0.8 * weight * cost * guess

    @property
    def unpaid(self):
        _, _, _, closed, cost, _ = self.claims
        return cost[closed > self.months].sum()

    def line(self, without=(), year_ends_only=False):
        month, weight, reported, closed, cost, case = self.claims
        step = 12 if year_ends_only else self.development_grain
        found = {}
        for now in sorted({*range(step, self.months, step), self.months}):
            is_closed, is_open = closed <= now, (reported <= now) & (closed > now)
            strength = self.adequacy if now > self.months - self.changed_for else 1.0
            amounts = {
                "paid": cost * is_closed,
                "incurred": cost * is_closed + strength * case * is_open,
                "reported_count": weight * (is_closed | is_open),
                "closed_count": weight * is_closed,
                "open_count": weight * is_open,
            }
            starts = np.arange(0, now, self.origin_grain)
            for measure in amounts.keys() - set(without):
                sums = np.bincount(month // self.origin_grain, amounts[measure])[: len(starts)]
                cells = FIRST + starts, np.full(len(starts), FIRST + now - 1), sums
                found.setdefault(measure, []).append(cells)
        cells = {m: Cells(*map(np.concatenate, zip(*own, strict=True))) for m, own in found.items()}
        return build_line("Claims", self.origin_grain, cells, Terms())

    def but(self, **changes):
        return replace(self, **changes)


def with_cells(line, where, value, measures=None):
    """The line with these cells changed, by default in every measure."""
    triangles = {measure: values.copy() for measure, values in line.triangles.items()}
    for measure in measures or triangles:
        triangles[measure][where] = value
        triangles[measure][~line.observed] = np.nan
    return replace(line, triangles=triangles)


def with_premium(line):
    premium = 1.5 * np.nanmax(line.triangles["incurred"])
    amounts = np.where(np.isnan(line.triangles["incurred"]), np.nan, premium)
    return replace(line, triangles={**line.triangles, "premium": amounts})


def settings_of(method, judgement, options):
    """`judgement` has a table, or a list of them, for each kind."""
    return line_settings({method: options, "judgement": reasoned(**judgement or {})})


def fitted(line, method, judgement=None, **options):
    """With the warnings of `runoff fit`."""
    return fit_line(line, settings_of(method, judgement, options), method, Settings())


def forecast_of(line, method, judgement=None, **options):
    whole = estimate(line, settings_of(method, judgement, options), method)
    return Figures(whole, method, 0, 0).forecast


def codes(line, method, judgement=None, **options):
    return [each.code for each in fitted(line, method, judgement, **options).warnings]
