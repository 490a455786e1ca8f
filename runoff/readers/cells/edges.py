"""Figures at the edges of a table, which a lost heading or a stray delimiter may have put there."""

import polars as pl

from runoff.readers.amounts import looks_like_amount
from runoff.readers.dates import read_number
from runoff.readers.deciding.plan import Plan
from runoff.readers.names import meaning_of, role_of
from runoff.readers.refusal import RefusalError
from runoff.readers.table import Table, quote


def check_edges(plan: Plan, body: pl.DataFrame) -> None:
    """Refuse figures that a missing heading or an unquoted comma has put out of place."""
    table = plan.table
    last_headed = max((int(column) for column, text in table.headings.items() if text), default=0)
    for column in plan.unused:
        if table.input.ignores(table.headings[column]):
            continue
        is_beyond = table.input.delimiter is not None and int(column) > last_headed
        if table.across:
            # Totals with no heading fill their column, or stand apart. A spilt amount does neither.
            is_beyond &= int(column) == last_headed + 1 and body[column].count() < body.height - 1
        if not is_beyond and not _is_lost_age(table, column):
            continue
        rows = body.filter(looks_like_amount(body[column]))
        if rows.height:
            raise RefusalError(
                f"{table.place(rows['row'][0], column)}: {quote(rows[column][0])} stands under no "
                "age or known heading. Correct the heading; if an amount holds the delimiter, put "
                "it in quotes.",
                *([{"ignore": [table.headings[column]]}] if table.headings[column] else []),
            )


def _is_lost_age(table: Table, column: str) -> bool:
    meaning = meaning_of(table.headings[column])
    if not table.across or meaning.mentions or meaning.derived or role_of(table.headings[column]):
        return False
    first, last = table.across[0], table.across[-1]
    if int(column) == int(first) - 1 and len(table.across) > 1:
        ages = [read_number(table.headings[each]) for each in table.across[:2]]
        return ages[0] is None or ages[1] is None or ages[0] > ages[1] - ages[0]
    if int(column) == int(last) + 1:
        filled = table.body[column].count()
        return (
            bool(table.headings[column]) and filled < table.body[last].count() < table.body.height
        )
    return int(first) < int(column) < int(last)
