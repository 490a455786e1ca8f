"""The rows of a table that hold data, with their line, labels and amounts picked out.

The frames made here have `row`, `line`, `origin` and `development` (as written), and a column of
floats for each measure. Those are named with a leading `=`, which no other column can have.
"""

import unicodedata
from collections.abc import Iterable

import polars as pl

from runoff.errors import InputError
from runoff.readers import limits
from runoff.readers.amounts import BLANK, choose_marks, decimal_mark, read_amounts, read_shares
from runoff.readers.dates import Labels, read_number
from runoff.readers.deciding.plan import UNNAMED, Plan
from runoff.readers.formulas import unmarked
from runoff.readers.labels import is_figure, is_label, mapped
from runoff.readers.names import RATES, is_summary, is_total, meaning_of, role_of, unit_in
from runoff.readers.refusal import RefusalError
from runoff.readers.table import ROW, as_text, column_letters, count, quote, quote_some

KEY_SEPARATOR = " / "


def measures_in(rows: pl.DataFrame) -> list[str]:
    return [name[1:] for name in rows.columns if name.startswith("=")]


def labels_of(rows: pl.DataFrame, name: str, plan: Plan) -> Labels:
    columns = plan.origin if name == "origin" else plan.development
    heading = plan.heading(columns)
    if plan.table.is_turned:
        # The corner may name either axis.
        corner = plan.heading(plan.origin)
        heading = corner if (role_of(corner) or "-")[0] == name else ""

    def place(label: str) -> str:
        if name == "development" and plan.table.across:
            return f"{plan.table.where}, headings"
        return plan.table.place(
            rows.filter(pl.col(name) == label)[ROW][0], next(iter(columns), None)
        )

    values = [each for each in rows[name].unique(maintain_order=True).to_list() if each is not None]
    return Labels(values, heading, place)


def decimal_marks(plan: Plan) -> dict[str, str]:
    """Each amount column's decimal mark. A wide triangle counts as one column."""
    table = plan.table
    if plan.is_own_output and table.input.delimiter == ",":
        return dict.fromkeys(plan.amounts, table.input.settings.decimal or ".")
    groups: dict[str, tuple[str, ...]] = {
        c: (c,)
        for c, measure in plan.amounts.items()
        if c not in table.across and measure not in RATES
    }
    groups |= {table.across[0]: table.across} if table.across else {}

    def values(columns: tuple[str, ...]) -> Iterable[pl.Series]:
        return (pl.concat([batch[column] for column in columns]) for batch in table.batches())

    def place(column: str) -> str:
        is_wide = column in table.across
        return table.where if is_wide else f"{table.where}, column {table.column_name(column)}"

    evidence = {first: decimal_mark(values(columns)) for first, columns in groups.items()}
    marks = choose_marks(evidence, table.input, place)
    found = {column: marks[first] for first, columns in groups.items() for column in columns}
    return dict.fromkeys(plan.amounts, ".") | found


def data_rows(plan: Plan, body: pl.DataFrame, marks: dict[str, str]) -> pl.DataFrame:
    """A batch of a table's rows, less blank rows, notes and totals."""
    body = body.with_columns(
        _period_text(plan, body, plan.origin).alias("origin"),
        _period_text(plan, body, plan.development).alias("development"),
    )
    body = _with_line(plan, _without_other_rows(plan, body))
    if plan.table.across:
        return _unfolded(plan, body, marks)
    amounts = _amounts(plan, body, plan.amounts, marks)
    kept = [ROW, "line", "origin", "development", *plan.keys]
    kept += [column for column in (plan.ages, plan.claim) if column and column not in kept]
    return body.select(kept).hstack(amounts)


def _period_text(plan: Plan, body: pl.DataFrame, columns: tuple[str, ...]) -> pl.Series:
    if not columns:
        return pl.repeat(None, body.height, dtype=pl.String, eager=True)
    text = as_text(body[columns[0]])
    if len(columns) == 1:
        return text
    letter = {3: "Q", 6: "H"}.get(unit_in(plan.table.headings[columns[1]]) or 1, "-")
    part = as_text(body[columns[1]]).str.replace(r"^[QqHhMm](\d)", "${1}")
    return text + letter + part


def _without_other_rows(plan: Plan, body: pl.DataFrame) -> pl.DataFrame:
    source = plan.table.input
    tests = []
    for name in ("origin", "development")[: 1 + bool(plan.development)]:
        labels = [label for label in body[name].unique().to_list() if label is not None]
        odd = [each for each in labels if not is_label(each) or each in source.settings.ignore]
        if odd or body[name].null_count():
            tests.append(pl.col(name).is_null() | pl.col(name).is_in(odd))
    source.rows_read += body.height
    if not tests:
        return body
    is_odd = pl.any_horizontal(tests)
    odd_rows = body.filter(is_odd)
    texts = pl.DataFrame([as_text(odd_rows[column]) for column in plan.table.headings])
    filled = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    source.rows_read -= odd_rows.height - int(filled.sum())
    rows = texts.hstack(odd_rows.select(ROW, "origin", "development")).filter(filled)
    names = [_name_other_row(plan, row) for row in rows.iter_rows(named=True)]
    if names:
        source.leave_out(
            len(names),
            f"{count(len(names), 'row')} of totals or notes left out: "
            f"{quote_some(list(dict.fromkeys(names)), 6)}.",
        )
    return body.filter(~is_odd)


def _name_other_row(plan: Plan, row: dict[str, str | None]) -> str:
    """What to call a row with no origin or age. One that may be data is refused."""
    table = plan.table
    texts = [text for column in table.headings if (text := row[column]) is not None]
    labels = [text for text in (row["origin"], row["development"]) if text is not None]
    for text in [*labels, *filter(is_total, texts)] if row["origin"] else texts:
        if is_total(text) and table.total is None:
            table.total = int(row[ROW] or 0), {c: row[c] or "" for c in plan.amounts}
        if is_summary(text) or table.input.ignores(text):
            return text
    # Zeros are no loss, and the $000 of a row of units looks like one.
    amounts = [(row[column] or "").replace("0", "") for column in plan.amounts]
    if not any(map(is_figure, amounts)):
        return texts[0]
    name, columns = "origin", plan.origin
    if is_label(row["origin"]):
        name, columns = "development", plan.development
    label = row[name]
    expected = "a period or a date" if name == "origin" else "an age or a date"
    raise InputError(
        f"{table.place(int(row[ROW] or 0), columns[0])}: the row has amounts, but "
        f"{quote(label) if label else 'a blank'} is not {expected} (years run from "
        f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}). Correct it, or remove the row."
    )


def _with_line(plan: Plan, body: pl.DataFrame) -> pl.DataFrame:
    if not plan.keys:
        return body.with_columns(line=pl.lit(plan.line, pl.String))
    table = plan.table
    keys = [_key(body[column], plan) for column in plan.keys]
    body = body.with_columns(key for key, _ in keys)
    for key, names in keys:
        unwanted = [name for name in names if table.input.ignores(name)]
        unwanted += [name for name in names if is_total(name) and len(names) > 2]
        if unwanted:
            is_unwanted = body[key.name].is_in(unwanted).fill_null(False)
            table.input.leave_out(
                int(is_unwanted.sum()), f"the rows of {quote_some(sorted(unwanted))} are left out."
            )
            body = body.filter(~is_unwanted)
    for column in plan.keys:
        if body[column].null_count():
            raise RefusalError(
                f"{table.place(body.filter(pl.col(column).is_null())[ROW][0], column)}: the row "
                "names no line. Fill it in.",
                {"columns": {"line": [table.headings[c] for c in plan.keys if c != column]}},
            )
    parts = [pl.col(column) for column in plan.keys] + ([pl.lit(plan.line)] if plan.line else [])
    body = body.with_columns(line=pl.concat_str(parts, separator=KEY_SEPARATOR))
    spelt = table.input.spellings.of(body["line"].unique()) if len(parts) > 1 else {}
    return body.with_columns(pl.col("line").replace(spelt)) if spelt else body


def _key(column: pl.Series, plan: Plan) -> tuple[pl.Series, list[str]]:
    """The column as tidy text, and its distinct names."""
    is_wide, is_marked = bool(plan.table.across), plan.is_own_output
    text = column if column.dtype == pl.String else as_text(column)
    given = text.unique().drop_nulls()
    tidied = {
        name: trimmed and _tidy(unmarked(trimmed) if is_marked else trimmed)
        for name, trimmed in zip(given.to_list(), as_text(given).to_list(), strict=True)
    }
    spelt = plan.table.input.spellings.of(filter(None, tidied.values()))
    tidied = {name: spelt.get(tidy, tidy) for name, tidy in tidied.items()}
    if any(name != tidy for name, tidy in tidied.items()):
        text = text.replace(tidied)
    # A cell merged down a block of origins is filled only at its top.
    return text.forward_fill() if is_wide else text, [*filter(None, set(tidied.values()))]


def _tidy(name: str) -> str:
    """Unseen differences, in spaces or in how an accent is stored, must not make a new line."""
    visible = unicodedata.normalize("NFC", name).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.split()) or name


def _amounts(
    plan: Plan, body: pl.DataFrame, measures: dict[str, str], marks: dict[str, str]
) -> pl.DataFrame:
    """A column for each measure. Several columns that the settings give to one are added up."""
    found: dict[str, list[pl.Series]] = {}
    for column, measure in measures.items():

        def place(position: int, column: str = column) -> str:
            across = body["across"][position] if column == "amount" else column
            return plan.table.place(body[ROW][position], across)

        reader = read_shares if measure in RATES else read_amounts
        amounts = reader(body[column], marks[column], place)
        split = _by_measure(plan, body, amounts) if measure == UNNAMED else {measure: amounts}
        for name, values in split.items():
            found.setdefault(name, []).append(values)
    return pl.DataFrame([_added(parts).alias(f"={name}") for name, parts in found.items()])


def _added(parts: list[pl.Series]) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    frame = pl.DataFrame({str(index): part for index, part in enumerate(parts)})
    any_known = pl.any_horizontal(pl.all().is_not_null())
    return frame.select(pl.when(any_known).then(pl.sum_horizontal(pl.all()))).to_series()


def _by_measure(plan: Plan, body: pl.DataFrame, amounts: pl.Series) -> dict[str, pl.Series]:
    """Split one column of amounts by the column that names each row's measure."""
    source, column = plan.table.input, plan.measure_column or ""
    names = as_text(body[column])
    names = (names.forward_fill() if plan.table.across else names).fill_null("")
    groups: dict[str, list[str]] = {}
    for name in names.unique().sort():
        meaning = meaning_of(name)
        measure = mapped(name, source.settings) or (meaning.measure if meaning.rank < 100 else None)
        if measure and not source.ignores(name):
            groups.setdefault(measure, []).append(name)
            said = plan.said.get(UNNAMED) if meaning.cumulative is None else meaning.cumulative
            plan.said |= {} if said is None else {measure: said}
        elif plan.is_transactions and not source.ignores(name):
            raise RefusalError(
                f"{plan.table.place(body.filter(names == name)[ROW][0], column)}: {quote(name)} "
                "is not a known kind of amount.",
                {"columns": {"paid": [*_paid_kinds(names, plan), name]}},
                {"ignore": [name]},
            )
        else:
            source.remark(f"the rows of {quote(name)} are left out: it is not a known measure.")
    frame = pl.DataFrame({"name": names, "amount": amounts})
    return {
        measure: frame.select(pl.when(pl.col("name").is_in(own)).then("amount")).to_series()
        for measure, own in groups.items()
    }


def _paid_kinds(names: pl.Series, plan: Plan) -> list[str]:
    settings = plan.table.input.settings
    kinds = names.unique().sort()
    return [
        kind for kind in kinds if (mapped(kind, settings) or meaning_of(kind).measure) == "paid"
    ]


def _unfolded(plan: Plan, body: pl.DataFrame, marks: dict[str, str]) -> pl.DataFrame:
    """A wide table as a row per cell. Premium and the like beside it get rows with no age."""
    table = plan.table
    _check_headings(plan)
    shared = [ROW, "line", "origin", *plan.keys]
    index = [*shared, *filter(None, [plan.measure_column])]
    if plan.measure_column:
        body = body.with_columns(pl.col(plan.measure_column).forward_fill())
    cells = (
        body.unpivot(table.across, index=index, variable_name="across", value_name="amount")
        .filter(~pl.col("amount").str.contains(BLANK))
        .sort(ROW, maintain_order=True)
    )
    first = table.across[0]
    triangle = cells.select(
        *shared,
        development=pl.col("across").replace_strict(table.headings),
        column=pl.col("across").replace_strict({c: column_letters(c) for c in table.across}),
    ).hstack(_amounts(plan, cells, {"amount": plan.amounts[first]}, {"amount": marks[first]}))
    beside = {c: measure for c, measure in plan.amounts.items() if c not in table.across}
    if not beside:
        return triangle
    per_origin = body.select(shared).hstack(_amounts(plan, body, beside, marks))
    return pl.concat([triangle, per_origin], how="diagonal")


def _check_headings(plan: Plan) -> None:
    labels = [plan.table.headings[column] for column in plan.table.across]
    keys = [label if read_number(label) is None else read_number(label) for label in labels]
    if len(set(keys)) < len(keys):
        label = next(label for label, key in zip(labels, keys, strict=True) if keys.count(key) > 1)
        raise InputError(
            f"{plan.table.where}: {quote(label)} heads more than one column. Correct it."
        )
