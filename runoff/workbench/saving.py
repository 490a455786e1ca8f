"""The text of `runoff.toml` with a draft's changes written into it as ordinary judgement."""

import difflib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings, parse_settings
from runoff.errors import SettingsError
from runoff.models.judgement.overrides import LossRatio, Override, PickedFactors, Weights
from runoff.workbench.changes import ASKED, SELECTED, Change
from runoff.workbench.choices import KINDS, Choices, Draft, as_table, asking_for, is_new
from runoff.workbench.settings_file import SettingsFile
from runoff.workbench.toml_text import TomlText

NO_REASON = "(give a reason)"
SELECTED_REASON = "selected_reason"


def written(
    file: SettingsFile, draft: Draft, changes: Sequence[Change], reasons: Mapping[str, str]
) -> str:
    """The new text, once it is seen to give the draft's choices and to change nothing else."""
    before, text, expected = _parsed(file, file.text), TomlText(file.text), {}
    for name, choices in draft.items():
        given = [(e, reasons.get(e.key) or NO_REASON) for e in changes if e.line == name]
        expected[name] = _with_reasons(choices, given)
        _write_line(text, before, name, expected[name], given)
    after = _parsed(file, str(text))
    is_same = all(_holds(after.for_line(name), choices) for name, choices in expected.items())
    if not is_same or _all_else(after, draft) != _all_else(before, draft):
        raise SettingsError(
            f"{file.path} is laid out in a way that the workbench cannot edit safely, so nothing "
            "was saved. Write each line's judgement in tables such as "
            '[[lines."NAME".judgement.tail]].'
        )
    return str(text)


def _holds(settings: LineSettings, choices: Choices) -> bool:
    is_fitted = {*choices.asked} <= {*settings.method_names()}
    return is_fitted and Choices.of(settings).is_like(replace(choices, asked=()))


def difference(before: str, after: str) -> list[str]:
    lines = difflib.unified_diff(before.splitlines(), after.splitlines(), n=2, lineterm="")
    return list(lines)[2:]


def _parsed(file: SettingsFile, text: str) -> Settings:
    try:
        return parse_settings(tomllib.loads(text), str(file.path), file.path.parent)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{file.path} would no longer be valid TOML, so nothing was saved: {error}."
        ) from error


def _all_else(settings: Settings, draft: Draft) -> dict[str, Any]:
    """The settings but for what the workbench may have changed."""
    lines = dict(settings.lines)
    for name, choices in draft.items():
        edited = {SELECTED, SELECTED_REASON, *asking_for(settings.for_line(name), choices.asked)}
        table = {key: each for key, each in lines.get(name, {}).items() if key not in edited}
        kept = {kind: e for kind, e in table.get("judgement", {}).items() if kind not in KINDS}
        lines[name] = table | {"judgement": kept}
    return settings.with_tables(settings.defaults, lines).model_dump()


def _with_reasons(choices: Choices, given: Sequence[tuple[Change, str]]) -> Choices:
    for kind in {change.kind for change, _ in given} - {SELECTED, ASKED}:
        new: list[Override] = []
        for change, reason in given:
            if change.kind == kind and change.rule and not change.is_removal:
                # A pattern is only ever amended, so why it was taken up still holds.
                earlier = [each.reason for each in change.replaces if kind == "pattern"]
                reasons = " ".join(dict.fromkeys([*earlier, reason]))
                new = _gathered(new, replace(change.rule, reason=reasons))
        choices = choices.with_rules(kind, [e for e in choices.rules(kind) if not is_new(e)] + new)
    return choices


def _gathered(rules: list[Override], new: Override) -> list[Override]:
    """Cells that were typed one by one for one reason are written as one entry."""
    for position, rule in enumerate(rules):
        if rule.reason == new.reason and (both := _as_one(rule, new)):
            return [*rules[:position], both, *rules[position + 1 :]]
    return [*rules, new]


def _as_one(first: Override, second: Override) -> Override | None:
    match first, second:
        case PickedFactors() as rule, PickedFactors() as other if rule.measure == other.measure:
            return replace(rule, values=rule.values | other.values)
        case LossRatio(ratio=dict() as ratios) as given, LossRatio(ratio=dict() as more):
            return replace(given, ratio=ratios | more)
        case Weights() as weights, Weights() as alike if weights.methods == alike.methods:
            return replace(weights, origins=weights.origins + alike.origins)
    return None


def _write_line(
    text: TomlText,
    before: Settings,
    name: str,
    choices: Choices,
    given: Sequence[tuple[Change, str]],
) -> None:
    def notes(kind: str) -> list[str]:
        """What has no `reason` to go in, or will lose it at the next change, is a comment."""
        return [
            f"{date.today()}: {change.description}. Reason: {reason}"
            for change, reason in given
            if change.kind == kind and (change.is_removal or change.rule is None)
        ]

    saved, own = Choices.of(before.for_line(name)), before.lines.get(name, {}).get("judgement", {})
    if choices.selected != saved.selected:
        text.set_value(("lines", name, SELECTED), choices.selected, notes(SELECTED))
        why = next(reason for change, reason in given if change.kind == SELECTED)
        text.set_value(("lines", name, SELECTED_REASON), why)
    asking = asking_for(before.for_line(name), choices.asked)
    for place, (setting, value) in enumerate(asking.items()):
        text.set_value(("lines", name, setting), value, [] if place else notes(ASKED))
    for kind in choices.kinds_unlike(saved):
        key, rules = ("lines", name, "judgement", kind), choices.rules(kind)
        # A line's entries replace the defaults' of their kind, so those that stay are copied.
        present = saved.rules(kind) if kind in own else ()
        gone = [position for position, rule in enumerate(present) if rule not in rules]
        added = [as_table(rule) for rule in rules if rule not in present]
        if gone or added:
            text.change_entries(key, [*map(as_table, present)], gone, added, notes(kind))
        if not rules and getattr(before.for_other_lines.judgement, kind):
            text.set_value(key, [], [] if gone else notes(kind))
