"""Step 3: deciding what each table is, from its labels and its numbers together.

`examine` comes before the derived tables are left out, and `settle` after, so that no derived table
takes a measure or names a line.
"""

from runoff.config.input import Block
from runoff.models.wording import name_some
from runoff.readers.deciding.candidates import Candidate, kept
from runoff.readers.deciding.figures import figures_of
from runoff.readers.deciding.lines import name_lines
from runoff.readers.deciding.loss_ratios import convert_loss_ratios
from runoff.readers.deciding.measures import name_measures, with_block
from runoff.readers.deciding.payments import payments_to_date
from runoff.readers.deciding.plan import Plan, make_plan, no_amounts
from runoff.readers.deciding.premium import premium_once
from runoff.readers.deciding.titles import said_of
from runoff.readers.names import same_name
from runoff.readers.table import Input, Listed, Table, quote, quote_some


def examine(tables: list[Table], source: Input) -> list[Candidate]:
    plans = [make_plan(table) for table in tables]
    candidates = [Candidate(plan, said_of(plan)) for plan in plans]
    for each in candidates:
        with_block(each)
        if any(map(source.ignores, each.table.titles)):
            each.plan.amounts = {}
            each.leave_out("the settings ignore it")
        elif not each.plan.amounts and len(plans) > 1 and not each.table.block:
            each.leave_out("none of its columns is a known amount")
        elif len(plans) > 1 or _is_one_triangle(each.plan):
            each.figures = figures_of(each.plan)
    convert_loss_ratios(kept(candidates))
    return candidates


def _is_one_triangle(plan: Plan) -> bool:
    """A lone table of many lines is compared with nothing, so its figures are not needed."""
    names = (plan.table.body[column].drop_nulls().n_unique() for column in plan.keys)
    return bool(plan.table.across) and all(each < 2 for each in names)


def settle(candidates: list[Candidate], source: Input) -> list[Plan]:
    """The tables to read, each with its measures, and its line if anything in the file names it."""
    name_measures(candidates, source)
    name_lines(candidates, source)
    plans = premium_once(candidates) + payments_to_date(kept(candidates))
    for each in kept(candidates):
        _list(each, is_alone=len(candidates) == 1)
    for each in kept(candidates):
        if problem := each.plan.problem or each.table.problem:
            raise problem
    if not any(each.plan.amounts for each in kept(candidates)):
        raise no_amounts(
            candidates[0].plan,
            [f"{each.name} is left out: {each.reason}." for each in candidates if each.reason],
        )
    for plan in plans:
        _remark_columns(plan)
    _remark_absent([each.plan for each in candidates], source)
    return plans


def _list(candidate: Candidate, *, is_alone: bool) -> None:
    plan, table = candidate.plan, candidate.table
    measures = list(dict.fromkeys(plan.amounts.values()))
    if table.area and measures:
        holds = (
            f"the measures in {table.column_name(plan.measure_column)}"
            if plan.measure_column
            else name_some(measures)
        )
        outcome = f"read as {holds}" + (
            f" of {quote(plan.line)}" if plan.line and not plan.keys else ""
        )
        measure = plan.titled_measure
        if candidate.is_converted and measure in ("paid", "incurred"):
            measure = f"{measure}_ratio"
        cumulative = (
            plan.said.get(plan.titled_measure or "")
            if plan.is_cumulative is None
            else plan.is_cumulative
        )
        block = Block(
            cells=str(table.area),
            measure=measure,
            line=None if plan.keys else plan.line or None,
            cumulative=cumulative,
        )
        table.input.listed.append(Listed(block, outcome, True))
        if table.across or table.sheet or not is_alone:
            table.input.remark(f"{table.area} is {outcome}.")
    for text in table.remarks:
        table.input.remark(text)


def _remark_columns(plan: Plan) -> None:
    table = plan.table
    roles = dict.fromkeys(plan.keys, "line") | dict.fromkeys(
        plan.origin, "development" if table.is_turned else "origin"
    )
    roles |= dict.fromkeys(plan.development, "development") | plan.amounts
    read = [
        f"{table.column_name(column)} as {role}"
        for column, role in roles.items()
        if role and column not in table.across and table.headings[column] not in (role, "valuation")
        if not (table.is_turned and column in plan.origin)
    ]
    if plan.keys and table.input.settings.line:
        table.input.remark("the setting line is unused, as a column names the lines.")
    if read:
        table.input.remark(f"columns read: {', '.join(read)}.")
    if unused := [table.column_name(column) for column in plan.unused]:
        table.input.remark(f"columns left out: {name_some(unused, 20)}.")


def _remark_absent(plans: list[Plan], source: Input) -> None:
    tables = [plan.table for plan in plans]
    texts = {text for t in tables for text in (*t.headings.values(), *t.titles, t.sheet or "")}
    for role, names in source.settings.columns.items():
        is_absent = names and not any(same_name(name, text) for name in names for text in texts)
        if is_absent and not any(plan.measure_column for plan in plans):
            source.remark(f"it has no {quote_some(names)}, which the settings give as {role}.")
