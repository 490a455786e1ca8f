"""Step 5: making cells. Each table's rows go on the calendar, and are cumulated and joined."""

from datetime import date

import numpy as np
import polars as pl

from runoff.errors import InputError
from runoff.models.periods import last_month_ended, month_starts
from runoff.models.wording import name_some
from runoff.readers.cells import checks
from runoff.readers.cells.claims import is_balance
from runoff.readers.cells.coarsen import coarsen_development, coarsen_origins
from runoff.readers.cells.cumulative import check_lines_agree, find_increments
from runoff.readers.cells.increments import Pairs, accumulate, among, carry_on
from runoff.readers.cells.late_starts import Marks, table_starts, transaction_starts
from runoff.readers.cells.measures import add_case, attach_to_losses, take_out_bulk
from runoff.readers.cells.transactions import read_transactions
from runoff.readers.cells.triangles import Part, has_losses, read_triangle
from runoff.readers.deciding.plan import Plan
from runoff.readers.earlier_cells import KEY, Known
from runoff.readers.names import meaning_of, origin_basis
from runoff.readers.reading import CELL_SCHEMA, LineLayout, Reading, Remark
from runoff.readers.refusal import RefusalError
from runoff.readers.table import Input, count


def make_cells(plans: dict[Input, list[Plan]], known: Known, as_of: date | None) -> Reading:
    month = None if as_of is None else last_month_ended(as_of)
    parts = {source: _read_tables(own, known, month) for source, own in plans.items()}
    _check_names(parts, known)
    sparse: set[str] = set()
    marks = Marks(known, [part.cells for each in parts.values() for part in each])
    # Each file may lean on the one before it in time.
    for source in sorted(parts, key=lambda source: _first_valuation(parts[source])):
        cells, increments = _cumulative_cells(parts[source], source, known, month, marks)
        known.add(cells)
        sparse |= {line for line, measure in increments if measure == "paid"}
    remarks = [remark for source in plans for remark in source.remarks]
    cells, grains = _joined(
        known, sparse, [plan for own in plans.values() for plan in own], remarks
    )
    cells = marks.added_to(cells, known, source)
    remarks += checks.twin_name_remarks(list({*grains, *known.grains}))
    every_part = [part for own in parts.values() for part in own]
    return Reading(
        _with_dates(cells),
        _layouts(every_part, grains),
        tuple(dict.fromkeys(remarks)),
    )


def _read_tables(plans: list[Plan], known: Known, as_of: int | None) -> list[Part]:
    parts = [
        read_transactions(plan, as_of) if plan.is_transactions else read_triangle(plan, known)
        for plan in plans
    ]
    parts = [part for part in parts if part.cells["amount"].is_not_nan().any()]
    if not parts:
        raise InputError(f"{plans[0].table.where} has headings, but no amounts. Export it again.")
    for part in parts:
        _remark_empty_columns(part)
    return parts


def _remark_empty_columns(part: Part) -> None:
    """A failed export can blank a whole measure, and other methods would then quietly serve."""
    plan = part.plan
    if plan.measure_column or plan.table.across or plan.is_transactions:
        return
    found = set(part.cells["measure"].filter(part.cells["amount"].is_not_nan()).unique())
    if empty := [
        plan.table.column_name(c) for c, role in plan.amounts.items() if role not in found
    ]:
        plan.table.input.remark(f"columns with no amounts: {name_some(empty, 20)}.")


def _check_names(parts: dict[Input, list[Part]], known: Known) -> None:
    every = [part for own in parts.values() for part in own]
    for part in every:
        others = [each for each in every if each is not part and has_losses(each.cells)]
        checks.check_new_line(part, known, {line for each in others for line in each.keys})


def _first_valuation(parts: list[Part]) -> int:
    months = [part.cells.select(pl.col("valuation").min()).item() for part in parts]
    return min((month for month in months if month is not None), default=0)


def _cumulative_cells(
    parts: list[Part], source: Input, known: Known, as_of: int | None, marks: Marks
) -> tuple[pl.DataFrame, Pairs]:
    """One file's cells at the grains asked for, and which of them were given as increments."""
    triangles = [part for part in parts if not part.plan.is_transactions]
    done, every, flows, starts = [], set(), set(), []
    if triangles:
        cells, increments = _from_triangles(triangles, source, known)
        starts += table_starts(cells, increments, known, source) if increments else []
        cells = carry_on(cells, increments, known, source, None) if increments else cells
        done.append(coarsen_development(cells, as_of, source))
        every |= increments
    for part in parts:
        if part.plan.is_transactions:
            pairs = set(part.cells.select("line", "measure").unique().rows())
            moved = {pair for pair in pairs if not is_balance(part.plan, pair[1])}
            if pairs - moved:
                checks.check_whole_history(part, known)
            done.append(carry_on(part.cells, moved, known, source, part.opened))
            starts += transaction_starts(part.cells, moved, part.months, known, source)
            flows |= moved
    cells = pl.concat(done).sort(KEY, maintain_order=True) if len(done) > 1 else done[0]
    if len(parts) > 1:
        checks.check_unique(cells)
    marks.update(cells, every | flows, starts, source)
    return cells, every


def _from_triangles(parts: list[Part], source: Input, known: Known) -> tuple[pl.DataFrame, Pairs]:
    cells = parts[0].cells
    if len(parts) > 1:
        cells = pl.concat([part.cells for part in parts]).sort(KEY, maintain_order=True)
        checks.check_unique(cells)
    said = {
        (line, measure): is_cumulative
        for part in parts
        for measure, is_cumulative in part.plan.said.items()
        for line in part.keys
    }
    settled = {
        (line, measure): part.plan.is_cumulative
        for part in parts
        if part.plan.is_cumulative is not None
        for line, measure in part.cells.drop_nulls("valuation")
        .select("line", "measure")
        .unique()
        .rows()
    }
    are_several = len({part.plan.line for part in parts}) > 1 and source.settings.cumulative is None
    try:
        increments = find_increments(cells, said, settled, source, known)
    except RefusalError:
        # The doubt may come of sheets that differ, and one flag would then misread some of them.
        if are_several:
            check_lines_agree(cells.filter(~among({*said, *settled})), set(), source)
        raise
    if are_several:
        check_lines_agree(cells.filter(~among({*said, *settled})), increments, source)
    cells = accumulate(cells, increments, source) if increments else cells
    if cells["amount"].is_nan().any():
        errors = cells.filter(pl.col("amount").is_nan())
        source.remark(
            f"{count(errors.height, 'error value')} taken as unknown, the first at "
            f"{errors['place'][0]}."
        )
        cells = cells.filter(pl.col("amount").is_not_nan())
    return coarsen_origins(cells, source), increments


def _joined(
    known: Known, sparse: set[str], plans: list[Plan], remarks: list[Remark]
) -> tuple[pl.DataFrame, dict[str, int]]:
    """The cells of all the files, checked against each other, and each line's origin grain."""
    cells = known.loaded[0]
    if len(known.loaded) > 1:
        cells = pl.concat(known.loaded).sort(KEY, maintain_order=True)
    origins = checks.origins_by_line(cells)
    checks.check_periods(origins, known)
    if len(known.loaded) > 1:
        checks.check_unique(cells, across_files=True)
    as_read, measures = cells, set(cells["measure"].unique())
    if "bulk" in measures:
        cells = take_out_bulk(cells, remarks)
    if measures & {"case", "case_movement"}:
        cells = add_case(cells, known.stored, sparse, _case_names(plans), remarks)
    checks.check_has_losses(cells, origins, known, plans)
    cells = attach_to_losses(cells, known.stored, remarks)
    if cells.is_empty():
        raise InputError(
            f"{origins['place'][0]}: none of these origins has losses, here or in the warehouse. "
            "Check the periods, and the names of the lines."
        )
    if cells is not as_read:
        cells = cells.sort(KEY)
        origins = checks.origins_by_line(cells)
    remarks += [each for each in checks.gap_remarks(origins) if each.line not in known.grains]
    return cells, dict(zip(origins["line"].to_list(), origins["grain"].to_list(), strict=True))


def _case_names(plans: list[Plan]) -> list[str]:
    tables = [plan.table for plan in plans if "case" in plan.amounts.values()]
    texts = [
        text
        for table in tables
        for text in (*table.headings.values(), *table.titles, table.sheet or "")
    ]
    return list(dict.fromkeys(text for text in texts if meaning_of(text).measure == "case"))


def _with_dates(cells: pl.DataFrame) -> pl.DataFrame:
    origins, valuations = (
        cells[name].to_numpy().astype(np.int64, casting="safe") for name in KEY[2:]
    )
    dated = {
        "origin": month_starts(origins),
        "valuation": month_starts(valuations + 1) - np.timedelta64(1, "D"),
        "amount": cells["amount"].to_numpy() + 0.0,  # A zero in brackets is read as -0.0.
    }
    return pl.DataFrame(
        {name: dated[name] if name in dated else cells[name] for name in CELL_SCHEMA}
    )


def _layouts(parts: list[Part], grains: dict[str, int]) -> dict[str, LineLayout]:
    """A line is described by the first table that has its losses, or else by any."""
    layouts: dict[str, LineLayout] = {}
    for part in sorted(parts, key=lambda part: not has_losses(part.cells)):
        plan = part.plan
        basis = origin_basis(plan.heading(plan.origin[:1]))
        for line in (part.keys.keys() & grains.keys()) - layouts.keys():
            layouts[line] = LineLayout(grains[line], basis, part.keys[line], plan.valued_at)
    return dict(sorted(layouts.items()))
