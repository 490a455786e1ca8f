"""Whether a warehouse's tables and views are still the ones that the migrations define."""

import re
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb

from runoff.sql.connection import CONFIG, Connection, migrations, quoted

# By their full names, as a macro in the warehouse could take the place of the short ones.
OWN = "database_name = system.main.current_database() AND schema_name = 'main'"


@dataclass(frozen=True)
class Column:
    type: str
    default: str | None


@dataclass(frozen=True)
class Definitions:
    """Each table's columns, and the statement that makes each view, in the order they were made."""

    tables: dict[str, dict[str, Column]]
    views: dict[str, str]


@cache
def expected() -> Definitions:
    with duckdb.connect(config=CONFIG) as connection:
        for script in migrations().values():
            connection.execute(script)
        return _definitions(connection)


def changed_tables(connection: Connection) -> list[str]:
    """Tables that are gone, or that have lost a column or changed its type."""
    found = _definitions(connection).tables
    return [
        table
        for table, columns in expected().tables.items()
        if not columns.items() <= found.get(table, {}).items()
    ]


def added_columns(connection: Connection) -> list[str]:
    known = expected().tables
    return [
        f"{table}.{column}"
        for table, columns in _definitions(connection).tables.items()
        for column in columns
        if table in known and column not in known[table]
    ]


def changed_views(connection: Connection) -> list[str]:
    found = {view: _comparable(text) for view, text in _definitions(connection).views.items()}
    return [
        view
        for view, statement in expected().views.items()
        if found.get(view) != _comparable(statement)
        and found.get(view) != _comparable(_views_as_saved()[view])
    ]


def replaced_functions(connection: Connection) -> dict[str, str]:
    """Macros named after one of DuckDB's functions, with their kinds. A view would call them."""
    sql = f"""
        WITH functions AS MATERIALIZED (
            SELECT function_name, function_type, internal, {OWN} AS is_own
            FROM system.main.duckdb_functions()
        )
        SELECT function_name, function_type FROM functions
        WHERE is_own AND system.main.lower(function_name)
            IN (SELECT function_name FROM functions WHERE internal)
    """
    return dict(connection.execute(sql).fetchall())


def define_again(connection: Connection) -> list[str]:
    """Put the views back as the migrations have them. Returns what was done, and drops no rows."""
    done = []
    for name, kind in replaced_functions(connection).items():
        connection.execute(f"DROP MACRO {'TABLE' if kind == 'table_macro' else ''} {quoted(name)}")
        done.append(f"The macro {name} was dropped.")
    tables = _definitions(connection).tables
    for view in changed_views(connection):
        if view in tables:
            connection.execute(f"ALTER TABLE {view} RENAME TO {view}_set_aside")
            done.append(f"The table {view} was renamed {view}_set_aside.")
        connection.execute(expected().views[view].replace("CREATE", "CREATE OR REPLACE", 1))
        done.append(f"The view {view} was defined again.")
    return done


@cache
def _views_as_saved() -> dict[str, str]:
    """Saving a view can reword it, in ways that vary with DuckDB's release. That is no change."""
    with tempfile.TemporaryDirectory() as folder:
        with duckdb.connect(Path(folder, "views.duckdb"), config=CONFIG) as connection:
            for script in migrations().values():
                connection.execute(script)
        with duckdb.connect(Path(folder, "views.duckdb"), config=CONFIG) as connection:
            return _definitions(connection).views


def _definitions(connection: Connection) -> Definitions:
    sql = f"SELECT view_name, sql FROM system.main.duckdb_views() WHERE {OWN} ORDER BY view_oid"
    views = dict(connection.execute(sql).fetchall())
    sql = (
        "SELECT table_name, column_name, data_type, column_default "
        f"FROM system.main.duckdb_columns() WHERE {OWN}"
    )
    tables: dict[str, dict[str, Column]] = {}
    for table, column, *rest in connection.execute(sql).fetchall():
        if table not in views:
            tables.setdefault(table, {})[column] = Column(*rest)
    return Definitions(tables, views)


def _comparable(statement: str) -> str:
    """DuckDB gives the columns of an EXCLUDE in no fixed order, and drops a hint on saving."""
    statement = statement.replace(" AS NOT MATERIALIZED (", " AS (")
    return re.sub(
        r"(?<=EXCLUDE \()[^()]*", lambda found: ", ".join(sorted(found[0].split(", "))), statement
    )
