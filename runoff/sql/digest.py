"""The hash of a set of rows.

Stored hashes must be checkable by every later release, so this encoding never changes, and it
leans on no library's file format. Each column gives three streams: which values are null, the
lengths of texts and lists, and the values as UTF-8 or as little-endian 64-bit numbers.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


class _ColumnDigest:
    def __init__(self) -> None:
        self._nulls, self._lengths, self._values = (hashlib.sha256() for _ in range(3))
        self._items: _ColumnDigest | None = None

    def update(self, column: pa.Array) -> None:
        self._nulls.update(_as_bytes(column.is_null().cast(pa.uint8()), "u1"))
        known, kind = column.drop_null(), column.type
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            self._lengths.update(_whole_numbers(pc.list_value_length(known)))
            self._items = self._items or _ColumnDigest()
            self._items.update(known.flatten())
        elif pa.types.is_floating(kind):
            self._values.update(_as_bytes(known.cast(pa.float64()), "f8"))
        elif pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            self._values.update(_whole_numbers(known.cast(pa.timestamp("us"))))
        elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            self._values.update(_whole_numbers(known))
        else:
            texts = [text.encode() for text in known.to_pylist()]
            self._lengths.update(np.array([len(text) for text in texts], dtype="<i8").tobytes())
            self._values.update(b"".join(texts))

    def digest(self) -> bytes:
        streams = [each.digest() for each in (self._nulls, self._lengths, self._values)]
        return b"".join(streams) + (self._items.digest() if self._items else b"")


def rows_digest(batches: Iterable[pa.RecordBatch]) -> str:
    """The same however the rows are cut into batches. Decimals must be given as text."""
    columns: dict[str, _ColumnDigest] = {}
    for batch in batches:
        for name in batch.schema.names if len(batch) else ():
            columns.setdefault(name, _ColumnDigest()).update(batch[name])
    return hashlib.sha256(b"".join(each.digest() for each in columns.values())).hexdigest()


def _whole_numbers(column: pa.Array) -> bytes:
    return _as_bytes(column.cast(pa.int64()), "i8")


def _as_bytes(column: pa.Array, kind: str) -> bytes:
    """Straight from the buffer, as `to_numpy` would import pandas."""
    if not len(column):
        return b""
    values = np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]
    return values.astype(f"<{kind}", copy=False).tobytes()
