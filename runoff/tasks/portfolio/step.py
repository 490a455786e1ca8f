"""The step that spans lines: every total's rows and evidence, and the back-test's league."""

from runoff.config.settings import Settings
from runoff.models.exhibits import Evidence
from runoff.reports.sections import capital as risk_evidence
from runoff.reports.sections import portfolio as remarks
from runoff.reports.sections import valuation as valuation_evidence
from runoff.reports.sections.dependence import dependence_evidence
from runoff.reports.sections.league import league_evidence
from runoff.reports.sections.valuation import cover_evidence
from runoff.tasks.portfolio.movement import (
    booked_by_line,
    booked_total,
    change_figures,
    roll_forward_rows,
)
from runoff.tasks.portfolio.risk import measure_risk, outcome_row
from runoff.tasks.portfolio.simulation import find_dependence, pair_rows, simulate_total
from runoff.tasks.portfolio.totals import Row, Total, find_totals
from runoff.tasks.portfolio.valuation import cover_row, value_total
from runoff.tasks.rows import Results, Rows, Tables


def portfolio_results(results: Results, settings: Settings) -> Tables:
    rows, tables = Rows(), results.tables
    if "out_totals" in tables and (totals := find_totals(results, settings.portfolio)):
        for position, total in enumerate(totals):
            for topic, evidence in _record_total(rows, total, tables, settings).items():
                if evidence.findings or evidence.exhibits:
                    rows.add_evidence(None, f"total:{position}:{topic}", evidence)
        blocked = remarks.blocked_cover(totals, settings, tables["out_lines"]["line"].to_list())
        rows.add_evidence(None, "warnings", Evidence(blocked))
        rows.add_evidence(None, "track_record", remarks.track_record(totals))
    if "out_backtests" in tables:
        evidence = league_evidence(tables["out_backtests"], settings.for_other_lines.wanted)
        rows.add_evidence(None, "backtest", evidence)
    return rows.tables()


def _record_total(
    rows: Rows, total: Total, tables: Tables, settings: Settings
) -> dict[str, Evidence]:
    """Add the total's rows, and return its evidence by topic."""
    portfolio, keys = settings.portfolio, total.keys
    dependence = find_dependence(total, portfolio.correlation)
    futures = simulate_total(total, dependence.used, settings)
    risk = measure_risk(total, futures, portfolio)
    valuation = value_total(total, futures, risk.lines["emerging_share"].to_numpy(), portfolio)
    booked, pairs = booked_by_line(total, tables), pair_rows(total, dependence, futures.by_line)
    figures: Row = risk.figures | valuation.figures | {"dependence": dependence.source}
    figures |= change_figures(total) | booked_total(total, booked, futures.total)
    lines, outcomes = risk.lines.with_columns(**valuation.lines), dict(risk.outcomes)
    if "discounted" in figures:
        present = futures.present.sum(axis=0)
        outcomes["discounted"] = outcome_row(present, figures["discounted"], portfolio)

    rows.add("out_groups", total.group_row())
    rows.add("out_portfolio", figures, **keys)
    for name, outcome in outcomes.items():
        rows.add("out_portfolio_distributions", outcome, outcome=name, **keys)
    for step in roll_forward_rows(total, tables):
        rows.add("out_portfolio_roll_forward", step, **keys)
    rows.add_many("out_portfolio_lines", lines, **keys)
    rows.add_many("out_portfolio_years", risk.years, **keys)
    rows.add_many("out_portfolio_subtotals", risk.subtotals, **keys)
    rows.add_many("out_correlations", pairs)
    if cover := cover_row(total, futures, settings):
        rows.add("out_covers", cover, **keys)
    return {
        "notes": remarks.notes(total, dependence, booked, settings),
        "warnings": Evidence(remarks.warnings(total, dependence, risk, settings)),
        "range": risk_evidence.range_evidence(total, risk, futures),
        "subtotals": risk_evidence.subtotal_evidence(total, risk),
        "dependence": dependence_evidence(total, dependence, pairs),
        "capital": risk_evidence.capital_evidence(total, risk, settings.simulations),
        "one_year": risk_evidence.one_year_evidence(total, risk),
        "margins": valuation_evidence.margin_evidence(total, figures, lines, portfolio),
        "inflation": valuation_evidence.inflation_evidence(total, figures, lines, portfolio),
        "cover": cover_evidence(total, cover, settings) if cover else Evidence(),
    }
