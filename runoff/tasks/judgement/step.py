"""The rows and evidence that record a line's judgement, and what is booked."""

from dataclasses import asdict, replace

from runoff.config.large_losses_file import doubt_warnings
from runoff.models.judgement.large_losses import standings
from runoff.models.wording import CodedWarning
from runoff.reports.sections.judgement import judgement_evidence
from runoff.reports.sections.levels import level_tables
from runoff.tasks.job import Job
from runoff.tasks.judgement.booking import booked_figures, booking_warnings
from runoff.tasks.judgement.effects import (
    JudgedReserve,
    idle_warnings,
    option_effects,
    override_effects,
    without_judgement,
)
from runoff.tasks.judgement.levels import level_warnings
from runoff.tasks.judgement.net import record_net_from_ratios
from runoff.tasks.judgement.new_losses import record_new_losses
from runoff.tasks.judgement.picks import pick_warnings
from runoff.tasks.judgement.selection_rules import record_rules
from runoff.tasks.judgement.stale import moved_tail_warnings, stale_warnings, ultimate_warnings
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.reserve.season import record_season
from runoff.tasks.rows import Rows


def record_judgement(rows: Rows, job: Job, figures: Figures) -> list[CodedWarning]:
    """Returns what needs a person's attention."""
    name, reserve, fitted = job.line.name, figures.forecast.reserve, figures.fitted.line
    previous = replace(job.earlier, ultimates=None)
    judged = JudgedReserve(job.data, job.settings, figures.method, reserve, previous)
    effects = override_effects(judged) + option_effects(judged)
    booking, plain = (
        booked_figures(figures, job.settings.judgement),
        without_judgement(judged, effects),
    )
    for position, effect in enumerate([*effects, *booking.effects]):
        rows.add("out_overrides", {"position": position, **asdict(effect)}, line=name)
    totals = {"reserve": reserve, "without_judgement": plain}
    rows.add("out_bookings", totals | booking.figures, line=name)
    for each in standings(fitted):
        identity = {"name": each.loss.name, "origin": fitted.origins[each.row]}
        rows.add("out_large_losses", identity | each.amounts(fitted), line=name)
    record_new_losses(rows, job.line, job.previous)
    evidence = judgement_evidence(fitted, reserve, plain, effects, booking)
    levels = level_tables(job.line, figures.forecast.ultimates)
    evidence = replace(evidence, exhibits=[*evidence.exhibits, *levels])
    if evidence.exhibits:
        rows.add_evidence(name, "judgement", evidence)
    if booking.net is not None:
        record_net_from_ratios(rows, figures, booking.net)
    carried = booking.figures.get("booked", reserve)
    return [
        *doubt_warnings(job.settings.large_losses_file),
        *stale_warnings(job.line),
        *moved_tail_warnings(judged, job.previous),
        *level_warnings(judged, job.previous),
        *pick_warnings(judged),
        *ultimate_warnings(judged, figures),
        *record_season(rows, judged, figures),
        *idle_warnings(judged, effects),
        *booking_warnings(figures),
        *record_rules(rows, fitted, carried, job.previous),
    ]
