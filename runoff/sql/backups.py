"""Copying a warehouse whole."""

from pathlib import Path

from runoff.sql.connection import CONFIG, Connection, quoted, scalar


def copy_to(connection: Connection, target: Path) -> None:
    """One new file with all that is committed, including what is only in the write-ahead log."""
    source = quoted(scalar(connection, "SELECT current_database()"))
    path, version = str(target).replace("'", "''"), CONFIG["storage_compatibility_version"]
    connection.execute(f"ATTACH '{path}' AS copy (READ_WRITE, STORAGE_VERSION '{version}')")
    connection.execute(f"COPY FROM DATABASE {source} TO copy")
    connection.execute("CHECKPOINT copy")
    connection.execute("DETACH copy")
