"""The changes that a draft makes to what is saved. Each needs a reason."""

from collections.abc import Iterator
from dataclasses import dataclass

from runoff.models.judgement.overrides import Override
from runoff.models.line import Line
from runoff.models.registry import DEFAULT_METHOD, METHODS
from runoff.models.wording import exact
from runoff.reports.sections.overrides import describe
from runoff.workbench.choices import Choices, bearing, is_new, key_of

SELECTED, ASKED = "selected", "methods"


@dataclass(frozen=True)
class Change:
    """A rule that is new or removed, or with no rule a change of the line's methods."""

    line: str
    kind: str
    description: str
    rule: Override | None = None
    replaces: tuple[Override, ...] = ()

    @property
    def key(self) -> str:
        return key_of(self.line, self.rule or self.description)

    @property
    def is_removal(self) -> bool:
        return self.rule is not None and not is_new(self.rule)


def changes_of(line: Line, saved: Choices, choices: Choices) -> Iterator[Change]:
    """A rule that only gives way to new ones is no change of its own: their reasons explain it."""
    if choices.selected != saved.selected:
        now, before = (METHODS[e.selected or DEFAULT_METHOD].title for e in (choices, saved))
        yield Change(line.name, SELECTED, f"The line's method is {now}, in place of {before}")
    for name in (name for name in choices.asked if name not in saved.asked):
        yield Change(line.name, ASKED, f"Also fit the method “{METHODS[name].title}”")
    kinds = choices.kinds_unlike(saved)
    added = [(kind, rule) for kind in kinds for rule in choices.without(saved, kind)]
    gone = [(k, rule, bearing([rule], line)) for k in kinds for rule in saved.without(choices, k)]
    for kind, rule in added:
        if is_new(rule):
            cells = bearing([rule], line).keys()
            replaced = tuple(old for _, old, its in gone if not cells.isdisjoint(its))
            yield Change(line.name, kind, describe_rule(rule), rule, replaced)
    covered = bearing([rule for _, rule in added], line).keys()
    for kind, rule, its in gone:
        if not its or its.keys() - covered:
            start = "Removed in part" if its.keys() & covered else "Removed"
            yield Change(line.name, kind, f"{start}: {describe_rule(rule)}", rule)


def describe_rule(rule: Override) -> str:
    """For a rule as the file has it, where a pattern may only name its source."""
    if source := getattr(rule, "file", None) or getattr(rule, "line", None):
        keys = vars(rule)
        measure, tail = keys["measure"] or "paid and incurred", keys["tail"]
        return (
            f"Outside pattern for {measure} from {source}, with a weight of {keys['weight']:.0%}"
            f"{'' if tail else ' and without its tail'}"
        )
    if (booked := getattr(rule, "reserve", None)) is not None:
        return f"{describe(rule)}: {exact(booked)}"
    return describe(rule)
