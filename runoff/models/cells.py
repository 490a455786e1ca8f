"""Between dated cells and a `Line`: building one, and cutting one at an earlier valuation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import InputError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.line import LOSS_MEASURES, Line, Terms
from runoff.models.periods import GRAIN_NAMES, month_end, month_start

# A grain is the data's own when this share of its valuations is there. Less than all, so that
# one lost diagonal does not turn a quarterly triangle into a yearly one.
COMPLETE_ENOUGH = 0.8
_UNKNOWN = np.array([np.nan])


@dataclass(frozen=True)
class Cells:
    """The known cumulative amounts of one measure, with origins and valuations as months."""

    origins: Integers
    valuations: Integers
    amounts: Floats

    def until(self, month: int) -> "Cells":
        kept = self.valuations <= month
        return Cells(self.origins[kept], self.valuations[kept], self.amounts[kept])


def build_line(name: str, origin_grain: int, cells: Mapping[str, Cells], terms: Terms) -> Line:
    """Lay cells on a grid. The line is valued at its latest paid or incurred cell."""
    losses = [cells[m] for m in LOSS_MEASURES if m in cells and cells[m].amounts.size]
    if not losses:
        raise InputError(f"{name}: there are no paid or incurred amounts.")
    valuations = np.unique(np.concatenate([each.valuations for each in losses]))
    known = {measure: each.until(valuations[-1]) for measure, each in cells.items()}
    known = {measure: each for measure, each in known.items() if each.amounts.size}
    origins = np.unique(np.concatenate([each.origins for each in known.values()]))
    grain = _development_grain(valuations, origin_grain)
    loss_ages = np.concatenate([each.valuations - each.origins + 1 for each in losses])
    ages = _age_grid(loss_ages, valuations[-1] - origins + 1, min(grain, origin_grain))
    return Line(
        name=name,
        origins=tuple(month_start(month) for month in origins),
        origin_grain=origin_grain,
        ages=ages,
        development_grain=grain,
        valuation=month_end(valuations[-1]),
        triangles={m: _lay_out(known[m], origins, ages, m in LOSS_MEASURES) for m in sorted(known)},
        terms=terms,
    )


class LineBuilder:
    """Builds a book's lines. Most have their cells at the same dates, and share the work."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[Line, dict[str, Integers]]] = {}

    def build(self, name: str, origin_grain: int, cells: Mapping[str, Cells], terms: Terms) -> Line:
        dates = [
            (m, part.origins.tobytes(), part.valuations.tobytes()) for m, part in cells.items()
        ]
        if (seen := self._seen.get(key := (origin_grain, terms, *dates))) is None:
            # With each cell's number as its amount, the line shows where each cell goes.
            numbers = {
                m: replace(part, amounts=np.arange(part.amounts.size, dtype=float))
                for m, part in cells.items()
            }
            line = build_line(name, origin_grain, numbers, terms)
            places = {
                m: np.nan_to_num(part, nan=-1).astype(np.int64)
                for m, part in line.triangles.items()
            }
            seen = self._seen[key] = line, places
        line, places = seen
        return line.sibling(
            name,
            {m: np.concatenate([cells[m].amounts, _UNKNOWN])[part] for m, part in places.items()},
        )


def cut_line(line: Line, month: int) -> Line:
    """The line as it was known at the end of `month`."""
    cells = {measure: each.until(month) for measure, each in cells_of(line).items()}
    return build_line(line.name, line.origin_grain, cells, line.terms)


def only_origins(line: Line, kept: Mask) -> Line:
    """The line with some of its rows, on the same ages."""
    return replace(
        line,
        origins=tuple(origin for origin, keep in zip(line.origins, kept, strict=True) if keep),
        triangles={measure: values[..., kept, :] for measure, values in line.triangles.items()},
        resampled_from=line.resampled_from and only_origins(line.resampled_from, kept),
    )


def cells_of(line: Line) -> dict[str, Cells]:
    cells = {}
    for measure, values in line.triangles.items():
        rows, columns = np.nonzero(~np.isnan(values))
        cells[measure] = Cells(
            line.origin_months[rows], line.valuation_months[rows, columns], values[rows, columns]
        )
    return cells


def valuations_of(line: Line) -> Integers:
    """The months in which the line's losses were valued, in order."""
    return np.unique(line.valuation_months[~np.isnan(line.triangles[line.measure])])


def usual_phase(valuations: Integers, grain: int) -> int:
    """The month modulo the grain that has most valuations; on a tie, the latest one's."""
    counts = np.bincount(valuations % grain, minlength=grain)
    latest = int(valuations[-1] % grain)
    return latest if counts[latest] == counts.max() else int(counts.argmax())


def _development_grain(valuations: Integers, origin_grain: int) -> int:
    if len(valuations) == 1:
        return origin_grain
    gaps = set(np.diff(valuations).tolist())
    if len(gaps) == 1 and gaps <= GRAIN_NAMES.keys():
        return int(gaps.pop())
    for grain in sorted(GRAIN_NAMES):
        present = np.sum(valuations % grain == usual_phase(valuations, grain))
        if present > 1 and present >= COMPLETE_ENOUGH * (np.ptp(valuations) // grain + 1):
            return grain
    return max(GRAIN_NAMES)


def _age_grid(loss_ages: Integers, current_ages: Integers, step: int) -> Integers:
    """Every age with a loss cell, and every step that an origin has yet to pass through."""
    first = min(loss_ages.min(), current_ages.min())
    first += (current_ages.min() - first) % step
    return np.union1d(loss_ages, np.arange(first, loss_ages.max() + 1, step)).astype(np.int64)


def _lay_out(cells: Cells, origins: Integers, ages: Integers, is_loss: bool) -> Floats:
    values = np.full((len(origins), len(ages)), np.nan)
    order = np.argsort(cells.valuations, kind="stable")
    own_ages = (cells.valuations - cells.origins + 1)[order]
    # Premium or counts can be dated where no loss is. They show from the next age of the grid.
    columns = np.searchsorted(ages, own_ages)
    if not is_loss:
        columns = np.minimum(columns, len(ages) - 1)
    values[np.searchsorted(origins, cells.origins[order]), columns] = cells.amounts[order]
    return values
