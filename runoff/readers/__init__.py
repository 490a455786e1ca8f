"""Users' files to cells."""

from runoff.readers.reading import CELL_SCHEMA, LineLayout, Reading, Remark, Source
from runoff.readers.sources import read_sources

__all__ = ["CELL_SCHEMA", "LineLayout", "Reading", "Remark", "Source", "read_sources"]
