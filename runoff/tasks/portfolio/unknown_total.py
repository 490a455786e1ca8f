"""A total that holds a line whose error is unknown: it has a reserve, and no range or capital."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from runoff.config.settings import Settings
from runoff.models.simulation import range_90
from runoff.models.wording import CodedWarning, count_of, name_some
from runoff.reports.sections.portfolio import TotalRows, total_notes
from runoff.reports.sections.valuation import cover_evidence, inflation_evidence, margin_evidence
from runoff.tasks.portfolio.risk import expected_years, subtotal_groups
from runoff.tasks.portfolio.simulation import (
    JointDraws,
    find_dependence,
    is_covered,
    simulate_total,
)
from runoff.tasks.portfolio.totals import Total, booked_by_line, booked_total, change_figures
from runoff.tasks.portfolio.valuation import cover_row, value_total
from runoff.tasks.rows import Rows, Tables


def record_unknown_total(
    rows: Rows, section: str, total: Total, tables: Tables, settings: Settings
) -> None:
    portfolio, keys = settings.portfolio, total.keys
    stored = _total_rows(total, tables, settings)
    rows.add("out_portfolio", stored.figures, dependence="unknown", **keys)
    rows.add_many("out_portfolio_lines", stored.lines, **keys)
    rows.add_many("out_portfolio_years", stored.years, **keys)
    rows.add_many("out_portfolio_subtotals", stored.subtotals, **keys)
    notes = total_notes(stored, "", booked_by_line(total, tables), portfolio).findings
    others = replace(total, lines=[each for each in total.lines if each.has_error])
    if others.lines:
        draws = simulate_total(
            others, find_dependence(others, portfolio.correlation).used, settings
        )
        notes = [_range_of_others(others, draws, stored), *notes]
        if not _covered_unknown(total, settings) and (cover := cover_row(others, draws, settings)):
            rows.add("out_covers", cover, **keys)
            rows.add_evidence(None, f"{section}:cover", cover_evidence(stored, cover, portfolio))
    warnings = list(_warnings(total, settings))
    rows.add_warnings("total", warnings, None)
    rows.add_findings(None, f"{section}:warnings", warnings)
    rows.add_findings(None, f"{section}:notes", [text for text in notes if text])
    rows.add_evidence(None, f"{section}:margins", margin_evidence(stored, portfolio))
    rows.add_evidence(None, f"{section}:inflation", inflation_evidence(stored, portfolio))


def _total_rows(total: Total, tables: Tables, settings: Settings) -> TotalRows:
    portfolio = settings.portfolio
    valuation = value_total(total, None, np.ones(len(total.lines)), portfolio)
    figures = {
        "lines": len(total.names),
        "reserve": total.reserve,
        "var_level": portfolio.value_at_risk,
        "tvar_level": portfolio.tail_value_at_risk,
        **valuation.figures,
        **change_figures(total),
        **booked_total(total, booked_by_line(total, tables), None),
    }
    lines = {"line": total.names, "rate": list(total.rates.values()), "reserve": total.reserves}
    subtotals = [
        pl.DataFrame(columns | {"reserve": np.bincount(groups, total.reserves)})
        for columns, groups in subtotal_groups(total)
    ]
    return TotalRows(
        unit=total.unit,
        measure=total.measure,
        records=[dict(each.record) for each in total.lines],
        figures=figures,
        outcomes={},
        lines=pl.DataFrame(lines).with_columns(**valuation.lines),
        years=expected_years(total),
        subtotals=pl.concat(subtotals) if subtotals else pl.DataFrame(),
    )


def _range_of_others(others: Total, draws: JointDraws, stored: TotalRows) -> str:
    words, (low, high) = stored.style.in_words, range_90(draws.total).tolist()
    return (
        f"The {count_of(len(others.lines), 'line')} whose error is known would alone have a "
        f"reserve of {words(others.reserve)} and a 90% range of {words(low)} to {words(high)}. "
        "That is not the range of the total."
    )


def _covered_unknown(total: Total, settings: Settings) -> list[str]:
    return [e.name for e in total.lines if not e.has_error and is_covered(e, settings)]


def _warnings(total: Total, settings: Settings) -> Iterator[CodedWarning]:
    yield CodedWarning(
        "total_error_unknown",
        "The total's standard error, range, capital and risk margins are unknown, because the "
        f"error is unknown for {name_some(total.without_error)}. To have them, give "
        "judgement.std_error there.",
    )
    if covered := _covered_unknown(total, settings):
        text = f"The cover has no figures, as the error is unknown for {name_some(covered)}."
        yield CodedWarning("cover_incomplete", text)
