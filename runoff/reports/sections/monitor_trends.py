"""What a line's page shows of its trends, its scenarios and its drift."""

from collections.abc import Sequence

from runoff.models.exhibits import Column, Evidence, Exhibit, Table, Value
from runoff.models.monitoring.pooled import Drift
from runoff.models.monitoring.review import Review, Signal
from runoff.models.monitoring.trends import Shift, TrendReview
from runoff.models.periods import month_end
from runoff.models.wording import sentence_case
from runoff.reports.numbers import Style
from runoff.reports.sections.monitor import against, shifted, since
from runoff.reports.stored import Row

# A scenario is favoured when the new cells are this many times likelier under it than the next.
CLEAR_ODDS = 3.0


def trends(review: Review, signals: Sequence[Signal], stored: Row, style: Style) -> Evidence:
    """`stored` are the trend family's parameters at the close."""
    if not (found := review.trends):
        return Evidence()
    [signal] = [each for each in signals if each.kind == "trend"]
    verdict = "That is within what chance explains."
    if signal.is_rare:
        verdict = "The stored trends no longer hold."
    findings = [f"On {found.cells} new cells, {shifted(found.calendar, style)}. {verdict}"]
    if found.responsible is not found.calendar:
        findings.append(f"One parameter explains them better: {shifted(found.responsible, style)}.")
    elif signal.is_rare:
        findings.append("No other single parameter explains the new cells clearly better.")
    exhibits = [_parameters(found)]
    if len(found.support) > 1:
        exhibits.append(_scenarios(review, found, stored))
    return Evidence([*findings, _favoured(found)], exhibits)


def _parameters(found: TrendReview) -> Table:
    def row(each: Shift) -> list[Value]:
        name = sentence_case(each.name)
        asked = [each.shift, each.score, each.amount] if each.score else [None] * 3
        return [name, each.stored, each.refitted, *asked]

    columns = [Column(heading, "factor") for heading in ("At the close", "Refitted", "Shift")]
    return Table(
        "The stored parameters, and what the new cells ask of each",
        [Column("Parameter", "text"), *columns, Column("Score", "number"), Column("Amount")],
        [row(each) for each in (found.calendar, *found.parameters)],
        "In logarithms, with trends per year. The refit keeps the stored structure. The shift is "
        "what would explain the new cells with the other parameters held, and the amount is what "
        "it adds to them. With nothing changed, 19 scores in 20 lie between −2 and 2.",
    )


def _favoured(found: TrendReview) -> str:
    (best, support), *others = found.support.items()
    if not others:
        return "The close stored no other scenario to compare with."
    if support < CLEAR_ODDS * others[0][1]:
        return f'The new cells cannot tell the scenario "{best}" from "{others[0][0]}".'
    return f'The new cells favour the scenario "{best}", with {support:.0%} of the likelihood.'


def _scenarios(review: Review, found: TrendReview, stored: Row) -> Table:
    rows: list[list[Value]] = [
        [
            name + " (selected)" * (name == stored["scenario"]),
            *(stored["scenarios"][name]["next_period"][key] for key in ("mean", "std_error")),
            support,
        ]
        for name, support in found.support.items()
    ]
    columns = [Column(f"Forecast for {review.past.calendar_label(1)}"), Column("Std error")]
    return Table(
        "The stored scenarios",
        [Column("Scenario", "text"), *columns, Column("Share of likelihood", "percent")],
        rows,
        "The likelihood is that of the new cells together, not of their total.",
    )


def drift(review: Review, monitored: Sequence[Row], style: Style) -> Evidence:
    """`monitored` are the total movements that earlier runs found since the close."""
    findings = [
        f"Over the last {len(each.stretch)} periods, {since(each.stretch[0].movement.start)}, "
        f"{measure} moved by {against(*each.totals, style)}."
        for measure, each in review.drifts.items()
    ]
    exhibits: list[Exhibit] = [_periods(*each) for each in review.drifts.items()]
    if monitored:
        exhibits.append(_since_close(review, monitored))
    return Evidence(
        findings or ["Drift across closes is tested from the second close on."], exhibits
    )


def _periods(measure: str, found: Drift) -> Table:
    rows: list[list[Value]] = [
        [
            *(str(month_end(m)) for m in (p.movement.start, p.movement.end)),
            *p.movement.totals,
            p.score,
        ]
        for p in found.periods
    ]
    columns = [Column("Close", "text"), Column("To", "text"), Column("Actual"), Column("Expected")]
    return Table(
        f"{measure.capitalize()} against each close's own forecast",
        [*columns, Column("Score", "number")],
        rows,
        "The scores pool the cells' errors, and should fall on both sides of zero.",
    )


def _since_close(review: Review, monitored: Sequence[Row]) -> Table:
    keys = ("quantity", "actual", "expected", "percentile")
    rows: list[list[Value]] = [
        [row["run"], *(row[key] for key in keys)]
        for row in monitored
        if row["quantity"] in review.comparisons
    ]
    rows += [
        ["This run", measure, *each.movement.totals, each.total.percentile]
        for measure, each in review.comparisons.items()
    ]
    columns = [
        Column("Run", "text"),
        Column("Measure", "text"),
        Column("Actual"),
        Column("Expected"),
    ]
    return Table(
        "How the movement since the close has built up",
        [*columns, Column("Percentile", "percent")],
        sorted(rows, key=lambda row: row[1] != review.past.measure),
        "Each row runs from the close, as that run saw it.",
    )
