"""The bytes of source files, kept once per hash."""

import hashlib
import io
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from runoff.errors import InputError
from runoff.sql.connection import Connection, scalar

PIECE_BYTES = 8 * 2**20


def store_file(connection: Connection, name: str, content: Path | bytes, sha256: str) -> None:
    if scalar(connection, "SELECT count(*) FROM raw_file_pieces WHERE sha256 = ?", [sha256]):
        return
    digest = hashlib.sha256()
    try:
        with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
            for position, piece in enumerate(iter(lambda: file.read(PIECE_BYTES), b"")):
                digest.update(piece)
                compressed = pa.compress(piece, "zstd", asbytes=True)
                connection.execute(
                    "INSERT INTO raw_file_pieces VALUES (?, ?, ?, ?)",
                    [sha256, position, len(piece), compressed],
                )
    except OSError as error:
        raise InputError(
            f"{name} could not be read again to store it: {error.strerror}."
        ) from error
    if digest.hexdigest() != sha256:
        raise InputError(f"{name} changed while it was being loaded. Run the command again.")


def stored_hash(connection: Connection, sha256: str) -> str | None:
    """The hash of the bytes now kept under `sha256`; None if they no longer unpack."""
    digest = hashlib.sha256()
    try:
        for piece in file_pieces(connection, sha256):
            digest.update(piece)
    except (OSError, ValueError):
        return None
    return digest.hexdigest()


def file_pieces(connection: Connection, sha256: str) -> Iterator[bytes]:
    """A stored file, piece by piece."""
    count = scalar(connection, "SELECT count(*) FROM raw_file_pieces WHERE sha256 = ?", [sha256])
    for position in range(count):
        for size, compressed in connection.execute(
            "SELECT size, compressed FROM raw_file_pieces WHERE sha256 = ? AND position = ?",
            [sha256, position],
        ).fetchall():
            yield pa.decompress(compressed, size, "zstd", asbytes=True)
