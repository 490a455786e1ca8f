"""A measure's development on the screen: its worksheet, and the choices that go with it."""

from dataclasses import dataclass, replace

from runoff.errors import NotApplicableError
from runoff.models.development.selection import STANDARD_RULES
from runoff.models.development.tails import selected_tail
from runoff.models.judgement.overrides import Measure, Tail, span
from runoff.models.line import Line
from runoff.models.registry import METHODS
from runoff.reports.sections.development import worksheet
from runoff.reports.worksheet import Worksheet
from runoff.tasks.job import Job
from runoff.tasks.judgement.effects import reaches
from runoff.workbench.choices import UNSAVED, bare, bearing
from runoff.workbench.factor_edits import CURVES, DEFAULT_AVERAGE, curve_tail, tail_of
from runoff.workbench.record import CHAIN_LADDERS
from runoff.workbench.reserved import Reserved


@dataclass(frozen=True)
class Development:
    """`chosen` names by step the standard average in use.

    `curves` has the tail that each would give, or why it gives none. `tail_misses` are the methods
    in the reserve that take their tail from the other measure, which has none like this one's.
    """

    sheet: Worksheet
    chosen: dict[str, str]
    tail: Tail | None
    fitted_from: int | None
    curves: dict[str, float | str]
    tail_misses: list[str]
    chain_ladder: float | None
    ladder_title: str | None  # unless it is the line's method already


def development(reserved: Reserved, job: Job, measure: Measure) -> Development | str:
    """Or why there is none."""
    try:
        sheet = worksheet(job.line, measure, reserved.at_last_close)
    except NotApplicableError as reason:
        return str(reason)
    line, method = reserved.line, CHAIN_LADDERS[measure]
    tail = tail_of(line.judgement, measure)
    return Development(
        sheet=sheet,
        chosen=_chosen(line, sheet),
        tail=tail,
        fitted_from=int(span(tail.months)[0]) or None if tail else None,
        curves={name: _curve(line, measure, name) for name in CURVES},
        tail_misses=_tail_misses(job, measure) if tail else [],
        chain_ladder=reserved.chain_ladder(measure),
        ladder_title=None if job.settings.wanted == method else METHODS[method].title,
    )


def _chosen(line: Line, sheet: Worksheet) -> dict[str, str]:
    names = {bare(rule): name for name, rule in STANDARD_RULES.items()}
    rules = bearing(line.judgement.average, line)
    return {
        months: name
        for step, months in enumerate(sheet.steps)
        for rule, name in names.items()
        if rule == rules.get(("factor", sheet.measure, step), DEFAULT_AVERAGE)
        and sheet.sources[step] != "picked"
    }


def _curve(line: Line, measure: Measure, name: str) -> float | str:
    judgement = replace(line.judgement, tail=(curve_tail(line, measure, name),))
    try:
        tail = selected_tail(line.with_judgement(judgement), measure)
    except NotApplicableError as reason:
        return str(reason)
    return tail.factor if tail else 1.0


def _tail_misses(job: Job, measure: Measure) -> list[str]:
    other: Measure = "incurred" if measure == "paid" else "paid"
    if other not in job.data.triangles or tail_of(job.settings.judgement, other):
        return []
    here, there = (
        reaches(Tail(measure=each, factor=1.0, reason=UNSAVED), job.data, job.settings)
        for each in (measure, other)
    )
    used = job.settings.parts_of(job.settings.reported)
    return [METHODS[name].title for name in used if name in there and name not in here]
