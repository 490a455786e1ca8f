"""What the index shows of a margin allocated by past revisions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, labelled_rows

SCOPE = (
    "This judges the latest booked ultimates (or, without any, the selected ones) by how such "
    "estimates were revised in the past. A negative margin means that they tended to fall. It is "
    "a second opinion, and no part of the reserve or the capital above."
)


@dataclass(frozen=True)
class Allocation:
    """`amounts` are each line's latest estimate and its part of the total."""

    amounts: Mapping[str, tuple[float, float]]
    unit: str
    level: float
    percentile: float


def allocation_evidence(allocations: list[Allocation], declined: list[str]) -> Evidence:
    return Evidence([SCOPE, *declined], [_table(each) for each in allocations])


def _table(allocation: Allocation) -> Table:
    amounts, unit = allocation.amounts, allocation.unit or "the data's units"
    figures = [[latest, part, part - latest] for latest, part in amounts.values()]
    rows = labelled_rows([*amounts, "Total"], [*figures, np.sum(figures, axis=0).tolist()])
    columns = [Column("Line", "text"), *map(Column, ("Latest estimate", "Allocated", "Margin"))]
    caption = (
        f"Ultimates of the open origins, in {unit}, by Rehman and Klugman's approximation. Each "
        f"line's allocation proves enough {allocation.percentile:.1%} of the time."
    )
    title = f"A total that past revisions say is enough {allocation.level:.1%} of the time"
    return Table(title, columns, rows, caption, has_total=True, folded=True)
