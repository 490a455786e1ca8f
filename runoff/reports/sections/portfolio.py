"""What must be said at the head of a total: what went into it, and what needs attention."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl

from runoff.config.settings import Settings
from runoff.models.arrays import Floats
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.methods.blend.method import BLEND
from runoff.models.wording import count_of, name_some
from runoff.reports.sections.dependence import dependence_sentence, repair_warnings
from runoff.tasks.portfolio.risk import Risk
from runoff.tasks.portfolio.simulation import SHARED_SHOCKS, Dependence
from runoff.tasks.portfolio.totals import Total

FEWEST_FUTURES_BEYOND = 10
MOST_PARTS = 15


def notes(total: Total, dependence: Dependence, booked: Floats, settings: Settings) -> Evidence:
    findings = [dependence_sentence(dependence)] if len(total.names) > 1 else []
    rates = {each.record["unit"]: each.rate for each in total.holdings}
    if converted := [f"{u} at {rate:,.10g}" for u, rate in rates.items() if u != total.unit]:
        findings.append(
            f"Amounts, earlier ones too, are converted into {total.unit} at fixed rates: "
            f"{'; '.join(converted)}."
        )
    if 0 < (unbooked := int(np.isnan(booked).sum())) < len(booked):
        findings.append(
            f"The booked total counts {count_of(unbooked, 'line')} with no booked figure at the "
            "estimate."
        )
    portfolio = settings.portfolio
    asked = portfolio.discount or portfolio.inflation or any(dict(portfolio.margins).values())
    if total.measure != "paid" and asked:
        findings.append("With no payments to time, IBNR has no discounting, margin or stress.")
    return Evidence(findings)


def warnings(total: Total, dependence: Dependence, risk: Risk, settings: Settings) -> list[str]:
    found, portfolio = repair_warnings(dependence), settings.portfolio
    reported, shocked = (risk.outcomes[n]["tvar_capital"] for n in ("reported", "shared_shocks"))
    if dependence.source == "estimated" and not dependence.shared and shocked > 2 * reported > 0:
        found.append(
            "The range rests on many lines moving independently. If a common cause lay behind "
            f"{SHARED_SHOCKS:.0%} of each line's variance, capital would be about "
            f"{shocked / reported:.1f} times as large. Consider setting shared under "
            "[portfolio.correlation]."
        )
    if early := [e.name for e in total.holdings if e.record["valuation"] != total.valuation]:
        found.append(
            f"Valued before the other lines: {name_some(early)}. The total takes each as it stood "
            "then, and times its payments from its own valuation."
        )
    farthest = max(portfolio.value_at_risk, portfolio.tail_value_at_risk)
    if round(settings.simulations * (1 - farthest)) < FEWEST_FUTURES_BEYOND:
        needed = round(FEWEST_FUTURES_BEYOND / (1 - farthest))
        found.append(
            f"{settings.simulations:,} simulations are too few for the capital figures, which "
            f"need at least {needed:,}."
        )
    return found


def blocked_cover(totals: list[Total], settings: Settings, names: list[str]) -> list[str]:
    """`names` are all the run's lines, of which the blocked ones are in no total."""
    cover = settings.portfolio.cover
    reserved = {name for total in totals for name in total.names}
    missing = [name for name in (cover.lines or names) if name not in reserved] if cover else []
    return [f"The cover's figures leave out {name_some(missing)}: blocked."] if missing else []


def track_record(totals: list[Total]) -> Evidence:
    methods = [each.record["selected"] for total in totals for each in total.holdings]
    blended = methods.count(BLEND.name)
    if not blended:
        return Evidence()
    which = "every line" if blended == len(methods) else f"{blended:,} of {len(methods):,} lines"
    return Evidence([f"The blend is selected for {which}. {BLEND.track_record}"])


def parts_table(
    title: str,
    parts: pl.DataFrame,
    columns: Mapping[str, Column],
    caption: str = "",
    *,
    largest: str | None = None,
    unadded: Collection[str] = (),
    whole: Mapping[str, Value] | None = None,
    folded: bool = False,
) -> Table:
    """The first column names the parts. Those beyond the `largest` few share a row.

    Amounts and counts are added up unless `unadded`. `whole` has the total's other figures.
    """
    columns = {name: column for name, column in columns.items() if name in parts}
    if largest:
        parts = parts.sort(pl.col(largest).abs(), descending=True, maintain_order=True)

    def summed(label: str, own: pl.DataFrame, known: Mapping[str, Value]) -> list[Value]:
        return [label] + [
            float(own[name].to_numpy().sum())
            if column.format in ("amount", "integer") and name not in unadded
            else known.get(name)
            for name, column in list(columns.items())[1:]
        ]

    shown = len(parts) if len(parts) <= MOST_PARTS + 5 else MOST_PARTS
    rows: list[list[Value]] = [list(row) for row in parts[:shown].select(*columns).rows()]
    if rest := len(parts) - shown:
        rows.append(summed(f"The other {rest:,}", parts[shown:], {}))
        caption += " The workbook has every row."
    rows.append(summed("Total", parts, whole or {}))
    return Table(title, [*columns.values()], rows, caption.strip(), has_total=True, folded=folded)
