"""What a line's page shows of its judgement: each override's effect, what is booked, and net."""

from collections.abc import Collection

import numpy as np
import polars as pl

from runoff.models.arrays import ratio
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Column,
    Evidence,
    Exhibit,
    Table,
    Value,
    labelled_rows,
)
from runoff.models.judgement.effects import Booking, Effect
from runoff.models.judgement.large_losses import standings
from runoff.models.line import Line
from runoff.models.registry import METHODS
from runoff.reports.numbers import Style
from runoff.reports.stored import Row

OVERRIDE, REASON = Column("Override", "text"), Column("Reason", "text")


def judgement_evidence(
    line: Line, reserve: float, plain: float | None, effects: list[Effect], booking: Booking
) -> Evidence:
    """`plain` is the reserve with no override."""
    tables = _effect_table(effects, plain, reserve) + _large_loss_table(line)
    return Evidence(exhibits=tables + _booking_table(booking, reserve))


def _large_loss_table(line: Line) -> list[Exhibit]:
    rows: list[list[Value]] = [
        [each.loss.name, line.origin_labels[each.row], *each.amounts(line).values()]
        for each in standings(line)
    ]
    columns = [Column("Loss", "text"), Column("Origin", "text")]
    columns += map(Column, ("Paid", "Incurred", "Ultimate", "Reserve"))
    caption = "Every method's figures include them. Next period's view leaves them out."
    return [Table("Large losses, taken out and added back", columns, rows, caption)] if rows else []


def _effect_table(effects: list[Effect], plain: float | None, reserve: float) -> list[Exhibit]:
    if not effects:
        return []
    rows: list[list[Value]] = [["With no override", None, None, plain]]
    rows += [[e.description, e.reason, _reached(e.reaches), e.effect] for e in effects]
    caption = "An effect is the reported figure less that of a refit without that one override."
    if plain is None or any(each.effect is None for each in effects):
        caption += " It is blank where the override is unused, or there is no figure without it."
    if plain is not None and len(effects) > 1:
        overlap = reserve - plain - sum(each.effect or 0.0 for each in effects)
        rows.append(["Overlap between the overrides", _why_overlap(effects), None, overlap])
    rows.append(["Reported", None, None, reserve])
    columns = [OVERRIDE, REASON, Column("Reaches", "text"), Column("Effect")]
    return [Table("Each override and its effect", columns, rows, caption, has_total=True)]


def _why_overlap(effects: list[Effect]) -> str:
    text = "Each effect is measured with the other overrides in place, so they need not add up."
    if any(each.kind == "ultimate" and each.effect is not None for each in effects):
        text += (
            " A typed or held ultimate absorbs what the others, such as a tail, do to its origin: "
            "that part is missing from their effects, and is in this row."
        )
    return text


def _reached(methods: list[str]) -> str:
    if len(methods) >= len(METHODS) - 1:
        return "Every method"
    return "; ".join(METHODS[name].title for name in methods)


def _booking_table(booking: Booking, reserve: float) -> list[Exhibit]:
    if not booking.effects:
        return []
    rows: list[list[Value]] = [["Estimate", None, None, reserve]]
    for each in booking.effects:
        if each.kind == "std_error" and each.reaches:
            rows.append([each.description, each.reason, None, None])
        elif each.effect is None:
            rows.append([f"{each.description}: not used here", each.reason, None, None])
        elif each.kind == "claims_handling":
            rows.append([each.description, each.reason, None, each.effect])
        else:
            is_last = each is [e for e in booking.effects if e.kind == each.kind][-1]
            amount = booking.figures[each.kind] if is_last or each.kind == "booked" else None
            rows.append([each.description, each.reason, each.effect, amount])
    columns = [Column("Figure", "text"), REASON, Column("Against the estimate"), Column("Amount")]
    return [Table("What is booked", columns, rows, " ".join(booking.notes))]


def net_from_ratios(frame: pl.DataFrame) -> Evidence:
    finding = "Net is the given share of each origin's gross reserve, and ceded is the rest."
    return Evidence([finding], [_net_table(frame)])


def reconciliation(frame: pl.DataFrame, gross: Row, sides: Collection[str]) -> Evidence:
    """`sides` are those of ceded and net that have a line of their own."""
    words = Style.for_size(frame["gross"].to_numpy().sum(), gross["unit"]).in_words
    total = {
        key: words(value)
        for key, value in frame.drop("origin", "label").sum().row(0, named=True).items()
    }
    finding = f"{gross['line']} has a gross reserve of {total['gross']}. "
    if len(sides) == 2:
        finding += (
            f"Ceded is {total['ceded']} and net {total['net']}, which leaves "
            f"{total['difference']}, as the three are estimated apart."
        )
    else:
        [side], [other] = sides, {"net", "ceded"} - set(sides)
        finding += f"Less {total[side]} {side}, that leaves {total[other]} as {other}."
    return Evidence([finding], [_net_table(frame)])


def _net_table(frame: pl.DataFrame) -> Table:
    amounts = frame.drop("origin", "label")
    values = np.vstack([amounts.to_numpy(), amounts.to_numpy().sum(axis=0)])
    figures = np.c_[values, ratio(values[:, 2], values[:, 0])].tolist()
    rows = labelled_rows([*frame["label"], "Total"], figures)
    columns = [Column("Origin", "text"), *(Column(name.capitalize()) for name in amounts.columns)]
    columns.append(Column("Net share", "percent"))
    title = "Gross, ceded and net reserves by origin"
    return Table(title, columns, rows, has_total=True, folded=len(rows) > MOST_ROWS_OPEN)
