"""Carrying unsaved changes over to settings or data that have changed. The file always wins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from runoff.errors import SettingsError
from runoff.models.judgement.overrides import Override
from runoff.workbench.changes import describe_rule
from runoff.workbench.choices import Choices, is_new
from runoff.workbench.state import State


@dataclass(frozen=True)
class Part:
    """Rules that go and come together, or not at all."""

    kind: str
    gone: Sequence[Override]
    added: Sequence[Override]

    @property
    def description(self) -> str:
        if self.gone:
            return f"Removed or amended: {'; '.join(map(describe_rule, self.gone))}"
        return "; ".join(map(describe_rule, self.added))

    def applied(self, choices: Choices) -> Choices:
        rules = choices.rules(self.kind)
        if self.added and any(rule not in rules for rule in self.gone):
            raise SettingsError("The rule is no longer as it was.")
        kept = [rule for rule in rules if rule not in self.gone]
        return choices.with_rules(self.kind, [*kept, *self.added])


def carried_over(old: State, fresh: State) -> tuple[State, list[str]]:
    """The fresh state with the old one's draft, and the changes that had to give way."""
    state, lost = fresh, []
    for name, choices in old.draft.items():
        saved = old.opened.saved(name)
        if name not in fresh.opened.scope.lines:
            lost += [f"{name}: {each.description}" for each in old.changes if each.line == name]
            continue
        parts = list(_parts(saved, choices))
        # One part may need a later one, as a step with every ratio excluded needs its pick.
        for _ in range(2):
            state, parts = _with_parts(state, name, parts)
        lost += [f"{name}: {part.description}" for part in parts]
        if choices.selected not in (saved.selected, state.choices(name).selected):
            try:
                state = _with_method(state, name, saved.selected, choices.selected)
            except SettingsError:
                lost.append(f"{name}: The line's method is {choices.selected}")
        state = _with_asked(state, name, choices.asked)
    return state, lost


def _parts(saved: Choices, choices: Choices) -> Iterator[Part]:
    for kind in choices.kinds_unlike(saved):
        added = choices.without(saved, kind)
        if gone := saved.without(choices, kind):
            yield Part(kind, gone, [rule for rule in added if not is_new(rule)])
        yield from (Part(kind, (), [rule]) for rule in added if is_new(rule))


def _with_parts(state: State, name: str, parts: list[Part]) -> tuple[State, list[Part]]:
    refused = []
    for part in parts:
        try:
            state = state.with_choices(name, part.applied(state.choices(name)))
        except SettingsError:
            refused.append(part)
    return state, refused


def _with_method(state: State, name: str, before: str | None, method: str | None) -> State:
    if state.choices(name).selected != before:
        raise SettingsError("The file now selects another method.")
    return state.with_choices(name, replace(state.choices(name), selected=method))


def _with_asked(state: State, name: str, asked: Sequence[str]) -> State:
    """The file may have asked for some of them meanwhile."""
    fitted = state.opened.written.for_line(name).method_names()
    wanted = tuple(method for method in asked if method not in fitted)
    return state.with_choices(name, replace(state.choices(name), asked=wanted)) if wanted else state
