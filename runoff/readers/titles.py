"""The measure and the line of each table, from titles and from the names of sheets and files."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.readers.headers import mapped
from runoff.readers.names import ROLES, Meaning, is_total, meaning_of_title, role_of
from runoff.readers.plan import UNNAMED, Plan
from runoff.readers.table import Input, quote, quote_some


@dataclass(frozen=True)
class _Titled:
    """A text that says what a table holds."""

    text: str
    meaning: Meaning


def apply_titles(plans: list[Plan], source: Input) -> list[Plan]:
    """Give each of a file's tables its measure and line, and leave out those that have none."""
    kept = []
    for plan in plans:
        if any(map(source.ignores, plan.table.titles)):
            _leave_out(plan, "the settings ignore it")
        elif not plan.amounts and len(plans) > 1:
            _leave_out(plan, "none of its columns is a known amount")
        else:
            kept.append(plan)
    kept = _without_summaries(_name_measures(kept, source), source)
    _name_lines([plan for plan in kept if not plan.keys and not plan.line], source)
    kept = _without_repeats(kept)
    if not kept or not kept[0].amounts:
        headings = [text for plan in plans[:1] for text in plan.table.headings.values() if text]
        raise InputError(
            f"{source.name}: no amounts were recognized among {quote_some(headings, 20)}. Name "
            'the column, sheet or title under [input.columns], as in paid = "Gross Pd".'
        )
    return kept


def _describe(plan: Plan) -> str:
    table = plan.table
    title = f"the block {quote(table.titles[-1])}" if table.titles else "the table"
    sheet = "" if table.sheet is None else f" on sheet {quote(table.sheet)}"
    return title + sheet


def _leave_out(plan: Plan, reason: str) -> None:
    source, rows = plan.table.input, plan.table.body.height
    source.rows_read += rows
    source.leave_out(rows, f"{_describe(plan)} is left out: {reason}.")


def _titled(texts: list[str], source: Input) -> list[_Titled]:
    found = []
    for text in texts:
        meaning, given = meaning_of_title(text), mapped(text, source.settings)
        if given and given not in ROLES:
            meaning = replace(meaning, measure=given, derived=False, rest="")
        found.append(_Titled(text, meaning))
    return found


def _titles(plan: Plan) -> list[_Titled]:
    """The texts around a table, the nearest first."""
    table = plan.table
    corner = plan.heading(plan.origin)
    texts = [corner] if table.across and not role_of(corner) else []
    texts += [*reversed(table.titles), *([table.sheet] if table.sheet else [])]
    return _titled(texts, table.input)


def _deciding(titles: list[_Titled]) -> _Titled | None:
    return next((each for each in titles if each.meaning.measure or each.meaning.derived), None)


def _name_measures(plans: list[Plan], source: Input) -> list[Plan]:
    (file,) = _titled([source.stem], source)
    deciding = {plan: _deciding(_titles(plan)) for plan in plans}
    unnamed = [p for p in plans if UNNAMED in p.amounts.values() and not p.measure_column]
    named = [p for p in unnamed if (title := deciding[p]) and title.meaning.measure]
    others_have_losses = any(_has_losses(plan) for plan in plans) or any(
        title.meaning.measure in LOSS_MEASURES for plan in named if (title := deciding[plan])
    )
    kept = []
    for plan in plans:
        title = deciding[plan]
        said = [each.meaning.cumulative for each in _titles(plan)]
        cumulative = next((each for each in said if each is not None), None)
        if plan not in unnamed:
            plan.said = _with_default(plan, cumulative)
        elif source.settings.measure and (len(plans) == 1 or not title):
            plan.name_measure(source.settings.measure, cumulative)
        elif title and title.meaning.measure:
            plan.name_measure(title.meaning.measure, cumulative)
            source.remark(f"{quote(title.text)} is read as {title.meaning.measure}.")
        elif title and len(plans) == 1:
            raise InputError(
                f"{source.name}: {quote(title.text)} does not read like paid or incurred losses. "
                'If that is what they are, set measure = "paid" or "incurred" under [input].'
            )
        elif title or others_have_losses:
            _leave_out(plan, "it names no known measure. To read it, name it in [input.columns]")
            continue
        else:
            _name_by_file(plan, file, cumulative)
        kept.append(plan)
    return kept


def _with_default(plan: Plan, cumulative: bool | None) -> dict[str, bool]:
    if cumulative is None:
        return plan.said
    losses = [m for m in plan.amounts.values() if m in (*LOSS_MEASURES, UNNAMED)]
    return dict.fromkeys(losses, cumulative) | plan.said


def _name_by_file(plan: Plan, file: _Titled, cumulative: bool | None) -> None:
    measure = file.meaning.measure
    plan.name_measure(measure or "paid", cumulative)
    plan.table.input.remark(
        f"the amounts are read as {measure}, from the file's name."
        if measure
        else "nothing says what the amounts are, so they are read as paid. If they are not, set "
        "measure under [input]."
    )


def _has_losses(plan: Plan) -> bool:
    has_amounts = bool(set(LOSS_MEASURES) & set(plan.amounts.values())) or bool(plan.measure_column)
    return has_amounts and plan.is_dated


def _without_summaries(plans: list[Plan], source: Input) -> list[Plan]:
    """Beside a triangle, losses with no age are a summary of it."""
    if not any(map(_has_losses, plans)):
        return plans
    kept = []
    for plan in plans:
        if not plan.is_dated and not source.settings.valuation:
            plan.amounts = {
                column: measure
                for column, measure in plan.amounts.items()
                if measure not in (*LOSS_MEASURES, "case", "case_movement")
                and not measure.endswith("_count")
            }
        if plan.amounts:
            kept.append(plan)
        else:
            _leave_out(plan, "its amounts have no ages or valuations")
    return kept


def _repeats(plans: list[Plan]) -> bool:
    measures = Counter(measure for plan in plans for measure in set(plan.amounts.values()))
    return any(times > 1 for times in measures.values())


def _name_lines(plans: list[Plan], source: Input) -> None:
    """Where a measure comes more than once, the sheets or titles tell the lines apart."""
    sheets = {plan: _sheet_label(plan) for plan in plans}
    by_sheet = len({sheets[plan] for plan in plans if _has_losses(plan)} - {""}) > 1
    for _, group in groupby(plans, key=lambda plan: plan.table.sheet):
        blocks = list(group)
        labels = _block_labels(blocks) if _repeats(blocks) else [""] * len(blocks)
        for plan, label in zip(blocks, labels, strict=True):
            plan.line = " / ".join(filter(None, [sheets[plan] if by_sheet else "", label]))
    lines = list(dict.fromkeys(plan.line for plan in plans if plan.line))
    if lines:
        source.remark(f"the sheets or titles name the lines: {quote_some(lines)}.")


def _sheet_label(plan: Plan) -> str:
    """What the sheet's name says beside the measure; failing that, what its title says."""
    sheet = plan.table.sheet or ""
    (titled,) = _titled([sheet], plan.table.input)
    return titled.meaning.rest or (sheet if is_total(sheet) and not titled.meaning.measure else "")


def _block_labels(blocks: list[Plan]) -> list[str]:
    rests = [
        [
            each.meaning.rest or ("Total" if each.text.casefold().startswith("total") else "")
            for each in _titled(list(reversed(plan.table.titles)), plan.table.input)
        ]
        for plan in blocks
    ]
    common = set.intersection(*map(set, rests)) | {""}
    labels, label = [], ""
    for own in rests:
        label = next((rest for rest in own if rest not in common), label)
        labels.append(label)
    return labels if len(set(labels)) > 1 else [""] * len(blocks)


def _without_repeats(plans: list[Plan]) -> list[Plan]:
    """Totals over lines, and increments that are also given cumulated, would count twice."""
    cumulated = {
        (plan.line, measure)
        for plan in plans
        for measure in plan.amounts.values()
        if plan.said.get(measure, True) and not plan.keys
    }
    has_parts = len({plan.line for plan in plans}) > 2
    kept = []
    for plan in plans:
        measures = set(plan.amounts.values())
        if has_parts and is_total(plan.line):
            _leave_out(plan, "it is a total of the other lines")
        elif measures and all(
            plan.said.get(measure) is False and (plan.line, measure) in cumulated
            for measure in measures
        ):
            _leave_out(plan, "the same amounts are also given cumulated")
        else:
            kept.append(plan)
    return kept


def name_lines_by_file(plans: list[Plan], stored: list[str]) -> None:
    """A line that nothing else names takes its file's name, less any word for its measure."""
    unnamed = [plan for plan in plans if not plan.keys and not plan.line]
    files = {plan.table.input for plan in plans}
    for plan in unnamed:
        source = plan.table.input
        meaning = meaning_of_title(source.stem)
        shorten = meaning.measure and source.stem not in stored
        shorten = shorten and (len(files) > 1 or meaning.rest in stored)
        plan.line = source.settings.line or (meaning.rest if shorten else source.stem)
        plan.is_named_by_file = not source.settings.line
    # Files such as paid.csv and premium.csv say nothing of their line, so they share one.
    named = {plan.line for plan in plans if plan.line and _has_losses(plan)}
    named = named or {plan.line for plan in plans if plan.line and plan.is_dated}
    for plan in unnamed:
        plan.line = plan.line or (next(iter(named)) if len(named) == 1 else "losses")
