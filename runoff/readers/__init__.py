"""Users' files to cells, in six steps, which `sources.py` puts in order.

1. `opening/` makes grids of text from a file.
2. `finding/` finds the tables on them.
3. `deciding/` decides what each table holds, and of which line.
4. `derived/` leaves out what follows from other tables.
5. `cells/` puts the amounts on the calendar, and cumulates and joins them.
6. `remedies/` tries settings, where a step refuses.

The modules beside them are shared: words, dates, amounts and tables. Files of large losses and of
patterns use the first step alone.
"""

from runoff.readers.reading import CELL_SCHEMA, LineLayout, Reading, Remark, Source
from runoff.readers.sources import read_sources

__all__ = ["CELL_SCHEMA", "LineLayout", "Reading", "Remark", "Source", "read_sources"]
