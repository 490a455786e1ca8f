"""A table of a triangle, long or wide, to cells as they were written."""

from dataclasses import dataclass, field
from functools import partial

import polars as pl

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.models.periods import month_end, period_label
from runoff.readers.amounts import looks_like_amount, read_amounts
from runoff.readers.cells.axes import place_on_calendar
from runoff.readers.cells.edges import check_edges
from runoff.readers.cells.rows import data_rows, decimal_marks, measures_in
from runoff.readers.deciding.by_numbers import sample
from runoff.readers.deciding.plan import Plan
from runoff.readers.earlier_cells import KEY, NO_CELLS, Known, begins_run, first_of_runs
from runoff.readers.finding.listings import gather
from runoff.readers.labels import is_dated
from runoff.readers.names import BY_ORIGIN, COUNTS, is_heading
from runoff.readers.refusal import Change, RefusalError, either
from runoff.readers.table import ROW, as_text, count, quote


@dataclass(eq=False)
class Part:
    """The cells of one table, sorted, with the values of each line's key columns."""

    plan: Plan
    cells: pl.DataFrame
    keys: dict[str, dict[str, str]] = field(default_factory=dict)
    # For transactions, the month of the first, and every month that has any.
    opened: int | None = None
    months: list[int] = field(default_factory=list)


def keys_of(rows: pl.DataFrame, plan: Plan) -> dict[str, dict[str, str]]:
    names = [plan.table.headings[column] for column in plan.keys]
    lines = first_of_runs(rows.select("line", *plan.keys), ["line"]).unique("line").rows()
    return {line: dict(zip(names, values, strict=True)) for line, *values in lines}


def read_triangle(plan: Plan, known: Known) -> Part:
    table, source = plan.table, plan.table.input
    if table.rest:
        table.body, table.rest = gather(table.body, table, source), None
    check_edges(plan, table.body)
    marks = decimal_marks(plan)
    rows = data_rows(plan, table.body, marks)
    _reconcile(rows, plan, marks)
    given = rows[ROW].n_unique() if not table.across else None
    if measures_in(rows) and all(rows[f"={name}"].null_count() for name in measures_in(rows)):
        rows = rows.filter(pl.any_horizontal(pl.col("^=.*$").is_not_null()))
    if rows.is_empty() or not measures_in(rows):
        source.leave_out(given or table.body.height, "a table with no amounts is left out.")
        return Part(plan, NO_CELLS)
    rows = _without_unborn(place_on_calendar(rows, plan, known), plan)
    rows = _without_padding(rows, plan)
    if empty := (given or table.body.height) - rows[ROW].n_unique():
        source.leave_out(empty, f"{count(empty, 'row')} with no amount to read left out.")
    cells = _melted(rows, plan)
    if plan.is_summed:
        source.remark("rows with the same origin and age are added up.")
        firsts = pl.col("place", "grain", ROW).first()
        cells = cells.group_by(KEY, maintain_order=True).agg(
            pl.sum("amount").round_sig_figs(15), firsts
        )
    _check_unique(cells, plan)
    return Part(plan, cells.drop(ROW), keys_of(rows, plan))


def _reconcile(rows: pl.DataFrame, plan: Plan, marks: dict[str, str]) -> None:
    """Compare the file's own row of totals, if it ends the table, with the rows read."""
    table = plan.table
    if table.total is None or rows.is_empty() or table.total[0] < max(rows[ROW]):
        return
    number, totals = table.total
    body = table.body.filter(pl.col(ROW).is_in(rows[ROW].implode()))
    columns = [c for c in plan.amounts if looks_like_amount(pl.Series([totals.get(c, "")])).all()]
    for column in columns:
        place = table.place(number, column)
        values = pl.concat([as_text(body[column]), pl.Series([totals[column]])])
        *amounts, total = read_amounts(values, marks[column], partial(_fixed, place)).fill_nan(0)
        found = sum(amount or 0 for amount in amounts)
        # Each amount may have been rounded to the unit.
        if abs(found - total) > len(amounts) / 2:
            table.input.remark(
                f"the total at {place} is {total:,.2f}, but the rows read add up to {found:,.2f}."
            )
            return
    if columns:
        table.input.remark("the rows read add up to the file's own totals.")


def _fixed(place: str, _position: int) -> str:
    return place


def _has_amount(measures: list[str]) -> pl.Expr:
    filled = [pl.col(f"={measure}").fill_nan(0).fill_null(0) != 0 for measure in measures]
    return pl.any_horizontal(pl.lit(False), *filled)


def _without_unborn(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Cells valued before their origin begins, as in a table by valuation date."""
    if not (rows["valuation"] < rows["start"]).any():
        return rows
    is_early = (pl.col("valuation") < pl.col("start")).fill_null(False)
    early = rows.filter(is_early)
    wrong = early.filter(_has_amount([m for m in measures_in(rows) if m not in BY_ORIGIN]))
    if wrong.height:
        row = wrong.row(0, named=True)
        raise InputError(
            f"{plan.table.place(row[ROW])}: there is an amount at {quote(row['development'])}, "
            f"before origin {quote(row['origin'])} begins. Correct the row."
        )
    plan.table.input.remark("zeros and premium from before an origin begins are left out.")
    return rows.filter(~is_early)


def _without_padding(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Zeros that fill out the square are not observations of the future."""
    measures = [m for m in measures_in(rows) if m not in BY_ORIGIN] or measures_in(rows)
    age = pl.col("valuation") - pl.col("start")
    newest = pl.col("start") == pl.col("start").max()
    found = rows.select(
        last=pl.col("valuation").filter(_has_amount(measures)).max(),
        born=pl.col("valuation").filter(newest).min(),
        end=pl.col("valuation").max(),
        is_square=age.filter(newest).max() == age.max(),
        has_several=~newest.all(),
    ).row(0, named=True)
    if found["born"] is None or not found["has_several"]:
        return rows
    # By valuation date, it is the columns still to come that are filled with zeros.
    is_by_date = bool(plan.table.across) and found["last"] is not None and not found["is_square"]
    last = max(found["last"] or 0, found["born"])
    # Where the newest origin has nothing and one row at most would be cut, the book is closed.
    is_active = _has_amount(measures).any().over("line", "start")
    is_closed = found["is_square"] and found["born"] < last < found["end"]
    lost = rows.filter(is_active, pl.col("valuation") > last) if is_closed else rows
    is_closed = (
        is_closed
        and lost["start"].n_unique() < 2
        and not rows.select(_has_amount(measures).filter(newest).any()).item()
    )
    if is_closed:
        return rows
    if last < found["end"] and (found["is_square"] or (is_by_date and _is_level(rows, measures))):
        plan.table.input.remark(f"the zeros after {month_end(last)} are taken for the future.")
        return rows.filter((pl.col("valuation") <= last).fill_null(True))
    if found["is_square"] and last > found["born"] and not plan.valued_at:
        plan.table.input.remark(
            f"the newest origin has every age, up to {month_end(last)}. If the cells after "
            f"{month_end(found['born'])} are projections, give --as-of."
        )
    return rows


def _is_level(rows: pl.DataFrame, measures: list[str]) -> bool:
    """Whether amounts stay up until they stop, as cumulative ones do."""
    values = pl.col(f"={measures[0]}").fill_nan(0)
    ends = (
        rows.filter(values != 0)
        .sort("valuation")
        .group_by("line", "start")
        .agg(share=values.last() / values.abs().max(), cells=pl.len())
    )
    return ends.filter(pl.col("cells") > 1).select(pl.col("share").median() > 0.8).item() or False


def _melted(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    place = pl.lit(f"{plan.table.where}, row ") + pl.col(ROW).cast(pl.String)
    if "column" in rows.columns:
        place += (pl.lit(", column ") + pl.col("column")).fill_null("")
    rows = rows.with_columns(place=place)
    cells = [
        rows.lazy()
        .select(
            "line",
            measure=pl.lit(measure),
            origin="start",
            valuation="valuation",
            amount=f"={measure}",
            place="place",
            grain="grain",
            row=ROW,
        )
        .drop_nulls("amount")
        for measure in measures_in(rows)
    ]
    melted = pl.concat(cells).sort(KEY, maintain_order=True).collect(engine="in-memory")
    if not melted["valuation"].null_count():
        return melted
    # Beside a table of several measures, an origin's premium is repeated on each of its rows.
    is_first = pl.struct(*KEY, "amount").is_first_distinct()
    return melted.filter(
        pl.col("valuation").is_not_null() | (is_first if plan.table.across else True)
    )


def repeated(cells: pl.DataFrame) -> pl.DataFrame:
    """The first two of any sorted cells that share a key."""
    is_new = begins_run(cells, KEY)
    return cells.clear() if is_new.all() else cells.slice(int(is_new.argmin()) - 1, 2)


def describe_repeat(pair: pl.DataFrame) -> str:
    cell = pair.row(0, named=True)
    at = "" if cell["valuation"] is None else f" at {month_end(cell['valuation'])}"
    return (
        f"{pair['place'][1]}: {cell['measure']} of {quote(cell['line'])} for "
        f"{period_label(cell['origin'], cell['grain'])}{at} is also given at {cell['place']}."
    )


def _check_unique(cells: pl.DataFrame, plan: Plan) -> None:
    pair = repeated(cells)
    if pair.is_empty():
        return
    table = plan.table
    problem = f"{describe_repeat(pair)} Remove one of them."
    changes: list[Change] = []
    if column := _likely_key(cells, plan):
        problem = (
            f"{describe_repeat(pair)} The column {table.column_name(column)} tells such rows apart."
        )
        names = [table.headings[each] for each in (*plan.keys, column)]
        changes.append({"columns": {"line": names}})
    # One repeated cell is a slip. Many may be the payments of single claims.
    is_listing = cells.n_unique(KEY) < 0.8 * cells.height
    raise RefusalError(
        problem, *changes, fallbacks=either("layout", "transactions") if is_listing else ()
    )


def _likely_key(cells: pl.DataFrame, plan: Plan) -> str | None:
    """The unused column that best tells repeated cells apart with few values of its own."""
    body = plan.table.body
    columns = [c for c in plan.unused if plan.table.headings[c] and not body[c].dtype.is_nested()]
    columns = [c for c in columns if not all(map(is_dated, sample(plan.table, c)))]
    if any(is_heading(plan.table.headings[column], "claim") for column in columns):
        return None  # The rows are those of single claims, which are no lines.
    joined = cells.join(body.select(ROW, *columns), on=ROW)
    distinct = cells.n_unique(KEY)
    scores = {}
    for column in columns:
        gain = joined.n_unique([*KEY, column]) - distinct
        is_figures = bool(looks_like_amount(body[column].drop_nulls()).all())
        # A line has more than a few rows, as a claim does not.
        if gain and (
            3 * body[column].n_unique() <= body.height or (not is_figures and body.height < 20)
        ):
            scores[column] = (is_figures, 2 * body[column].n_unique() > body.height, -gain)
    return min(scores, key=scores.__getitem__, default=None)


def has_claims(cells: pl.DataFrame) -> bool:
    """Whether there are losses or counts of claims, either of which makes a line."""
    return any((cells["measure"] == measure).any() for measure in (*LOSS_MEASURES, *COUNTS))


def has_losses(cells: pl.DataFrame) -> bool:
    return any((cells["measure"] == measure).any() for measure in LOSS_MEASURES)
