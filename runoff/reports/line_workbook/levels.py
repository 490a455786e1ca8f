"""On-level and trend factors, from the rate changes and the trend as they were given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.models import on_level
from runoff.models.arrays import Integers
from runoff.models.cells import only_origins
from runoff.models.development.loss_ratios import loss_ratio_rules
from runoff.models.judgement.overrides import ACTUAL, LossTrend, OnLevel
from runoff.models.line import Line, Terms
from runoff.models.periods import period_label
from runoff.models.rate_changes import earning_term, time_of
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.papers import Papers, reason_for
from runoff.reports.line_workbook.sheet import Sheet, Source, Table, add_grid


@dataclass(frozen=True)
class Levels:
    """For the origins that were fitted. `relative` is the on-level factor over the trend factor.

    `whole` is the same for whole periods, at which a given loss ratio stands.
    """

    on_level: Formula
    trend: Formula
    relative: Formula
    whole: Formula


def lay_out_levels(sheet: Sheet, papers: Papers) -> Levels | None:
    """None for a line that has neither rate levels nor a trend."""
    terms = Terms(papers.stored.record["origin_basis"], papers.settings["premium_basis"])
    is_fitted = np.isin(papers.data.origin_labels, papers.fitted.origin_labels)
    line = replace(only_origins(papers.data, is_fitted), terms=terms)
    found, given = on_level.price_levels(line), line.judgement
    if not found.is_given:
        return None
    source: Source = "judgement" if given.on_level or not found.on_level.source else "data"
    rates, whole_rates = _from_rates(sheet, line, source) if found.on_level.source else (None, None)
    costs = _from_trend(sheet, line, given.trend[0]) if given.trend else None
    with sheet.columns("Rate and cost levels", line.origin_labels) as table:
        note = "it brings the origin's premium to current rates."
        factors = rates or found.on_level.factors.tolist()
        rates = table.add(
            "On-level factor", factors, "factor", "formula" if rates else source, note
        )
        note = f"it brings the origin's losses to the costs of {line.origin_labels[-1]}."
        trend = costs or [1.0] * len(rates)
        costs = table.add(
            "Trend factor", trend, "factor", "formula" if costs else "judgement", note
        )
        note = "a loss ratio on level, times this, is a ratio to the origin's actual exposure."
        whole = relative = table.add("Relative loss ratio", rates / costs, "factor", note=note)
        if whole_rates:
            whole = table.add("For the whole period", whole_rates / costs, "factor")
        table.notes += map(reason_for, (*given.on_level, *given.trend))
    return Levels(rates, costs, relative, whole)


def carried_ratios(table: Table, line: Line, levels: Levels, given: Formula) -> Formula:
    """The given loss ratios, each carried from the level at which it stands to its own origin's."""
    labels, stands_at = line.origin_labels, []
    for rule in loss_ratio_rules(line):
        is_own = rule is None or isinstance(rule.ratio, dict) or rule.level == ACTUAL
        stands_at.append(None if is_own or rule is None else str(rule.level or labels[-1]))
    table.add("At the level of", [each or "its own" for each in stands_at], "words")
    carried = joined(
        ratio * relative / levels.whole[labels.index(label)] if label in labels else ratio
        for ratio, relative, label in zip(given, levels.relative, stands_at, strict=True)
    )
    return table.add("On actual exposure", f.IF(f.ISNUMBER(given), carried, ""), "factor")


def _from_rates(sheet: Sheet, line: Line, source: Source) -> tuple[Formula | None, Formula | None]:
    """The on-level factors, unless they were given as such, and any others for whole periods."""
    for given in line.judgement.on_level:
        if given.dated:
            return _from_dates(sheet, line, given)
        return _from_changes(sheet, line, given.rate_changes, source), None
    if on_level.in_data(line, on_level.ON_LEVEL_FACTOR):
        return None, None
    return _from_changes(sheet, line, on_level.in_data(line, on_level.RATE_CHANGE), source), None


def _from_changes(
    sheet: Sheet, line: Line, changes: Mapping[str, float], source: Source
) -> Formula | None:
    if not changes:
        return None
    labels = _period_labels(line)
    with sheet.columns("Rate changes", labels) as table:
        given = [changes.get(label, 0.0) for label in labels]
        typed = table.add("Rate change", given, "percent", source, "on the origin before.")
        return _to_the_latest(table, line, "Rate level", 1 + typed)


def _from_trend(sheet: Sheet, line: Line, given: LossTrend) -> Formula:
    rates = yearly_rates(sheet, "Loss trend", given.rate, "judgement")
    with sheet.columns("Growth in losses per unit of exposure", _period_labels(line)) as table:
        yearly = table.add("A year", rates.of(on_level.every_period(line) // 12), "percent")
        return _to_the_latest(table, line, "Cost level", (1 + yearly) ** (line.origin_grain / 12))


def _to_the_latest(table: Table, line: Line, name: str, growth: Formula) -> Formula:
    """For each origin, the latest one's level over its own."""
    growth = table.add("Growth into it", joined([1, growth[1:]]), "factor")
    so_far = joined(f.PRODUCT(growth[: row + 1].range) for row in range(len(growth)))
    levels = table.add(name, so_far, "factor")
    return levels[-1] / levels.take(line.origin_positions.tolist())


def _period_labels(line: Line) -> list[str]:
    return [period_label(month, line.origin_grain) for month in on_level.every_period(line)]


@dataclass(frozen=True)
class YearlyRates:
    """The cells of one rate, or of rates for the `years` given."""

    cells: Formula
    years: list[str]

    def of(self, years: Integers) -> Formula:
        if not self.years:
            return self.cells.take([0] * len(years))
        places = {year: float(place) for place, year in enumerate(self.years)}
        return self.cells.take(map(int, on_level.nearest_rates(places, years)[0]))


def yearly_rates(
    sheet: Sheet, title: str, given: float | dict[str, float], source: Source
) -> YearlyRates:
    rates = dict(sorted(given.items())) if isinstance(given, dict) else {"Every year": given}
    with sheet.rows(title, list(rates), "") as table:
        note = "a year with none takes the last before it." if isinstance(given, dict) else ""
        cells = table.add("Rate a year", list(rates.values()), "percent", source, note)
    return YearlyRates(cells, list(rates) if isinstance(given, dict) else [])


def _from_dates(sheet: Sheet, line: Line, given: OnLevel) -> tuple[Formula, Formula | None]:
    """The parallelogram method."""
    changes, first = dict(sorted(given.dated.items())), int(line.origin_months[0])
    days = [str(day) for day in changes]
    with sheet.rows("Rate changes", days, "From") as table:
        since = [time_of(day) - first for day in changes]
        times = table.add("Months from the first origin's start", since, "number", "judgement")
        typed = table.add("Rate change", list(changes.values()), "percent", "judgement")
        growth = table.add("Growth", 1 + typed, "factor")
        so_far = joined(f.PRODUCT(growth[: at + 1].range) for at in range(len(growth)))
        levels = joined([1, table.add("Rate level", so_far, "factor")])
        rises = table.add("Rise in the level", levels[1:] - levels[:-1], "factor")
    with sheet.rows("Policies", ["Figure"], "") as table:
        note = "with 0, a change counts in full from its date."
        months = earning_term(line, given)
        term = table.one("Term in months", months, "integer", "judgement", note)
        current = table.one("Current rate level", levels[sum(d <= line.valuation for d in changes)])

    def factors(title: str, ends: Integers) -> Formula:
        rows = [
            (_earned_since(end - times, term) - _earned_since(start - times, term)) / (end - start)
            for start, end in zip(
                (line.origin_months - first).tolist(), (ends - first).tolist(), strict=True
            )
        ]
        shares = add_grid(sheet, title, line.origin_labels, days, rows, "percent")
        return current / (1 + f.SUMPRODUCT(joined(row.range for row in shares.rows), rises.range))

    ends, whole = on_level.premium_window(line)[1], line.origin_months + line.origin_grain
    to_date = factors("Share of the premium that was written since each change", ends)
    is_running = (ends != whole).any()
    return to_date, factors("The same share of whole periods", whole) if is_running else None


def _earned_since(months: Formula, term: Formula) -> Formula:
    return f.MAX(months - term, 0) + f.MEDIAN(0, months, term) ** 2 / (2 * f.MAX(term, 1))
