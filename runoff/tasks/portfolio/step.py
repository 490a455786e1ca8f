"""The step that spans lines: every total's rows and evidence, and the back-test's league."""

from collections.abc import Iterator

import polars as pl

from runoff.config.portfolio import PortfolioSettings
from runoff.config.settings import Settings
from runoff.models.arrays import Floats
from runoff.models.portfolio.aggregation import SHARED_SHOCKS
from runoff.models.portfolio.dependence import Dependence
from runoff.models.unknown_error import ERROR_SOURCE
from runoff.models.wording import CodedWarning, name_some
from runoff.reports.sections import capital
from runoff.reports.sections.dependence import (
    dependence_evidence,
    dependence_sentence,
    repair_warnings,
)
from runoff.reports.sections.league import league_evidence
from runoff.reports.sections.portfolio import TotalRows, total_notes, track_records
from runoff.reports.sections.valuation import cover_evidence, inflation_evidence, margin_evidence
from runoff.tasks.portfolio.risk import has_view, measure_risk, outcome_row
from runoff.tasks.portfolio.simulation import JointDraws, find_dependence, pair_rows, simulate_total
from runoff.tasks.portfolio.totals import (
    Total,
    booked_by_line,
    booked_total,
    change_figures,
    find_totals,
    roll_forward_rows,
    ultimate_change_rows,
)
from runoff.tasks.portfolio.unknown_total import record_unknown_total
from runoff.tasks.portfolio.valuation import cover_row, value_total
from runoff.tasks.rows import Results, Rows, Tables

FEWEST_FUTURES_BEYOND = 10


def portfolio_results(results: Results, settings: Settings) -> Tables:
    rows, tables = Rows(), results.tables
    if "out_totals" in tables and (totals := find_totals(results, settings.portfolio)):
        for position, total in enumerate(totals):
            record = record_unknown_total if total.without_error else _record_total
            record(rows, f"total:{position}", total, tables, settings)
            _record_sums(rows, total, tables)
        blocked = list(_blocked_cover(totals, settings, tables["out_lines"]["line"].to_list()))
        rows.add_findings(None, "warnings", blocked)
        rows.add_warnings("total", blocked, None)
        selected = _methods_of_ranges(totals, tables)
        rows.add_evidence(None, "track_record", track_records(selected))
    if "out_backtests" in tables:
        evidence = league_evidence(tables["out_backtests"], settings.for_other_lines.wanted)
        rows.add_evidence(None, "backtest", evidence)
    return rows.tables()


def _methods_of_ranges(totals: list[Total], tables: Tables) -> list[str | None]:
    """Each line's method; None where its error is unknown or given, and so has no track record."""
    fitted = tables["out_methods"].drop_nulls("parameters")
    source = pl.col("parameters").str.json_path_match(f"$.{ERROR_SOURCE}")
    untested = set(fitted.filter(source.is_not_null())["line", "method"].rows())
    chosen = [(each.name, each.record["selected"]) for total in totals for each in total.lines]
    return [None if pair in untested else pair[1] for pair in chosen]


def _record_sums(rows: Rows, total: Total, tables: Tables) -> None:
    rows.add("out_groups", total.group_row())
    for step in roll_forward_rows(total, tables):
        rows.add("out_portfolio_roll_forward", step, **total.keys)
    for change in ultimate_change_rows(total, tables):
        rows.add("out_portfolio_ultimate_changes", change, **total.keys)


def _record_total(
    rows: Rows, section: str, total: Total, tables: Tables, settings: Settings
) -> None:
    portfolio, keys = settings.portfolio, total.keys
    dependence = find_dependence(total, portfolio.correlation)
    draws = simulate_total(total, dependence.used, settings)
    booked, pairs = booked_by_line(total, tables), pair_rows(total, dependence, draws.by_line)
    stored = _total_rows(total, draws, booked, portfolio)
    rows.add("out_portfolio", stored.figures, dependence=dependence.source, **keys)
    for name, outcome in stored.outcomes.items():
        rows.add("out_portfolio_distributions", outcome, outcome=name, **keys)
    rows.add_many("out_portfolio_lines", stored.lines, **keys)
    rows.add_many("out_portfolio_years", stored.years, **keys)
    rows.add_many("out_portfolio_subtotals", stored.subtotals, **keys)
    rows.add_many("out_correlations", pairs)
    if cover := cover_row(total, draws, settings):
        rows.add("out_covers", cover, **keys)
        rows.add_evidence(None, f"{section}:cover", cover_evidence(stored, cover, portfolio))
    if warnings := list(_warnings(stored, dependence, settings)):
        rows.add_findings(None, f"{section}:warnings", warnings)
        rows.add_warnings("total", warnings, None)
    for topic, evidence in {
        "notes": total_notes(stored, dependence_sentence(dependence), booked, portfolio),
        "range": capital.range_evidence(stored, {"reported": draws.total, **draws.alternatives}),
        "subtotals": capital.subtotal_evidence(stored),
        "dependence": dependence_evidence(stored, dependence, pairs),
        "capital": capital.capital_evidence(stored, settings.simulations),
        "one_year": capital.one_year_evidence(
            stored, [e.name for e in total.lines if not has_view(e)]
        ),
        "margins": margin_evidence(stored, portfolio),
        "inflation": inflation_evidence(stored, portfolio),
    }.items():
        if evidence.findings or evidence.exhibits:
            rows.add_evidence(None, f"{section}:{topic}", evidence)


def _total_rows(
    total: Total, draws: JointDraws, booked: Floats, portfolio: PortfolioSettings
) -> TotalRows:
    risk = measure_risk(total, draws, portfolio)
    valuation = value_total(total, draws, risk.lines["emerging_share"].to_numpy(), portfolio)
    figures = risk.figures | valuation.figures | change_figures(total)
    figures |= booked_total(total, booked, draws.total)
    if "discounted" in figures:
        present = draws.present.sum(axis=0)
        risk.outcomes["discounted"] = outcome_row(present, figures["discounted"], portfolio)
    return TotalRows(
        unit=total.unit,
        measure=total.measure,
        records=[dict(each.record) for each in total.lines],
        figures=figures,
        outcomes=risk.outcomes,
        lines=risk.lines.with_columns(**valuation.lines),
        years=risk.years,
        subtotals=risk.subtotals,
    )


def _warnings(
    total: TotalRows, dependence: Dependence, settings: Settings
) -> Iterator[CodedWarning]:
    yield from repair_warnings(dependence)
    reported, shocked = (total.outcomes[n]["tvar_capital"] for n in ("reported", "shared_shocks"))
    if dependence.source == "estimated" and not dependence.shared and shocked > 2 * reported > 0:
        yield CodedWarning(
            "rests_on_independence",
            "The range rests on many lines moving independently. If a common cause lay behind "
            f"{SHARED_SHOCKS:.0%} of each line's variance, capital would be about "
            f"{shocked / reported:.1f} times as large. Consider setting shared under "
            "[portfolio.correlation].",
        )
    latest = max(each["valuation"] for each in total.records)
    if early := [each["line"] for each in total.records if each["valuation"] != latest]:
        yield CodedWarning(
            "valued_earlier",
            f"Valued before the other lines: {name_some(early)}. The total takes each as it stood "
            "then, and times its payments from its own valuation.",
        )
    farthest = max(settings.portfolio.value_at_risk, settings.portfolio.tail_value_at_risk)
    if round(settings.simulations * (1 - farthest)) < FEWEST_FUTURES_BEYOND:
        yield CodedWarning(
            "few_simulations",
            f"{settings.simulations:,} simulations are too few for the capital figures, which "
            f"need at least {round(FEWEST_FUTURES_BEYOND / (1 - farthest)):,}.",
        )


def _blocked_cover(
    totals: list[Total], settings: Settings, names: list[str]
) -> Iterator[CodedWarning]:
    """`names` are all the run's lines, of which the blocked ones are in no total."""
    cover = settings.portfolio.cover
    reserved = {name for total in totals for name in total.names}
    if cover and (missing := [name for name in cover.lines or names if name not in reserved]):
        text = f"The cover's figures leave out {name_some(missing)}: blocked."
        yield CodedWarning("cover_incomplete", text)
