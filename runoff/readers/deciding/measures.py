"""The measure of each table that is left, once the derived ones are out."""

from dataclasses import replace

import numpy as np

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.readers.dates import worded_lag
from runoff.readers.deciding.candidates import Candidate, kept
from runoff.readers.deciding.figures import Figures, as_cell, rewrite
from runoff.readers.deciding.loss_ratios import RATIO_MEASURES
from runoff.readers.deciding.plan import UNNAMED, Plan
from runoff.readers.deciding.titles import all_titles, meaning
from runoff.readers.names import COUNTS, has_word, meaning_of
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import Input, quote


def has_losses(plan: Plan) -> bool:
    has_amounts = bool(set(LOSS_MEASURES) & set(plan.amounts.values())) or bool(plan.measure_column)
    return has_amounts and plan.is_dated


def name_measures(candidates: list[Candidate], source: Input) -> None:
    """A block decides, then a plain title, then a doubtful one, and last the file's name."""
    unnamed = [each for each in kept(candidates) if each.is_unnamed]
    is_sole = sum(each.plan.is_dated for each in kept(candidates)) <= 1
    for each in kept(candidates):
        if each not in unnamed and each.said.cumulative is not None:
            losses = [m for m in each.plan.amounts.values() if m in (*LOSS_MEASURES, UNNAMED)]
            each.plan.said = dict.fromkeys(losses, each.said.cumulative) | each.plan.said
    for each in unnamed:
        _name_plainly(each, source, len(candidates) == 1, is_sole)
    taken = {
        m for each in kept(candidates) if each.plan.is_dated for m in each.plan.amounts.values()
    }
    for each in unnamed:
        if each.is_unnamed and _is_data(each):
            _name_despite_title(each, taken, is_sole)
        if each.is_unnamed and not taken & {"incurred", "case"}:
            _name_reserves(each, kept(candidates))
    others_have_losses = any(has_losses(each.plan) for each in kept(candidates))
    left = [each for each in unnamed if each.is_unnamed]
    plain = [each for each in left if not each.said.kind and each.plan.is_dated]
    for each in left:
        said = each.said
        may_be_read = not said.kind or (not plain and not said.measure and _is_data(each))
        if each.table.block or (may_be_read and not others_have_losses):
            _name_by_file(each, source)
        elif is_sole and each.plan.is_dated and not others_have_losses:
            raise _not_losses(each)
        else:
            each.leave_out("it names no known measure")
    _leave_out_summaries(candidates, source)


def _name(candidate: Candidate, measure: str, remark: str | None = None) -> None:
    plan = candidate.plan
    plan.name_measure(measure, candidate.said.cumulative)
    if remark:
        plan.table.remarks.append(remark)
    if measure == "paid" and _is_from_accounts(candidate):
        (figures,) = candidate.figures
        if figures.known.size and (figures.known <= 0).all():
            amounts = -np.nan_to_num(figures.values)
            rewrite(plan, {place: as_cell(amounts[cell]) for cell, place in figures.places.items()})
            plan.table.remarks.append(
                "the payments are shown as deductions, and are read as positive."
            )


def _name_plainly(candidate: Candidate, source: Input, is_alone: bool, is_sole: bool) -> None:
    said, block, setting = candidate.said, candidate.table.block, source.settings.measure
    is_plain = bool(said.measure) and not said.kind
    is_silent = not (said.measure or said.kind) or (is_sole and not is_plain)
    if block and block.measure and said.measure:
        _name(candidate, said.measure)
    elif setting and (is_alone or (is_silent and candidate.plan.is_dated)):
        _name(candidate, setting)
    elif said.measure and is_plain:
        _name(candidate, said.measure, f"{quote(said.title)} is read as {said.measure}.")


def _is_data(candidate: Candidate) -> bool:
    """Whether the numbers are a triangle of amounts, though the title speaks of factors or
    results.
    """
    if len(candidate.figures) != 1 or candidate.said.kind in ("other", "several"):
        return False
    (figures,) = candidate.figures
    if candidate.said.kind == "ratio" and (figures.is_percentages or figures.size < 300):
        return False
    is_signed = np.mean(figures.known < 0) > 0.3 if figures.known.size else True
    return not (
        figures.is_square
        or figures.is_fractions
        or (is_signed and not _is_from_accounts(candidate))
    )


def _is_from_accounts(candidate: Candidate) -> bool:
    table = candidate.table
    if not table.across or len(candidate.figures) != 1:
        return False
    labels = table.body[candidate.plan.origin[0]] if table.is_turned else table.headings.values()
    return sum(" " in label and bool(worded_lag(label)) for label in labels) > 1


def _name_despite_title(candidate: Candidate, taken: set[str], is_sole: bool) -> None:
    said = candidate.said
    if said.measure and said.measure not in taken:
        _name(candidate, said.measure, f"{quote(said.title)} is read as {said.measure}.")
    elif not said.measure and _holds_estimates(candidate, is_sole):
        measure = "booked_ultimate" if "incurred" in taken else "incurred"
        _name(
            candidate,
            measure,
            f"{candidate.name} holds past estimates of the ultimate, with their IBNR. "
            f"They are read as {measure}.",
        )


def _name_reserves(candidate: Candidate, candidates: list[Candidate]) -> None:
    """The word "reserves" alone is vague. Beside paid, balances that run off are case reserves."""
    title = next(iter(all_titles(candidate.plan)), "")
    if meaning_of(title).measure != "case" or len(candidate.figures) != 1 or candidate.said.kind:
        return
    paid = [
        figures
        for each in candidates
        if title not in all_titles(each.plan)
        for figures in each.figures
        if (figures.measure or each.plan.titled_measure) == "paid"
    ]
    if _are_case_reserves(candidate.figures[0], paid):
        _name(
            candidate,
            "case",
            f"{quote(title)} is read as case reserves. If they include IBNR, add it to ignore "
            "under [input].",
        )


def _are_case_reserves(reserves: Figures, paid: list[Figures]) -> bool:
    """A method's reserves are not: with paid, they add up to the same ultimate at every age."""
    balances = np.nan_to_num(reserves.values)
    height, width = balances.shape
    alike = [
        each.values
        for each in paid
        if each.origins == reserves.origins and len(each.values) == height
        if width <= each.values.shape[1] and each.lengths[-1] == reserves.lengths[-1]
    ]
    sums = [
        form[:, :width] + balances for each in alike for form in (each, np.cumsum(each, axis=1))
    ]
    is_level = any(not (np.abs(np.diff(each)) > 2).any() for each in sums)
    runs_off = bool(alike) and balances[0, -1] < 0.8 * balances[0].max()
    return runs_off and not is_level and bool(np.mean(reserves.known < 0) < 0.1)


def _holds_estimates(candidate: Candidate, is_sole: bool) -> bool:
    """Estimates of the ultimate start about where they end, as payments do not."""
    (figures,) = candidate.figures
    is_titled = any(has_word(text, "ultimate", "estimate") for text in all_titles(candidate.plan))
    growth = [
        row[length - 1] / row[0]
        for row, length in zip(figures.values, figures.lengths, strict=True)
        if length > 1 and row[0] > 0
    ]
    is_level = bool(growth) and 0.6 < np.median(growth) < 1.35
    return is_level and (_is_from_accounts(candidate) or (is_titled and is_sole))


def _name_by_file(candidate: Candidate, source: Input) -> None:
    measure = meaning(source.stem, source).measure
    candidate.plan.is_paid_by_default = not measure
    _name(
        candidate,
        measure or "paid",
        f"the amounts are read as {measure}, from the file's name."
        if measure
        else "nothing says what the amounts are, so they are read as paid. If they are not, set "
        "measure under [input].",
    )


def _not_losses(candidate: Candidate) -> InputError:
    are_ratios = any(each.is_percentages or each.is_fractions for each in candidate.figures)
    problem = (
        f"{candidate.table.input.name}: {quote(candidate.said.title or candidate.name)} does not "
        "read like paid or incurred losses."
    )
    if are_ratios and "premium" in candidate.plan.amounts.values():
        return RefusalError(
            f"{candidate.table.input.name}: {candidate.name} holds ratios beside premium, but "
            "nothing says whether they are of paid or of incurred losses.",
            *({"blocks": [{"cells": candidate.name, "measure": each}]} for each in RATIO_MEASURES),
        )
    if are_ratios and candidate.said.kind == "ratio":
        return InputError(f"{problem} Give amounts, or loss ratios with their premium beside them.")
    return RefusalError(problem, *either("measure", *LOSS_MEASURES))


def _leave_out_summaries(candidates: list[Candidate], source: Input) -> None:
    """Beside a triangle, losses with no age are a summary of it."""
    if source.settings.valuation or not any(has_losses(each.plan) for each in kept(candidates)):
        return
    for each in kept(candidates):
        plan = each.plan
        if not plan.is_dated:
            summed = (*LOSS_MEASURES, *COUNTS, "case", "case_movement")
            plan.amounts = {
                c: measure for c, measure in plan.amounts.items() if measure not in summed
            }
            if not plan.amounts:
                each.leave_out("its amounts have no ages or valuations")


def with_block(candidate: Candidate) -> None:
    """What a block says of its table stands above any title."""
    block, plan = candidate.table.block, candidate.plan
    if block:
        plan.line, plan.is_cumulative = block.line or plan.line, block.cumulative
        if block.measure:
            candidate.said = replace(candidate.said, measure=block.measure, kind=None)
