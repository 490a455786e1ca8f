"""Claim transactions to cells. Rows stream through in batches, and DuckDB sums them as decimals."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import polars as pl

from runoff.errors import InputError
from runoff.models.periods import GRAIN_NAMES, GRAINS, month_end, period_label
from runoff.offline import DUCKDB_CONFIG
from runoff.readers import limits
from runoff.readers.cells.claims import (
    BALANCES,
    check_are_movements,
    check_one_currency,
    claim_numbers,
    is_balance,
)
from runoff.readers.cells.coarsen import check_nested, period_start, too_fine, valuations_between
from runoff.readers.cells.cumulative import FLOWS
from runoff.readers.cells.edges import check_edges
from runoff.readers.cells.increments import check_size, running
from runoff.readers.cells.origins import period_setting, year_end_of
from runoff.readers.cells.rows import data_rows, decimal_marks, measures_in
from runoff.readers.cells.triangles import Part, keys_of
from runoff.readers.dates import TIME_OF_DAY, Labels, check_no_lone_date, read_periods
from runoff.readers.deciding.plan import Plan, naming_axes
from runoff.readers.earlier_cells import KEY, SCHEMA
from runoff.readers.refusal import RefusalError
from runoff.readers.table import ROW, count, quote

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MOVEMENTS = (*FLOWS, "case_movement")

_CREATE = """
    CREATE TABLE entries (
        row UINTEGER, line UINTEGER, origin UINTEGER, day UINTEGER, claim VARCHAR,
        measure UINTEGER, amount DECIMAL(28, 8)
    )
"""
# A balance is turned into movements claim by claim, so that both kinds can be summed alike.
_SUM = """
    WITH dated AS (
        SELECT e.row, e.line, e.claim, e.measure, e.amount, o.start AS origin, d.month, d.position
        FROM entries e JOIN origins o ON e.origin = o.code JOIN days d ON e.day = d.code
    ), moved AS (
        SELECT row, line, measure, origin, month, amount FROM dated
        WHERE NOT list_contains($balances::UINTEGER[], measure)
        UNION ALL
        SELECT row, line, measure, origin, month, amount - coalesce(lag(amount) OVER (
            PARTITION BY line, measure, origin, claim ORDER BY position, row
        ), 0) FROM dated
        WHERE list_contains($balances::UINTEGER[], measure)
    )
    SELECT line, measure, origin, month, sum(amount)::DOUBLE AS amount, min(row) AS row
    FROM moved GROUP BY ALL
"""


@dataclass
class _Codes:
    """Numbers for the distinct texts of a column, and the row on which each first stands."""

    codes: dict[str, int] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)

    def encode(self, rows: pl.DataFrame, name: str) -> pl.Expr:
        for text, row in rows.group_by(name).agg(pl.col(ROW).min()).sort(ROW).rows():
            self.rows.setdefault(text, row)
            self.codes.setdefault(text, len(self.codes))
        return pl.col(name).replace_strict(self.codes, return_dtype=pl.UInt32)

    def labels(self, plan: Plan, columns: tuple[str, ...]) -> Labels:
        def place(label: str) -> str:
            return plan.table.place(self.rows[label], columns[0])

        return Labels(list(self.codes), plan.heading(columns), place)


@dataclass
class _Load:
    plan: Plan
    connection: "DuckDBPyConnection"
    lines: _Codes = field(default_factory=_Codes)
    origins: _Codes = field(default_factory=_Codes)
    days: _Codes = field(default_factory=_Codes)
    measures: list[str] = field(default_factory=list)
    keys: dict[str, dict[str, str]] = field(default_factory=dict)
    rows: int = 0
    blank_rows: int = 0

    def add(self, rows: pl.DataFrame) -> None:
        plan = self.plan
        has_amount = pl.any_horizontal(False, pl.col("^=.*$").is_not_null())
        given, rows = rows.height, rows.filter(has_amount)
        self.rows += rows.height
        self.blank_rows += given - rows.height
        self.keys |= keys_of(rows, plan)
        if self.rows > limits.TRANSACTION_ROWS or len(self.keys) > limits.LINES:
            raise InputError(
                f"{plan.table.where} has more than {limits.TRANSACTION_ROWS:,} rows or "
                f"{limits.LINES:,} lines. Split it, or check line under [input.columns]."
            )
        coded = rows.with_columns(
            line=self.lines.encode(rows, "line"),
            origin=self.origins.encode(rows, "origin"),
            day=self.days.encode(rows, "development"),
        )
        for measure in measures_in(rows):
            if measure in (*MOVEMENTS, *BALANCES):
                self._insert(coded.drop_nulls(f"={measure}"), measure)
            else:
                plan.table.input.remark(f"{measure} is left out: it cannot be summed by payment.")

    def _insert(self, rows: pl.DataFrame, measure: str) -> None:
        plan, amounts = self.plan, rows[f"={measure}"]
        if amounts.is_nan().any():
            raise InputError(
                f"{plan.table.place(rows.filter(amounts.is_nan())[ROW][0])}: {measure} is an "
                "error value, so the sums are unknown. Correct it, or remove the row."
            )
        self.measures += [] if measure in self.measures else [measure]
        claim = (
            claim_numbers(plan, rows, measure)
            if is_balance(plan, measure)
            else pl.lit(None, pl.String)
        )
        batch = rows.select(
            ROW,
            "line",
            "origin",
            "day",
            claim=claim,
            measure=pl.lit(self.measures.index(measure), pl.UInt32),
            amount=amounts,
        )
        self.connection.register("batch", batch.to_arrow())
        self.connection.execute("INSERT INTO entries SELECT * FROM batch")


def read_transactions(plan: Plan, as_of: int | None) -> Part:
    import duckdb

    table = plan.table
    if not plan.development:
        raise RefusalError(
            f"{table.where}: no column gives the date of each transaction.",
            *naming_axes(table, list(plan.origin)),
        )
    marks = decimal_marks(plan)
    config: dict[str, Any] = {**DUCKDB_CONFIG, "preserve_insertion_order": "false"}
    with duckdb.connect(config=config) as connection:
        connection.execute(_CREATE)
        load = _Load(plan, connection)
        currencies: dict[str, str] = {}
        for batch in table.batches():
            check_edges(plan, batch)
            rows = data_rows(plan, _without_times(batch, plan), marks)
            check_one_currency(rows, batch, plan, currencies)
            if batch is table.body:
                check_are_movements(rows, plan)
            load.add(rows)
        if not load.measures or not load.rows:
            return Part(plan, pl.DataFrame(schema=SCHEMA))
        sums, grain = _sum(load)
    if sums.is_empty():
        return Part(plan, pl.DataFrame(schema=SCHEMA))
    _describe(load, sums, grain)
    months = sorted(sums["month"].unique())
    return Part(plan, _laid_out(sums, grain, as_of, plan), load.keys, months[0], months)


def _without_times(batch: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Times of day would make every label a new one."""
    timed = [
        column
        for column in {*plan.origin, *plan.development}
        if batch[column].dtype == pl.String and batch[column].str.contains(":", literal=True).any()
    ]
    return batch.with_columns(pl.col(timed).str.replace(TIME_OF_DAY, "")) if timed else batch


def _sum(load: _Load) -> tuple[pl.DataFrame, int]:
    plan, source = load.plan, load.plan.table.input
    settings = source.settings
    grain = GRAINS[settings.origin_grain or "year"]
    origin_labels = load.origins.labels(plan, plan.origin)
    day_labels = load.days.labels(plan, plan.development)
    year_end = year_end_of(origin_labels, [], source)
    periods = read_periods(origin_labels, settings.date_order, year_end)
    check_no_lone_date({label: each.first for label, each in periods.items()}, origin_labels)
    origins = periods.values()
    days = read_periods(day_labels, settings.date_order, year_end)
    check_no_lone_date({label: day.last for label, day in days.items()}, day_labels)
    longest = max(origin.months for origin in origins)
    if longest > grain:
        raise too_fine("origin_grain", grain, longest, source)
    firsts = pl.DataFrame({"start": [origin.first for origin in origins]})
    if longest < grain:
        check_nested(firsts["start"], longest, source)
        firsts = firsts.select(period_start(pl.col("start"), grain, year_end))
    months = pl.DataFrame(
        {
            "month": [day.last for day in days.values()],
            "position": [32 * day.last + (day.day or 31) for day in days.values()],
        }
    )
    load.connection.register("origins", firsts.with_row_index("code").to_arrow())
    load.connection.register("days", months.with_row_index("code").to_arrow())
    balances = [code for code, measure in enumerate(load.measures) if is_balance(plan, measure)]
    sums = pl.DataFrame(load.connection.sql(_SUM, params={"balances": balances}).to_arrow_table())
    sums = sums.with_columns(
        pl.col("origin", "month").cast(pl.Int32),
        line=pl.Series(list(load.lines.codes)).gather(sums["line"]),
        measure=pl.Series(load.measures).gather(sums["measure"]),
    ).sort("line", "measure", "origin", "month")
    early = sums.filter(pl.col("month") < pl.col("origin")).sort(ROW)
    if early.height:
        raise InputError(
            f"{plan.table.place(early[ROW][0])}: the transaction is dated before its origin, "
            f"{period_label(early['origin'][0], grain)}, begins. Correct the dates."
        )
    return sums, grain


def _describe(load: _Load, sums: pl.DataFrame, grain: int) -> None:
    plan, source = load.plan, load.plan.table.input
    totals = sums.group_by("measure", maintain_order=True).agg(pl.col("amount").sum())
    source.remark(
        f"{count(load.rows, 'transaction')} summed by the {GRAIN_NAMES[grain]} of "
        f"{quote(plan.heading(plan.origin))} and by {quote(plan.heading(plan.development))}, "
        f"to {', '.join(f'{name} of {total:,.2f}' for name, total in totals.rows())}."
    )
    if load.blank_rows:
        source.leave_out(
            load.blank_rows, f"{count(load.blank_rows, 'row')} with no amount left out."
        )
    first, oldest = min(sums["month"].unique()), min(sums["origin"].unique())
    if first - oldest > grain + 12:
        source.remark(
            f"the transactions begin in {period_label(first, 1)}, long after origin "
            f"{period_label(oldest, grain)}. What was paid before counts only if it is stored."
        )
    for measure in load.measures:
        if is_balance(plan, measure):
            source.remark(f"{measure} is each claim's balance, which stands until its next row.")


def _laid_out(sums: pl.DataFrame, grain: int, as_of: int | None, plan: Plan) -> pl.DataFrame:
    """Running totals for every origin and valuation. Where nothing happened, they are zero."""
    source, settings = plan.table.input, plan.table.input.settings
    first, last = min(sums["month"].unique()), max(sums["month"].unique())
    stated = period_setting("valuation", settings.valuation, source) if settings.valuation else None
    wanted = [month for month in (as_of, stated.last if stated else None) if month is not None]
    end = max([last, *wanted])
    source.remark(
        f"the last transaction is in {period_label(last, 1)}, and the file is taken to be "
        f"complete to {month_end(end)}."
    )
    step = GRAINS[settings.development_grain or GRAIN_NAMES[grain]]
    months = {*valuations_between(first, end, step, settings.year_end), *wanted}
    valued = wanted[0] if wanted else end
    if settings.development_grain is None and (valued + 1 - (settings.year_end or 12)) % step:
        # The file holds the exact history at these ages, so none need be interpolated.
        months |= set(range(valued, first - 1, -step))
        source.remark(
            f"valuations are also made each {GRAIN_NAMES[step]} back from {month_end(valued)}."
        )
    valuations = pl.Series("valuation", sorted(m for m in months if m >= first), pl.Int32)
    newest = max(sums["origin"].unique())
    series = sums.group_by("line").agg(pl.col("origin").min())
    series = series.with_columns(origin=pl.int_ranges("origin", newest + 1, grain, dtype=pl.Int32))
    series = series.explode("origin").join(sums.select("measure").unique(), how="cross")
    check_size(series.height * len(valuations), source)
    moved = (
        sums.with_columns(valuations.gather(valuations.search_sorted(sums["month"], "left")))
        .group_by(KEY, maintain_order=True)
        .agg(pl.col("amount").sum())
    )
    return (
        series.join(valuations.to_frame(), how="cross")
        .filter(pl.col("valuation") >= pl.col("origin"))
        .join(moved, on=KEY, how="left")
        .sort(KEY)
        .with_columns(
            amount=running(pl.col("amount")),
            place=pl.lit(f"{plan.table.where}, sum of transactions"),
            grain=pl.lit(grain, pl.Int32),
        )
        .select(SCHEMA.names())
    )
