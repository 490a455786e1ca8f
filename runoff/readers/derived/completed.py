"""A triangle that was completed in place: the projections below its last diagonal are cut off."""

import numpy as np

from runoff.models.arrays import Mask
from runoff.readers.deciding.candidates import Candidate
from runoff.readers.deciding.figures import Figures, figures_of, rewrite
from runoff.readers.derived.arithmetic import ALONG_ROWS, View, agree, view_of
from runoff.readers.table import count


def cut_projections(candidate: Candidate) -> None:
    if not candidate.table.across or len(candidate.figures) != 1:
        return
    (figures,) = candidate.figures
    for evidence, test in (
        ("are formulas, and those above are typed", _by_formulas),
        ("follow one pattern, and those above do not", _by_pattern),
        ("have fractions, and those above are whole", _by_fractions),
    ):
        future = test(figures)
        if future is not None:
            places = [place for cell, place in figures.places.items() if future[cell]]
            rewrite(candidate.plan, dict.fromkeys(places))
            candidate.table.total = None
            candidate.table.remarks.append(
                f"in {candidate.name}, {count(len(places), 'cell')} below the last diagonal "
                f"{evidence}. They are left out as projections."
            )
            candidate.figures, candidate.is_cut = figures_of(candidate.plan), True
            return


def _diagonals(figures: Figures, slope: int = 1) -> np.ndarray:
    height, width = figures.values.shape
    diagonals: np.ndarray = np.add.outer(slope * np.arange(height), np.arange(width))
    return diagonals


def _by_formulas(figures: Figures) -> Mask | None:
    table, known = figures.plan.table, np.isfinite(figures.values)
    formulas, is_formula = table.markup().formulas, np.zeros_like(known)
    for cell, (row, column) in figures.places.items():
        ranges = formulas.get((row, int(column)), ())
        # A link to another sheet, and nothing more, may bring in actual amounts.
        is_formula[cell] = any(each.sheet == table.sheet for each in ranges)
    typed = known & ~is_formula
    if not is_formula.any() or not typed.any() or len(known) < 3:
        return None
    slope = max(1, round(float(np.median(-np.diff(typed.sum(axis=1))))))
    diagonals = _diagonals(figures, slope)
    future: Mask = diagonals > max(diagonals[typed].max(), diagonals[-1, 0])
    is_typed_above = typed.sum() > 0.7 * (known & ~future).sum()
    return future if is_typed_above and (known & future).any() else None


def _only(view: View, cells: Mask) -> View:
    return View(np.where(cells, view.values, np.nan), view.error)


def _by_pattern(figures: Figures) -> Mask | None:
    """The chain ladder gives every origin the same factors, and Bornhuetter-Ferguson the
    same shares.
    """
    if not figures.is_square:
        return None
    view, diagonals = view_of(figures), _diagonals(figures)
    last = len(figures.values) - 1
    for form, ahead in ((view, 0), (view.cumulated, 0), (view.increments, 1), (view, 1)):
        links = form.growth[ALONG_ROWS]
        for latest in range(last, last + max(1, figures.values.shape[1] - 3)):
            above = _only(links, diagonals < latest + ahead)
            below = _only(links, diagonals >= latest + ahead)
            if agree(below, below, (1, 0), fewest=3) and not agree(above, above, (1, 0), fewest=0):
                future: Mask = diagonals > latest
                return future
    return None


def _by_fractions(figures: Figures) -> Mask | None:
    future: Mask = _diagonals(figures) >= len(figures.values)
    known, has_fraction = np.isfinite(figures.values), np.nan_to_num(figures.values) % 1 != 0
    below = has_fraction[future & known]
    is_clear = below.size >= 3 and below.mean() > 0.7 and not has_fraction[~future].any()
    return future if is_clear and figures.is_square else None
