"""A look at a file that gets as far as it can, for drafting its settings."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from runoff.config.input import Block, InputSettings
from runoff.errors import InputError
from runoff.readers.deciding.plan import make_plan
from runoff.readers.finding import find_tables, first_headings
from runoff.readers.opening import file_name, open_source
from runoff.readers.sources import plan_source, read_sources
from runoff.readers.table import Listed, Table


@dataclass
class Survey:
    """`roles` holds the headings by what they were recognized as. `problem` is any refusal."""

    name: str
    sheets: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    roles: dict[str, list[str]] = field(default_factory=dict)
    tables: list[Listed] = field(default_factory=list)
    problem: str | None = None


def survey(path: Path, settings: InputSettings) -> Survey:
    found = Survey(file_name(path))
    try:
        read_sources([path], settings, to_store=False)
    except InputError as error:
        found.problem = str(error)
    # Any refusal on the way is the one that was just noted.
    with suppress(InputError):
        opened = open_source(path, settings)
        found.sheets = [grid.sheet for grid in opened.grids if grid.sheet]
        typed = list(opened.typed.headings.values()) if opened.typed else []
        found.headings = typed or first_headings(opened.grids)
        tables = find_tables(opened)
        texts = [text for table in tables for text in _texts(table)]
        found.headings = list(dict.fromkeys(filter(None, texts)))
        found.tables = [Listed(Block(cells=str(t.area)), "found", True) for t in tables if t.area]
        for table in tables:
            found.roles = _roles(table) | found.roles
        with suppress(InputError):
            plan_source(opened)
        listed = {each.block.cells: each for each in opened.input.listed}
        found.tables = [listed.get(each.block.cells, each) for each in found.tables]
    return found


def _texts(table: Table) -> list[str]:
    """What the settings can name: headings other than ages, and a block's title."""
    headings = [text for column, text in table.headings.items() if column not in table.across]
    return [*headings, *(table.titles[-1:] if table.across else ())]


def _roles(table: Table) -> dict[str, list[str]]:
    plan = make_plan(table)
    dated = "transaction_date" if plan.is_transactions else "development"
    dated = "valuation" if len(plan.development) > 1 else dated
    columns = {"line": plan.keys, "origin": plan.origin, dated: plan.development}
    for column, measure in plan.amounts.items():
        if measure or not (table.across or plan.measure_column):
            columns[measure or "paid"] = (*columns.get(measure or "paid", ()), column)
    roles = {role: [table.headings[column] for column in own] for role, own in columns.items()}
    return {role: names for role, names in roles.items() if names and all(names)}
