"""Process correlation: how two lines' residuals agree in matching cells.

After Insureware's study for GI ROC (2009), which keeps the significant positive correlations. Each
pair has a one-sided t test, and the pairs are judged together by Benjamini and Hochberg's (1995)
rule, so that a large book does not keep pairs by chance. Cells are taken to be independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.line import Line
from runoff.models.periods import month_of

FALSE_DISCOVERIES = 0.05
FEWEST_DEGREES_OF_FREEDOM = 5
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Scores:
    """A line's residuals as normal scores, with each cell's origin and valuation as months.

    `grid` is the origin grain, the development grain, the month modulo the origin grain in which
    origins start, and the line's valuation. `free` is the share of the cells' degrees of freedom
    that the fit has left.
    """

    origins: Integers
    valuations: Integers
    values: Floats
    grid: Integers
    free: float

    @property
    def grid_key(self) -> tuple[int, ...]:
        return tuple(self.grid.tolist())


@dataclass(frozen=True)
class ProcessCorrelations:
    """Each is (lines, lines). A pair with too few matching cells has NaN, and is not kept."""

    correlation: Floats
    cells: Floats
    freedom: Floats
    p_values: Floats
    kept: Mask

    @property
    def tested(self) -> Mask:
        return np.triu(~np.isnan(self.p_values), 1)

    @property
    def detectable(self) -> float:
        """The correlation that a typical pair must show, were it the only real one."""
        from scipy.special import stdtrit

        freedom = float(np.median(self.freedom[self.tested]))
        score = -stdtrit(freedom, FALSE_DISCOVERIES / self.tested.sum())
        return float(score / np.sqrt(freedom + score**2))


def scores_of(line: Line, standardized: Floats, further_terms: int = 0) -> Scores:
    """From residuals, (origins, ages), of a fit with so many terms that are not by age.

    Each age is centred, as lines that are misfitted at the same ages would otherwise seem to move
    together. Normal scores keep one wild cell from deciding a correlation.
    """
    from scipy.special import ndtri

    known = np.isfinite(standardized)
    values = np.where(known, standardized, 0.0)
    values = values - ratio(values.sum(axis=0), known.sum(axis=0), otherwise=0.0)
    used = known & (np.abs(values) > ROUNDING)
    _, places, ties = np.unique(values[used], return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places]
    spent = used.any(axis=0).sum() + further_terms
    start = line.origin_months[0] % line.origin_grain
    return Scores(
        origins=line.origin_months[np.nonzero(used)[0]],
        valuations=line.valuation_months[used],
        values=ndtri(ranks / max(used.sum(), 1)),
        grid=np.array([line.origin_grain, line.development_grain, start, month_of(line.valuation)]),
        free=max(1 - float(ratio(spent, used.sum(), otherwise=1.0)), 0.0),
    )


def process_correlations(lines: Sequence[Scores]) -> ProcessCorrelations:
    """Lines of different grains are compared in the coarser one's cells."""
    from scipy.special import stdtr

    correlation, cells = np.zeros((2, len(lines), len(lines)))
    by_grid: dict[tuple[int, ...], list[int]] = {}
    for number, line in enumerate(lines):
        by_grid.setdefault(line.grid_key, []).append(number)
    for one, other in combinations_with_replacement(sorted(by_grid), 2):
        rows, columns = by_grid[one], by_grid[other]
        grid = (other[0], max(one[1], other[1]), *other[2:])
        values, present = _pooled([lines[number] for number in rows + columns], grid)
        left, right = np.split(values, [len(rows)])
        in_left, in_right = np.split(present, [len(rows)])
        sizes = np.sqrt((left**2 @ in_right.T) * (in_left @ right.T**2))
        for whole, part in (
            (correlation, ratio(left @ right.T, sizes).clip(-1, 1)),
            (cells, in_left @ in_right.T),
        ):
            whole[np.ix_(rows, columns)], whole[np.ix_(columns, rows)] = part, part.T
    free = np.array([line.free for line in lines])
    freedom = cells * np.minimum.outer(free, free) - 1
    correlation[freedom < FEWEST_DEGREES_OF_FREEDOM] = np.nan
    freedom = freedom.clip(1)
    p_values = stdtr(freedom, -correlation * np.sqrt(freedom / (1 + ROUNDING - correlation**2)))
    return ProcessCorrelations(correlation, cells, freedom, p_values, _discoveries(p_values))


def _pooled(lines: Sequence[Scores], grid: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Scores of unit variance in the grid's cells, and where a line has any: (lines, cells)."""
    origin_grain, development_grain, start, valuation = grid
    origins = (np.concatenate([line.origins for line in lines]) - start) // origin_grain
    periods = (valuation - np.concatenate([line.valuations for line in lines])) // development_grain
    cells, columns = np.unique(np.c_[origins, periods], axis=0, return_inverse=True)
    places = np.repeat(np.arange(len(lines)), [len(line.values) for line in lines]), columns.ravel()
    sums, counts = np.zeros((2, len(lines), len(cells)))
    np.add.at(sums, places, np.concatenate([line.values for line in lines]))
    np.add.at(counts, places, 1)
    return ratio(sums, np.sqrt(counts), otherwise=0.0), np.sign(counts)


def _discoveries(p_values: Floats) -> Mask:
    tested = np.triu(~np.isnan(p_values), 1)
    ordered = np.sort(p_values[tested])
    allowed = FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)
    kept: Mask = tested & (p_values <= ordered[ordered <= allowed].max(initial=-1.0))
    return kept | kept.T
