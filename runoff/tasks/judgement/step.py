"""The rows and evidence that record a line's judgement, and what is booked."""

from dataclasses import asdict

from runoff.models.exhibits import Column, Evidence, Exhibit, Table, Value
from runoff.models.judgement.large_losses import standings
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.registry import METHODS
from runoff.tasks.job import Job
from runoff.tasks.judgement.booking import Booking, booked_figures
from runoff.tasks.judgement.effects import (
    Effect,
    JudgedReserve,
    estimate_effects,
    idle_warnings,
    without_judgement,
)
from runoff.tasks.judgement.net import record_net_from_ratios
from runoff.tasks.judgement.selection_rules import record_rules
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.warnings import stale_warnings
from runoff.tasks.rows import Rows

OVERRIDE, REASON = Column("Override", "text"), Column("Reason", "text")


def record_judgement(rows: Rows, job: Job, figures: Figures) -> list[str]:
    """Returns what needs a person's attention."""
    name, reserve, fitted = job.line.name, figures.forecast.reserve, figures.fitted.line
    structures = job.previous.structures if job.previous else {}
    estimate = JudgedReserve(job.data, job.settings, figures.method, reserve, structures)
    effects, booking = estimate_effects(estimate), booked_figures(figures, job.settings.judgement)
    plain = without_judgement(estimate, effects)
    for position, effect in enumerate([*effects, *booking.effects]):
        rows.add("out_overrides", {"position": position, **asdict(effect)}, line=name)
    totals = {"reserve": reserve, "without_judgement": plain}
    rows.add("out_bookings", totals | booking.figures, line=name)
    exhibits = [
        *_effect_table(effects, plain, reserve),
        *_record_large_losses(rows, fitted),
        *_booking_table(booking, reserve),
    ]
    if exhibits:
        rows.add_evidence(name, "judgement", Evidence(exhibits=exhibits))
    if booking.net is not None:
        record_net_from_ratios(rows, figures, booking.net)
    carried = booking.figures.get("booked", reserve)
    return [
        *stale_warnings(job.line),
        *idle_warnings(estimate, effects),
        *record_rules(rows, fitted, carried, job.previous),
    ]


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
        rows.append(["Overlap between the overrides", None, None, overlap])
    rows.append(["Reported", None, None, reserve])
    columns = [OVERRIDE, REASON, Column("Reaches", "text"), Column("Effect")]
    return [Table("Each override and its effect", columns, rows, caption, has_total=True)]


def _reached(methods: list[str]) -> str:
    return "Every method" if len(methods) >= len(METHODS) - 1 else ", ".join(methods)


def _record_large_losses(rows: Rows, line: Line) -> list[Exhibit]:
    table: list[list[Value]] = []
    for each in standings(line):
        amounts = {m: each.to_date[m] if m in line.triangles else None for m in LOSS_MEASURES}
        amounts |= {"ultimate": each.ultimate, "reserve": each.reserve}
        identity = {"name": each.loss.name, "origin": line.origins[each.row]}
        rows.add("out_large_losses", identity | amounts, line=line.name)
        table.append([each.loss.name, line.origin_labels[each.row], *amounts.values()])
    if not table:
        return []
    columns = [Column("Loss", "text"), Column("Origin", "text")]
    columns += map(Column, ("Paid", "Incurred", "Ultimate", "Reserve"))
    caption = "Every method's figures include them. Next period's view leaves them out."
    return [Table("Large losses, taken out and added back", columns, table, caption)]


def _booking_table(booking: Booking, reserve: float) -> list[Exhibit]:
    if not booking.effects:
        return []
    rows: list[list[Value]] = [["Estimate", None, None, reserve]]
    for each in booking.effects:
        if each.effect is None:
            rows.append([f"{each.description}: not used here", each.reason, None, None])
        elif each.kind == "claims_handling":
            rows.append([each.description, each.reason, None, each.effect])
        else:
            is_last = each is [e for e in booking.effects if e.kind == each.kind][-1]
            amount = booking.figures[each.kind] if is_last or each.kind == "booked" else None
            rows.append([each.description, each.reason, each.effect, amount])
    columns = [Column("Figure", "text"), REASON, Column("Against the estimate"), Column("Amount")]
    return [Table("What is booked", columns, rows, " ".join(booking.notes))]
