"""Typed data: frames, Parquet files, and a table or query in a user's DuckDB file."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from runoff.errors import InputError
from runoff.offline import DUCKDB_CONFIG
from runoff.readers import limits
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import ROW, Input, Table, quote_some

BATCH_ROWS = 500_000


def frame_table(frame: pl.DataFrame, source: Input) -> Table:
    if frame.width > limits.COLUMNS:
        raise InputError(f"{source.name} has more than {limits.COLUMNS:,} columns. Select fewer.")
    headings = {str(index): name.strip() for index, name in enumerate(frame.columns)}
    return Table(source, headings, _numbered(frame, 1))


def _numbered(frame: pl.DataFrame, row: int) -> pl.DataFrame:
    columns = [column.alias(str(index)) for index, column in enumerate(frame.get_columns())]
    return pl.DataFrame(columns).with_row_index(ROW, row)


def as_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        if not type(frame).__module__.startswith("pandas") or not hasattr(frame, "columns"):
            raise InputError(
                f"A {type(frame).__name__} cannot be read. Give a file's path, or a polars or "
                "pandas frame."
            )
        frame = _from_pandas(frame)
    texts = [
        pl.Series(name, [None if each is None else str(each) for each in frame[name]], pl.String)
        for name, dtype in frame.schema.items()
        if dtype == pl.Object
    ]
    converted: pl.DataFrame = frame.with_columns(texts) if texts else frame
    return converted


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A pivot keeps its origins in the index, so an index that says anything becomes columns."""
    index = frame.index
    is_counter = index.dtype.kind in "iu" and (not len(index) or index.min() < limits.FIRST_YEAR)
    if any(index.names) or not is_counter:
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[str, pl.Series] = {}
    for position, label in enumerate(frame.columns):
        column = frame.iloc[:, position]
        name = str(label)
        while name in columns:
            name += " "
        if column.dtype.kind in "iufbM":
            columns[name] = pl.Series(pl.from_pandas(column))
        else:
            values = zip(column, column.isna(), strict=True)
            texts = [None if missing else _text(value) for value, missing in values]
            columns[name] = pl.Series(texts, dtype=pl.String)
    return pl.DataFrame(columns)


def _text(value: object) -> str:
    """As in `number_as_text`, a fraction is marked as a number that needs no guessing."""
    text = str(value)
    if isinstance(value, float) and "." in text and "e" not in text:
        return text.removesuffix(".0") if value.is_integer() else f"{text}e0"
    return text


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="lz4", statistics=False)
    return buffer.getvalue()


def parquet_table(content: Path | bytes, source: Input) -> Table:
    def batches() -> Iterator[pl.DataFrame]:
        import pyarrow
        import pyarrow.parquet

        try:
            file = pyarrow.parquet.ParquetFile(
                pyarrow.BufferReader(content) if isinstance(content, bytes) else content
            )
            _check_rows(file.metadata.num_rows, source)
            for batch in file.iter_batches(BATCH_ROWS):
                batch.validate(full=True)
                # Made anew without its metadata, on which polars panics if it is damaged.
                yield pl.DataFrame(pyarrow.record_batch(batch.columns, batch.schema.names))
        except (pyarrow.ArrowException, pl.exceptions.PolarsError, OSError, ValueError) as error:
            raise InputError(
                f"{source.name} cannot be read as Parquet; it may be damaged. Export it again."
            ) from error

    def rest() -> Iterator[pl.DataFrame]:
        row = 1
        for batch in batches():
            if row > 1:
                yield _numbered(batch, row)
            row += batch.height

    stream = batches()
    table = frame_table(next(stream, pl.DataFrame()), source)
    table.rest = rest if next(stream, None) is not None else None
    return table


def _check_rows(rows: int, source: Input) -> None:
    if rows > limits.TRANSACTION_ROWS:
        raise InputError(
            f"{source.name} has more than {limits.TRANSACTION_ROWS:,} rows. Sum them by month "
            "first, or split them by line."
        )


def query_database(path: Path, source: Input) -> bytes:
    """The chosen table or query as Parquet. The file is only read, and nothing else is opened."""
    import duckdb
    import pyarrow
    import pyarrow.parquet

    buffer, rows = io.BytesIO(), 0
    config: dict[str, Any] = {**DUCKDB_CONFIG, "enable_external_access": "false"}
    try:
        with duckdb.connect(path, read_only=True, config=config) as connection:
            tables = connection.execute(
                "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
            ).fetchall()
            reader = _select(connection, _query(tables, source), source)
            with pyarrow.parquet.ParquetWriter(buffer, reader.schema) as writer:
                for batch in reader:
                    rows += batch.num_rows
                    _check_rows(rows, source)
                    writer.write_batch(batch)
    except (duckdb.Error, pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source.name}: DuckDB says: {str(error).partition(chr(10))[0]} Check table or query "
            "under [input], and close any program that is writing to the file."
        ) from error
    return buffer.getvalue()


def _select(connection: Any, query: str, source: Input) -> Any:
    statements = connection.extract_statements(query)
    if [statement.type.name for statement in statements] != ["SELECT"]:
        raise InputError(f"{source.name}: query under [input] must be a single SELECT.")
    return connection.sql(query).to_arrow_reader(BATCH_ROWS)


def _query(tables: list[tuple[str, str]], source: Input) -> str:
    wanted, query = source.settings.table, source.settings.query
    if wanted and query:
        raise InputError(f"{source.name}: set table or query under [input], not both.")
    if query:
        return query
    matches = [
        (schema, name)
        for schema, name in tables
        if wanted is None or wanted.casefold() in (name.casefold(), f"{schema}.{name}".casefold())
    ]
    if len(matches) != 1:
        names = [name if schema == "main" else f"{schema}.{name}" for schema, name in tables]
        raise RefusalError(
            f"{source.name} holds {quote_some(names) or 'no table'}, and one must be chosen.",
            *either("table", *names),
        )
    return "SELECT * FROM " + ".".join('"' + part.replace('"', '""') + '"' for part in matches[0])
