"""The same amounts in several tables: copied, as increments, or with projections added."""

from dataclasses import replace

from runoff.readers.derived.arithmetic import agree, offsets
from runoff.readers.derived.triangle import Triangle
from runoff.readers.names import meaning_of_title

# A triangle, and how many times more than the first of its group it has been cumulated.
Group = dict[Triangle, int]


def leave_out_repeats(triangles: list[Triangle]) -> None:
    groups: list[Group] = []
    for each in sorted(triangles, key=lambda each: each.rank):
        levels = ((group, _level(each, group)) for group in groups)
        group, level = next((pair for pair in levels if pair[1] is not None), ({}, 0))
        if not group:
            groups.append(group)
        group[each] = level or 0
    originals = [next(iter(group)) for group in groups if len(group) == 1]
    for group in groups:
        # Of tables that are otherwise alike, the cumulative one needs no adding up.
        data = min(group, key=lambda each: (each.rank, -group[each]))
        _inherit(data, group)
        for each, level in group.items():
            if each is not data and not (
                level == group[data] and _is_another_line(each, data, originals)
            ):
                each.leave_out(_reason(each, data, level - group[data]), triangles)


def _level(own: Triangle, group: Group) -> int | None:
    if any(own.measure and each.measure and own.measure != each.measure for each in group):
        return None
    for other, level in group.items():
        if own.candidate is other.candidate:
            return None
        for offset in offsets(own.figures, other.figures):
            if agree(own.view, other.view, offset, 3):
                return level
            if agree(own.view, other.view.increments, offset, 3):
                return level - 1
            if agree(own.view.increments, other.view, offset, 3):
                return level + 1
    return None


def _inherit(data: Triangle, group: Group) -> None:
    """What is said of one of the tables, or proved by them together, holds for the one that
    is read.
    """
    candidate, namesake = data.candidate, _namesake(group)
    candidate.namesake = namesake.candidate.plan if namesake.is_alone else None
    titled = next((each for each in group if each.measure), None)
    if titled and not data.measure and candidate.said.kind != "other":
        title = titled.candidate.said.title or titled.candidate.name
        candidate.said = replace(candidate.said, measure=titled.measure, kind=None, title=title)
    if len(set(group.values())) == 2 and data.is_alone and not candidate.plan.is_transactions:
        candidate.plan.is_cumulative = group[data] == max(group.values())


def _namesake(group: Group) -> Triangle:
    """The first table with a measure, unless another on its sheet has a line in its title too."""
    first, *others = sorted(
        group, key=lambda each: (not each.measure, each.candidate.said.is_working, each.place)
    )
    rivals = [
        each
        for each in [first, *others]
        if each.measure and each.candidate.table.sheet == first.candidate.table.sheet
        if each.candidate.said.is_own and meaning_of_title(each.candidate.said.title).core
    ]
    return next(iter(rivals), first)


def _is_another_line(copy: Triangle, data: Triangle, originals: list[Triangle]) -> bool:
    """Two lines may have one measure alike: gross and net, or lines that differ in another."""
    if copy.is_doubted or copy.candidate.said.is_working or copy.rank[:2] != data.rank[:2]:
        return False
    bases = [each.candidate.said.basis for each in (copy, data)]
    sheets = [each.candidate.table.sheet for each in (copy, data)]
    measures = [
        {o.measure for o in originals if o.candidate.table.sheet == sheet} - {None}
        for sheet in sheets
    ]
    return (all(bases) and bases[0] != bases[1]) or (
        sheets[0] != sheets[1] and bool(measures[0] & measures[1])
    )


def _reason(own: Triangle, data: Triangle, level: int) -> str:
    name = data.candidate.name
    if own.candidate.is_cut or own.figures.known.size > data.figures.known.size + 2:
        return f"it is a projection of {name}"
    if own.candidate.is_converted and not data.candidate.is_converted:
        return f"it holds the loss ratios of {name}"
    if level:
        return f"it holds the {'increments' if level < 0 else 'running totals'} of {name}"
    return f"it repeats amounts of {name}"
