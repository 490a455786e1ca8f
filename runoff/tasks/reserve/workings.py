"""Keeping what a line's workbook cannot find by formula, or tell from the cells."""

from itertools import pairwise

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.cells import only_origins, usual_phase, valuations_of
from runoff.models.development.between_ages import AmountsByAge, picked_growth, picks_of
from runoff.models.development.outside_pattern import outside_pattern, shares_at
from runoff.models.exposure import full_period_exposure, known_exposure
from runoff.models.judgement.overrides import selects, span
from runoff.models.late_start import (
    completed,
    early_amounts,
    has_late_start,
    late_origins,
    unknown_case_reserves,
    with_comparable_incurred,
)
from runoff.models.line import Line
from runoff.models.no_business import with_business
from runoff.models.regular import regular_line
from runoff.reports.line_workbook.workings import (
    Between,
    LateStart,
    MeasureWorkings,
    Piece,
    Workings,
)
from runoff.reports.stored_evidence import to_json
from runoff.tasks.job import Job
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows


def record_workings(rows: Rows, job: Job, selected: Figures) -> None:
    workings = workings_of(job.line, selected)
    rows.add("out_workings", {"workings": to_json(workings)}, line=job.line.name)


def workings_of(judged: Line, selected: Figures) -> Workings:
    regular = regular_line(judged)[0]
    fitted = with_business(with_comparable_incurred(regular))
    try:
        late_start, line = _late_start(fitted), completed(fitted)
        measures = {m: _of_measure(line, m, _between(regular, m)) for m in line.loss_measures}
    except NotApplicableError as reason:
        # The selected method did without cumulative amounts, which factors cannot.
        late_start, line = None, fitted
        measures = dict.fromkeys(line.loss_measures, MeasureWorkings(declined=str(reason)))
    typed = {str(each.origin): each.amount or 0.0 for each in selected.line.judgement.ultimate}
    return Workings(
        origins=line.origin_labels,
        ages=tuple(line.ages.tolist()),
        measures=measures,
        exposure_shares=_exposure_shares(judged, line),
        late_start=late_start,
        typed=typed,
    )


def _of_measure(line: Line, measure: str, between: tuple[Between, ...]) -> MeasureWorkings:
    pattern = outside_pattern(line, measure)
    outside = tuple(shares_at(line, pattern, line.ages).tolist()) if pattern else ()
    try:
        return MeasureWorkings(
            between, _pieces(line, measure), outside, _before_tail(line, measure)
        )
    except NotApplicableError as reason:
        return MeasureWorkings(between, declined=str(reason))


def _between(regular: Line, measure: str) -> tuple[Between, ...]:
    """Each age's share is the same for every origin, so it is read from the one that moved most."""
    valued, grain = regular.as_valued, regular.development_grain
    amounts = np.c_[np.zeros(len(valued.origins)), valued.cumulative(measure)]
    columns = {age: column for column, age in enumerate([0, *valued.ages.tolist()])}
    is_usual = valued.valuation_months[0] % grain == usual_phase(valuations_of(valued), grain)
    usual, found = [0, *valued.ages[is_usual].tolist()], []
    for age, estimates in zip(regular.ages.tolist(), regular.cumulative(measure).T, strict=True):
        is_filled = np.isnan(amounts[:, columns[age]]) & ~np.isnan(estimates)
        if is_filled.any():
            start, end = next(ends for ends in pairwise(usual) if ends[1] > age)
            before, after = (amounts[is_filled, columns[each]] for each in (start, end))
            row = np.abs(after - before).argmax()
            moved, whole = estimates[is_filled][row] - before[row], after[row] - before[row]
            share = moved / whole if whole else (age - start) / (end - start)
            found.append(Between(age, start, end, float(share)))
    return tuple(found)


def _pieces(line: Line, measure: str) -> tuple[Piece, ...]:
    """Empty where every pick is for one of the line's own steps."""
    picks, steps = picks_of(line, measure), list(pairwise(line.ages.tolist()))
    if picks.keys() <= set(steps):
        return ()
    cuts = sorted({*line.ages.tolist(), *(age for ends in picks for age in ends)})
    growth = dict(zip(pairwise(cuts), picked_growth(line, measure, cuts)[0].tolist(), strict=True))
    history, within = AmountsByAge.of(line, measure, cuts), {}
    for name in (
        n for each in line.judgement.factors if each.measure == measure for n in each.values
    ):
        ages = [age for age in cuts if span(name)[0] <= age <= span(name)[1]]
        for ends, shares in zip(
            pairwise(ages), pairwise(history.shares(ages).tolist()), strict=True
        ):
            within[ends] = Piece(*ends, growth[ends], name, shares)
    pieces = []
    for start, end in steps:
        own = [ends for ends in growth if start <= ends[0] < end]
        if within.keys() & own and np.isfinite([growth[ends] for ends in own]).all():
            pieces += [within.get(ends) or Piece(*ends, growth[ends]) for ends in own]
    return tuple(pieces)


def _before_tail(line: Line, measure: str) -> float:
    after = next((each.after for each in line.judgement.tail if selects(each, measure)), None)
    if after is None or after in line.ages:
        return 1.0
    later = line.ages[line.ages > after].tolist()
    growth = picked_growth(line, measure, [after, later[0]])[0].item() if later else np.nan
    if not growth > 0:
        raise NotApplicableError(f"there is none from {after} months, where the tail starts")
    return float(growth)


def _exposure_shares(data: Line, line: Line) -> dict[str, float]:
    """Empty where the methods on exposure decline, which their own rows explain."""
    loaded = dict(zip(data.origin_labels, known_exposure(data).tolist(), strict=True))
    if not (is_known := known_exposure(line) > 0).any():
        return {}
    priced = only_origins(line, is_known)
    try:
        whole = full_period_exposure(priced).tolist()
    except NotApplicableError:
        return {}
    return {label: loaded[label] / w for label, w in zip(priced.origin_labels, whole, strict=True)}


def _late_start(line: Line) -> LateStart | None:
    if not has_late_start(line):
        return None
    labels = np.array(line.origin_labels)
    amounts = early_amounts(line) if late_origins(line).any() else np.zeros(len(labels))
    known, added = (~np.isnan(each.cumulative(line.measure)) for each in (line, completed(line)))
    return LateStart(
        dict(zip(line.origin_labels, amounts.tolist(), strict=True)),
        {str(labels[row]): int(line.ages[column]) for row, column in np.argwhere(added & ~known)},
        tuple(labels[unknown_case_reserves(line)].tolist()),
    )
