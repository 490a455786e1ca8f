"""The line of each table, from titles and from the names of sheets and files."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.readers.deciding.candidates import Candidate, kept
from runoff.readers.deciding.measures import has_losses
from runoff.readers.deciding.plan import Plan
from runoff.readers.deciding.titles import meaning, own_titles
from runoff.readers.names import BY_ORIGIN, Meaning, is_note, is_total, meaning_of_title, words
from runoff.readers.refusal import RefusalError
from runoff.readers.table import Area, Input, quote_some
from runoff.readers.vocabulary import NEVER_IN_NAMES

Names = dict[Candidate, str]
Wording = Callable[[Meaning], str]


def name_lines(candidates: list[Candidate], source: Input) -> None:
    """Where a measure comes more than once, the sheets or titles tell the lines apart."""
    own = [each for each in kept(candidates) if not each.plan.keys and not each.plan.line]
    names = _names(own, lambda found: found.rest)
    for other in (_names(own, lambda found: found.core), _by_titles(own)):
        joins = len(set(other.values())) < len(set(names.values())) and not _are_parted(
            other, names
        )
        if not _collide(other) and (_collide(names) or joins):
            names = other
    triangles = [each for each in own if each.plan.is_dated]
    if len(triangles) == 2 and (pair := _paid_and_incurred(*triangles)):
        names = _as_one_line(names, *pair)
    for each, name in names.items():
        each.plan.line = name
    _leave_out_repeats(kept(candidates))
    for each in candidates:
        beside = {names[other] for other in triangles if other.table.sheet == each.table.sheet}
        beside = beside or {names[other] for other in triangles}
        if each.reason and each not in names:
            each.plan.line = beside.pop() if len(beside) == 1 else each.name
    if lines := list(dict.fromkeys(each.plan.line for each in kept(own) if each.plan.line)):
        source.remark(f"the sheets or titles name the lines: {quote_some(lines)}.")


def _are_parted(short: Names, long: Names) -> bool:
    """Whether the shorter names would leave one of several lines with none."""
    triangles = {name for each, name in short.items() if each.plan.is_dated}
    return len(triangles) > 1 and "" in triangles and "" not in long.values()


def _titled(candidate: Candidate) -> Plan:
    return candidate.namesake or candidate.plan


def _collide(names: Names) -> bool:
    triangles = [each for each in names if each.plan.is_dated]
    pairs = Counter(
        (names[each], measure)
        for each in triangles
        for measure in {
            m for c, m in each.plan.amounts.items() if c in each.table.across or m not in BY_ORIGIN
        }
    )
    return any(times > 1 for times in pairs.values())


def _names(candidates: list[Candidate], wording: Wording) -> Names:
    sheets = {each: _sheet_label(_titled(each), wording) for each in candidates}
    by_sheet = len({sheets[each] for each in candidates if has_losses(each.plan)} - {""}) > 1
    names = {}
    for sheet in dict.fromkeys(_titled(each).table.sheet for each in candidates):
        own = [each for each in candidates if _titled(each).table.sheet == sheet]
        repeats = _collide(dict.fromkeys(own, ""))
        labels = _block_labels(list(map(_titled, own)), wording) if repeats else [""] * len(own)
        for each, label in zip(own, labels, strict=True):
            names[each] = " / ".join(filter(None, [sheets[each] if by_sheet else "", label]))
    return names


def _by_titles(candidates: list[Candidate]) -> Names:
    """Across sheets whose names say nothing. Every table must then have a name."""
    labels = _block_labels(
        list(map(_titled, candidates)), lambda found: found.core, with_corners=True
    )
    is_needed = _collide(dict.fromkeys(candidates, "")) and all(labels)
    return (
        dict(zip(candidates, labels, strict=True))
        if is_needed
        else _names(candidates, lambda found: found.rest)
    )


def _sheet_label(plan: Plan, wording: Wording) -> str:
    sheet = plan.table.sheet or ""
    found = meaning(sheet, plan.table.input)
    return wording(found) or (sheet if is_total(sheet) and not found.measure else "")


def _block_labels(plans: list[Plan], wording: Wording, *, with_corners: bool = False) -> list[str]:
    """The nearest title that the tables do not all share. It holds until the next."""
    rests = [
        [
            wording(meaning(text, plan.table.input))
            or ("Total" if text.casefold().startswith("total") else "")
            for text in (own_titles(plan) if with_corners else reversed(plan.table.titles))
            if not is_note(text)
        ]
        for plan in plans
    ]
    common = set.intersection(*map(set, rests or [[]])) | {""}
    labels, named = [], []
    for plan, own in zip(plans, rests, strict=True):
        if label := next((rest for rest in own if rest not in common), ""):
            named.append((plan.table.area, label))
        labels.append(label or _label_above(plan.table.area, named))
    return labels if len(set(labels)) > 1 else [""] * len(plans)


def _label_above(area: Area | None, named: list[tuple[Area | None, str]]) -> str:
    """The last label. Where several stand side by side, each holds for the tables under it."""
    last, label = named[-1] if named else (None, "")
    if area and last and area.sheet == last.sheet and area.top > last.bottom:
        column = replace(area, top=last.top, bottom=last.top)
        return next((own for other, own in named if other and other.meets(column)), label)
    return label


def _paid_and_incurred(one: Candidate, other: Candidate) -> tuple[Candidate, Candidate] | None:
    """Paid starts well below its line's incurred, never passes it, and comes close in the end."""
    for paid, incurred in ((one, other), (other, one)):
        if len(paid.figures) != 1 or len(incurred.figures) != 1:
            return None
        low, high = paid.figures[0], incurred.figures[0]
        if (
            low.lengths == high.lengths
            and low.values.shape == high.values.shape
            and low.known.size >= 10
        ):
            shares = low.values / np.where(high.values > 0, high.values, np.nan)
            first, last = shares[:, 0][np.isfinite(shares[:, 0])], shares[0, low.lengths[0] - 1]
            if (
                first.size
                and last >= 0.85
                and np.nanmax(shares) <= 1.02
                and np.median(first) < 0.7 * last
            ):
                return paid, incurred
    return None


def _as_one_line(names: Names, paid: Candidate, incurred: Candidate) -> Names:
    if paid.plan.is_paid_by_default and incurred.plan.is_paid_by_default and not paid.table.block:

        def blocks(key: str, *values: str) -> dict[str, object]:
            pairs = zip((paid, incurred), values, strict=True)
            return {"blocks": [{"cells": each.name, key: value} for each, value in pairs]}

        raise RefusalError(
            f"{paid.table.input.name}: nothing says what {paid.name} and {incurred.name} "
            "hold. They "
            "look like paid and incurred of one line, but may be two lines.",
            blocks("measure", "paid", "incurred"),
            blocks("line", names[paid] or "1", names[incurred] or "2"),
        )
    is_pair = (paid.plan.titled_measure, incurred.plan.titled_measure) == ("paid", "incurred")
    return dict.fromkeys(names, "") if is_pair else names


def _leave_out_repeats(candidates: list[Candidate]) -> None:
    """Tables that are titled as a total, or as increments of what is also given cumulated."""
    plans = [each.plan for each in candidates]
    cumulated = {
        (plan.line, measure)
        for plan in plans
        for measure in plan.amounts.values()
        if plan.said.get(measure, True) and not plan.keys
    }
    has_parts = len({plan.line for plan in plans}) > 2
    for each in candidates:
        plan, measures = each.plan, set(each.plan.amounts.values())
        if plan.table.block:
            continue
        if has_parts and is_total(plan.line):
            each.leave_out("it is a total of the other lines")
            plan.amounts = {}
        elif measures and all(
            plan.said.get(m) is False and (plan.line, m) in cumulated for m in measures
        ):
            each.leave_out("the same amounts are also given cumulated")


def name_lines_by_file(plans: list[Plan], stored: list[str]) -> None:
    """A line that nothing else names takes its file's name, less any word for its measure."""
    unnamed = [plan for plan in plans if not plan.keys and not plan.line]
    stems = [source.stem for source in {plan.table.input for plan in plans}]
    for plan in unnamed:
        source = plan.table.input
        plan.line = source.settings.line or _file_label(source.stem, stems, stored)
        plan.is_named_by_file = not source.settings.line
    # Files such as paid.csv and premium.csv say nothing of their line, so they share one.
    named = {plan.line for plan in plans if plan.line and has_losses(plan)}
    named = named or {plan.line for plan in plans if plan.line and plan.is_dated}
    for plan in unnamed:
        plan.line = plan.line or (next(iter(named)) if len(named) == 1 else "losses")
    for plan in plans:
        plan.line = plan.table.input.spellings.of([plan.line]).get(plan.line, plan.line)


def _file_label(stem: str, stems: list[str], stored: list[str]) -> str:
    found = meaning_of_title(stem)
    if not found.measure or stem in stored:
        return stem
    if meaning_of_title(" ".join(word for word in words(stem) if word in NEVER_IN_NAMES)).measure:
        return found.rest if len(stems) > 1 or found.rest in stored else stem
    others = [meaning_of_title(other) for other in stems]
    joins = any(
        other.measure != found.measure and found.core in (other.core, "") for other in others
    )
    return found.core if joins or found.core in stored else stem
