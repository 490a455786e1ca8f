"""A stored run's book, opened again from the warehouse as that run saw it."""

from collections.abc import Mapping

from runoff.config.settings import Settings
from runoff.sql.connection import Connection
from runoff.tasks.ingest.book import Book, open_book
from runoff.tasks.rows import Tables


def book_of_run(
    connection: Connection,
    stored: Tables,
    settings: Settings,
    compared_with: Mapping[str, str] | None = None,
) -> Book:
    """Each line is beside the close that the run compared it with, unless others are given."""
    record, lines = stored["out_runs"].row(0, named=True), stored["out_lines"]
    if compared_with is None:
        compared_with = dict(lines.select("line", "previous_run").drop_nulls().rows())
    named = lines["line"].to_list()
    return open_book(connection, named, settings, record["as_of"], record["loads"], compared_with)
