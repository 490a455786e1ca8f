"""Tables that are worked out from others: totals, ratios, scaled amounts, fits and projections."""

import numpy as np

from runoff.models.wording import name_some
from runoff.readers.derived.arithmetic import View, combined_from, offsets, parts_of, worked_from
from runoff.readers.derived.triangle import Triangle


def leave_out_results(triangles: list[Triangle]) -> None:
    ranked = sorted(triangles, key=lambda each: each.rank)
    for each in sorted(triangles, key=lambda each: -float(np.abs(each.figures.known).sum()))[::-1]:
        if not each.is_derived and each.is_alone and (reason := _as_total(each, triangles)):
            each.leave_out(reason, triangles)
    # Formulas come twice, as they may refer to a table that is only then known to be derived.
    for test in (_by_arithmetic, _by_formulas, _by_formulas, _by_shape):
        for place, each in enumerate(ranked):
            others = ranked if test is _by_formulas else ranked[:place]
            if (
                not each.is_derived
                and (each.is_alone or test is _by_shape)
                and (reason := test(each, others))
            ):
                each.leave_out(reason, triangles)


def _laid_on(own: Triangle, others: list[Triangle]) -> list[View]:
    shape = own.figures.values.shape
    return [each.view.moved(*offsets(own.figures, each.figures)[0], shape) for each in others]


def _is_basis(own: Triangle) -> bool:
    """Gross, ceded and net are lines of their own, though each follows from the other two."""
    said = own.candidate.said
    return bool(said.basis) and not said.kind and not said.is_working


def _as_total(own: Triangle, triangles: list[Triangle]) -> str | None:
    others = [
        each
        for each in triangles
        if each is not own
        and not each.is_derived
        and each.measure in (own.measure, own.measure or each.measure)
    ]
    parts = [others[place] for place in parts_of(own.view, _laid_on(own, others))]
    is_ceded = len(parts) == 2 and all(map(_is_basis, [own, *parts])) and _has_ceded(parts)
    if not parts or is_ceded or len({each.measure for each in parts}) > 1:
        return None
    names = list(dict.fromkeys(each.candidate.name for each in parts))
    return f"it is the total of {name_some(names, 4)}"


def _has_ceded(parts: list[Triangle]) -> bool:
    bases = [each.candidate.said.basis for each in parts]
    return bases[0] != bases[1]


def _by_arithmetic(own: Triangle, earlier: list[Triangle]) -> str | None:
    for other in filter(own.may_follow_from, earlier):
        if (own.measure and not other.measure and not own.figures.is_fractions) or _differ_in_basis(
            own, other
        ):
            continue
        if found := next(
            worked_from(own.view, other.view, offsets(own.figures, other.figures)), None
        ):
            return f"it holds {found} {other.candidate.name}"
    others = [each for each in earlier if not each.is_derived]
    is_open = not own.measure or (own.figures.is_fractions and not own.candidate.said.is_own)
    if is_open and not _is_basis(own) and (pair := combined_from(own.view, _laid_on(own, others))):
        return (
            f"it is {pair[0]} {others[pair[1]].candidate.name} and {others[pair[2]].candidate.name}"
        )
    return None


def _differ_in_basis(own: Triangle, other: Triangle) -> bool:
    return (
        _is_basis(own)
        and _is_basis(other)
        and _has_ceded([own, other])
        and not own.figures.is_fractions
    )


def _by_formulas(own: Triangle, triangles: list[Triangle]) -> str | None:
    for other in triangles if own.sources else ():
        area = other.candidate.table.area
        is_grounded = other.is_derived or not (other.sources or other.is_doubted)
        is_same = own.measure in (None, other.measure) or own.figures.is_fractions
        if area and is_grounded and is_same and own.candidate is not other.candidate:
            is_its_copy = other.is_derived and own.candidate.name in (other.candidate.reason or "")
            if (
                not is_its_copy
                and not _differ_in_basis(own, other)
                and any(map(area.meets, own.sources))
            ):
                return f"its formulas work it out from {area}"
    return None


def _by_shape(own: Triangle, earlier: list[Triangle]) -> str | None:
    """What no arithmetic explains, but which cannot be data beside a triangle that is."""
    data = [each for each in earlier if not each.is_derived and not each.is_doubted]
    data = [each for each in data if each.candidate is not own.candidate and not each.rank[0]]
    if not data:
        return None
    figures, said, table = own.figures, own.candidate.said, own.candidate.table
    is_titled = bool(figures.measure) or (said.is_own and bool(own.measure))
    if not table.across:
        is_diagonal = figures.known.size == len(figures.values) and bool(own.candidate.plan.unused)
        return "it is a summary by origin" if is_diagonal and own.rank[0] else None
    if _is_future(own):
        return "it holds only cells after the last diagonal"
    if not figures.known.size:
        return "it holds nothing but zeros"
    neighbours = [each for each in data if each.candidate.table.sheet == table.sheet]
    if is_titled and not said.is_working:
        return None
    if figures.is_fractions and any(
        each.figures.size > 100 * figures.size for each in (neighbours if own.measure else data)
    ):
        return "its figures are ratios, and not amounts"
    if not own.measure and np.mean(figures.known < 0) > 0.3:
        return "its figures are of both signs, as residuals are"
    if (
        not is_titled
        and table.is_unlabelled
        and any(not each.candidate.table.is_unlabelled for each in neighbours)
    ):
        return "it has no headings, and stands beside a table that has"
    return _as_variant(own, data, bool(neighbours))


def _is_future(own: Triangle) -> bool:
    known = np.isfinite(own.figures.values)
    origins, ages = np.nonzero(known)
    return len(known) > 2 and known[-1].sum() > 1 and bool((origins + ages >= len(known) - 2).all())


def _as_variant(own: Triangle, data: list[Triangle], has_neighbours: bool) -> str | None:
    figures, said = own.figures, own.candidate.said
    alike = [each for each in data if own.measure in (None, each.measure)]
    if figures.is_square and any(not each.figures.is_square for each in alike):
        steps = own.view.increments.values
        is_closed_line = figures.origins and np.mean(steps[np.isfinite(steps)] >= 0) > 0.9
        if said.is_working or (
            not said.is_own and (has_neighbours or not (own.measure or is_closed_line))
        ):
            return "it is a full square beside a triangle"
    for other, view in zip(alike, _laid_on(own, alike), strict=True) if said.is_working else ():
        for form in view.forms:
            gaps = np.abs(own.view.over(form).values - 1)
            gaps = gaps[np.isfinite(gaps)]
            if gaps.size >= 0.8 * figures.known.size and np.median(gaps) < 0.1:
                return f"it is a method's version of {other.candidate.name}"
    return None
