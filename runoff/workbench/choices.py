"""What the workbench can change of a line, and how two states of it differ."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from runoff.config.lines import LineSettings
from runoff.models.development.factors import known_pairs
from runoff.models.development.selection import excluded_by, steps_within
from runoff.models.judgement import overrides as kinds
from runoff.models.judgement.overrides import Judgement, Override, selects, span
from runoff.models.line import Line

# The reason that a rule carries until it is saved with the user's own. Nobody can type it.
UNSAVED = "\0Not saved yet."
# Large losses are data more than selections, and may come from a file.
KINDS = tuple(each.name for each in fields(Judgement) if each.name != "large_loss")

Subject = tuple[object, ...]


@dataclass(frozen=True)
class Choices:
    """A line's method and judgement as `runoff.toml` gives them, with the defaults' in place.

    `asked` are the methods to be fitted beside those that the file already has.
    """

    selected: str | None
    judgement: Judgement
    asked: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: LineSettings) -> Self:
        return cls(settings.selected, settings.judgement)

    def rules(self, kind: str) -> tuple[Any, ...]:
        rules: tuple[Any, ...] = getattr(self.judgement, kind)
        return rules

    def with_rules(self, kind: str, rules: Iterable[Override]) -> Self:
        changed: dict[str, Any] = {kind: tuple(rules)}
        return replace(self, judgement=replace(self.judgement, **changed))

    def without(self, other: "Choices", kind: str) -> list[Any]:
        """The rules of this kind that the other lacks."""
        return [rule for rule in self.rules(kind) if rule not in other.rules(kind)]

    def kinds_unlike(self, other: "Choices") -> list[str]:
        return [kind for kind in KINDS if self.without(other, kind) or other.without(self, kind)]

    def is_like(self, other: "Choices") -> bool:
        """The order of rules means nothing."""
        is_alike = (self.selected, {*self.asked}) == (other.selected, {*other.asked})
        return is_alike and not self.kinds_unlike(other)


# The lines that differ from what is saved.
Draft = Mapping[str, Choices]


def asking_for(settings: LineSettings, asked: Sequence[str]) -> dict[str, Any]:
    """The keys of a line's table that have these methods fitted too.

    A list takes the place of the usual methods. Without one, a method's table is enough.
    """
    if not asked or settings.methods is None:
        return {name: {} for name in asked}
    return {"methods": [*dict.fromkeys([*settings.methods, *asked])]}


def is_new(rule: Override) -> bool:
    return rule.reason == UNSAVED


def key_of(*parts: object) -> str:
    """A name for a rule or a change that stays the same whatever else is edited."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def as_table(rule: Override) -> dict[str, Any]:
    """The keys that a person would type: none at its default, and the reason last."""
    table: dict[str, Any] = {}
    for each in fields(rule):
        value = getattr(rule, each.name)
        default = each.default if each.default_factory is MISSING else each.default_factory()
        is_the_point = isinstance(rule, kinds.Average) and each.name == "kind"
        if each.name != "reason" and (value != default or is_the_point):
            table[each.name] = value
    return table | {"reason": rule.reason}


def label_of(origin: str) -> str | int:
    """A year is written as a number, as the manual has it."""
    return int(origin) if origin.isdecimal() else origin


def bearing(rules: Iterable[Override], line: Line) -> dict[Subject, object]:
    """What the rules say of each cell on the screen. `line` is on the ages that are fitted."""
    return {subject: said for rule in rules for subject, said in _bearing(rule, line).items()}


def _bearing(rule: Override, line: Line) -> dict[Subject, object]:
    measures = [measure for measure in line.loss_measures if selects(rule, measure)]
    match rule:
        case kinds.Exclusion():
            return {
                ("ratio", measure, row, step): True
                for measure in measures
                for row, step in np.argwhere(
                    excluded_by(line, rule) & known_pairs(line.cumulative(measure))
                ).tolist()
            }
        case kinds.Average():
            steps = np.flatnonzero(steps_within(line, rule.months)).tolist()
            return {("factor", m, step): bare(rule) for m in measures for step in steps}
        case kinds.PickedFactors():
            return {
                ("factor", rule.measure, step): (months, value)
                for months, value in rule.values.items()
                for step in steps_touched(line, months)
            }
        case kinds.Tail() | kinds.OutsidePattern():
            said = replace(rule, measure=None, reason=UNSAVED)
            return {(type(rule), measure): said for measure in measures}
        case _:
            return _bearing_on_origins(rule)


def _bearing_on_origins(rule: Override) -> dict[Subject, object]:
    match rule:
        case kinds.Weights():
            return {("weights", str(each)): rule.methods for each in rule.origins or [rule.latest]}
        case kinds.LossRatio():
            ratios = rule.ratio if isinstance(rule.ratio, dict) else {f"{rule.latest}": rule.ratio}
            return {("loss ratio", origin): ratio for origin, ratio in ratios.items()}
        case kinds.Ultimate():
            return {("ultimate", str(rule.origin), rule.valuation): (rule.amount, rule.hold)}
        case _:
            return {(type(rule), getattr(rule, "valuation", None)): replace(rule, reason=UNSAVED)}


def bare(rule: kinds.Average) -> kinds.Average:
    """The way of averaging alone, without where it applies or why."""
    return replace(rule, measure=None, months=kinds.EVERY_AGE, reason=UNSAVED)


def steps_touched(line: Line, months: str) -> set[int]:
    first, last = span(months)
    return set(np.flatnonzero((line.ages[1:] > first) & (line.ages[:-1] < last)).tolist())


def with_saved_reasons(edited: Choices, saved: Choices, line: Line) -> Choices:
    """Cells that are put back as they were have the saved rules again, and need no new reason."""
    for kind in edited.kinds_unlike(saved):
        new, gone = edited.without(saved, kind), saved.without(edited, kind)
        if new and bearing(new, line) == bearing(gone, line):
            edited = edited.with_rules(kind, saved.rules(kind))
            continue
        known = [(replace(rule, reason=UNSAVED), rule) for rule in gone]
        rules = [next((old for same, old in known if same == e), e) for e in edited.rules(kind)]
        edited = edited.with_rules(kind, rules)
    return edited
