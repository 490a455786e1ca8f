"""Several inputs to one reading: the order of the steps."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from runoff.config.input import InputSettings
from runoff.errors import InputError
from runoff.readers.cells import make_cells
from runoff.readers.deciding import examine, settle
from runoff.readers.deciding.lines import name_lines_by_file
from runoff.readers.deciding.plan import Plan
from runoff.readers.derived import leave_out_derived
from runoff.readers.earlier_cells import Known
from runoff.readers.finding import find_tables
from runoff.readers.opening import Opened, open_source
from runoff.readers.reading import Reading
from runoff.readers.remedies import read_or_remedy
from runoff.readers.table import Input, Spellings


def read_sources(
    sources: Sequence[Any],
    settings: InputSettings,
    *,
    as_of: date | None = None,
    stored: Reading | None = None,
    named_lines: Collection[str] = (),
    to_store: bool = True,
) -> Reading:
    """Read paths, and polars or pandas frames, to the cumulative cells that they hold.

    `stored` is what the warehouse has, for a file that cannot stand alone, such as one new
    diagonal. A line keeps its spelling there, or else that among the settings' `named_lines`.
    Nothing is cut at `as_of`; where valuations are made or thinned, one is kept there.
    The inputs are recorded and hashed only if they are `to_store`.
    """
    if not sources:
        raise InputError("There is nothing to read. Give at least one file.")

    def read(tried: InputSettings, inputs: list[Input]) -> Reading:
        opened, known = _open_all(sources, tried), Known(stored)
        inputs += [each.input for each in opened]
        spellings = Spellings(known.grains, named_lines)
        for each in inputs:
            each.spellings = spellings
        plans = {each.input: plan_source(each) for each in opened}
        name_lines_by_file([plan for own in plans.values() for plan in own], list(known.grains))
        reading = make_cells(plans, known, as_of)
        is_recorded = to_store and tried is settings
        return replace(reading, sources=tuple(each.record() for each in opened if is_recorded))

    return read_or_remedy(read, settings, sources)


def _open_all(sources: Sequence[Any], settings: InputSettings) -> list[Opened]:
    frames = sum(not isinstance(each, str | Path) for each in sources)
    return [
        open_source(each, settings, f"frame {number}" if frames > 1 else "frame")
        for number, each in enumerate(sources, 1)
    ]


def plan_source(opened: Opened) -> list[Plan]:
    """The tables of one input that will be read, and what each holds."""
    candidates = examine(find_tables(opened), opened.input)
    leave_out_derived(candidates)
    return settle(candidates, opened.input)
