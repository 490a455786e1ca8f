"""Selecting each step's factor: an average, an outside pattern, a pick, and any limits."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import mul

import numpy as np

from runoff.models.development.selection import STANDARD_RULES, step_names, steps_within
from runoff.models.judgement.overrides import Average, OutsidePattern, selects, span
from runoff.models.line import Line
from runoff.models.periods import GRAINS
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.averages import Averages, average_name
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, joined
from runoff.reports.line_workbook.sheet import Sheet, Source, Table
from runoff.reports.line_workbook.workings import Piece

USUAL = next(iter(STANDARD_RULES.values()))


@dataclass(frozen=True)
class Outside:
    pattern: OutsidePattern
    to_ultimate: Formula
    weight: Formula


@dataclass(frozen=True)
class Selected:
    """By step. `is_usable` says whether a factor was judged, or has positive sums at both ends."""

    factors: Formula
    is_picked: Formula
    is_usable: Formula
    chosen: Formula | None = None  # the names of the averages


def outside_pattern(
    sheet: Sheet, line: Line, measure: str, shares: tuple[float, ...]
) -> Outside | None:
    if not shares:
        return None
    pattern = next(e for e in line.judgement.pattern if selects(e, measure) and e.weight)
    is_alike = GRAINS.get(pattern.origin_grain or "", line.origin_grain) == line.origin_grain
    given = pattern.to_ultimate if is_alike else {}
    ages = line.ages.tolist()
    factors = [given.get(age, 1 / share) for age, share in zip(ages, shares, strict=True)]
    sources: list[Source] = ["judgement" if age in given else "estimate" for age in ages]
    note = f"from {pattern.source or 'the settings'}."
    if "estimate" in sources:
        listed = ", ".join(f"{age}: {factor:.4f}" for age, factor in pattern.to_ultimate.items())
        note += (
            f" The run read it at the line's ages along a fitted curve. As given it is {listed}."
        )
    with sheet.rows("The outside pattern", ages) as table:
        to_ultimate = table.add("Outside factor to ultimate", factors, "factor", sources, note)
        weight = table.one("Its weight in each factor", pattern.weight, "percent", "judgement")
    return Outside(pattern, to_ultimate, weight)


def select(
    sheet: Sheet,
    line: Line,
    measure: str,
    found: Averages,
    outside: Outside | None,
    pieces: tuple[Piece, ...],
    follows: tuple[Formula, Formula | None] | None = None,
    otherwise: float = 1,
) -> Selected:
    """`follows` has the averages chosen and any picks, where they come from another sheet."""
    rules = _rules(line, measure)
    followed = follows and follows[1]
    picks = followed.terms if followed else _picks(sheet, line, measure, pieces)
    sources: list[Source] = ["formula" if isinstance(e, Term) else "judgement" for e in picks]
    with sheet.rows("Selection", step_names(line)) as table:
        names = [average_name(rule) for rule in rules]
        note = "choose any of the averages above from the cell's list."
        if follows:
            chosen = table.add("Average chosen", follows[0], "words")
        else:
            chosen = table.add("Average chosen", names, "words", "judgement", note)
            sheet.choices.append((chosen, found.names))
        columns = joined(found.factors.column(step).range for step in range(len(rules)))
        own = f.INDEX(columns, f.MATCH(chosen, found.names.range, 0))
        own = table.add("Its factor", own, "factor")
        has_sums = f.MIN(found.before, found.after) > 0
        if outside:
            own = weighed_with(table, own, has_sums, outside)
        note = "a figure typed here takes the place of the average."
        picked = table.add("Picked factor", picks, "factor", sources, note)
        is_picked = f.ISNUMBER(picked)
        factors = f.IF(is_picked, picked, f.IF(f.ISNUMBER(own), own, otherwise))
        factors = table.add(
            "Selected factor", _limited(table, rules, factors, is_picked), "factor", "result"
        )
        basis = f.IF(
            f.ISNUMBER(own), "Weighed" if outside else "Average", f"No data, so {otherwise:g}"
        )
        table.add("Basis", f.IF(is_picked, "Picked", basis), "words")
    is_changed = factors.differs(f.quotient(found.after, found.before, 1))
    is_usable = factors > 0 if outside else f.OR(has_sums, is_picked, is_changed)
    return Selected(factors, is_picked, is_usable, chosen)


def _rules(line: Line, measure: str) -> list[Average]:
    rules = [USUAL] * (len(line.ages) - 1)
    for rule in line.judgement.average:
        for step in np.flatnonzero(steps_within(line, rule.months) & selects(rule, measure)):
            rules[step] = rule
    return rules


def weighed_with(table: Table, own: Formula, has_sums: Formula, outside: Outside) -> Formula:
    theirs = table.add(
        "Outside factor", outside.to_ultimate[:-1] / outside.to_ultimate[1:], "factor"
    )
    theirs = theirs[: len(own)]
    both = outside.weight * theirs + (1 - outside.weight) * own
    weighed = f.IF(f.AND(has_sums, f.ISNUMBER(own), own > 0), both, theirs)
    note = "the outside factor stands alone where the line has none."
    return table.add("Weighed together", weighed, "factor", note=note)


def _limited(table: Table, rules: list[Average], factors: Formula, is_picked: Formula) -> Formula:
    """An average's floor, and its rule that no factor is below a later one. Picks stand."""
    if any(rule.at_least is not None for rule in rules):
        factors = table.add("Before any floor", factors, "factor")
        floors = table.add("At least", [rule.at_least for rule in rules], "factor", "judgement")
        factors = f.IF(is_picked, factors, f.MAX(factors, floors))
    if any(rule.never_rising for rule in rules):
        factors = table.add("Before smoothing", factors, "factor")
        given = [float(rule.never_rising) for rule in rules]
        note = "with 1, the factor is raised to the highest of those after it."
        flags = table.add("Never rising", given, "integer", "judgement", note)
        highest = joined(f.MAX(factors[step:].range) for step in range(len(rules)))
        factors = f.IF(f.OR(is_picked, flags.equals(0)), factors, highest)
    return factors


def _picks(sheet: Sheet, line: Line, measure: str, pieces: tuple[Piece, ...]) -> list[Term | Plain]:
    given = {
        name: factor
        for each in line.judgement.factors
        for name, factor in each.values.items()
        if each.measure == measure
    }
    steps = list(pairwise(line.ages.tolist()))
    if not pieces:
        by_ages = {span(name): factor for name, factor in given.items()}
        return [by_ages.get(step) for step in steps]
    growth = _spread_picks(sheet, given, pieces)
    parts = [
        [cell for piece, cell in zip(pieces, growth, strict=True) if start <= piece.start < end]
        for start, end in steps
    ]
    return [reduce(mul, each).terms[0] if each else None for each in parts]


def _spread_picks(sheet: Sheet, given: dict[str, float], pieces: tuple[Piece, ...]) -> Formula:
    """Each piece's growth, where the picks are for other ages than the line's."""
    with sheet.rows("Factors as picked", list(given)) as table:
        cells = table.add("Factor as picked", list(given.values()), "factor", "judgement")
    picks = dict(zip(given, cells, strict=True))
    headings = [f"{each.start}-{each.end}" for each in pieces]
    with sheet.rows("The picks, spread over the line's ages", headings) as table:
        table.add("Within the pick for", [each.pick or "none" for each in pieces], "words")
        start, end = (
            table.add(
                f"Share of its movement at the {word}",
                [each.shares[side] if each.pick else None for each in pieces],
                "percent",
                "estimate",
            )
            for side, word in enumerate(("start", "end"))
        )
        growth: list[Term | Plain] = []
        for at, piece in enumerate(pieces):
            if piece.pick:
                rise = picks[piece.pick] - 1
                growth += ((1 + rise * end[at]) / (1 + rise * start[at])).terms
            else:
                growth.append(piece.growth)
        table.notes.append(
            "The run measured the shares, and the growth outside any pick, on the older origins' "
            "amounts at these ages, which it interpolated where they were not valued."
        )
        sources: list[Source] = ["formula" if each.pick else "estimate" for each in pieces]
        return table.add("Growth", growth, "factor", sources)
