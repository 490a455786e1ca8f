"""The book under one draft of changes."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from runoff.errors import SettingsError
from runoff.workbench.changes import Change, changes_of
from runoff.workbench.choices import Choices, Draft, key_of
from runoff.workbench.reserved import Reserved, reserve_line
from runoff.workbench.sources import Opened

# Beyond one for each line, so many fits are kept for undo and redo.
FITS_KEPT = 100


@dataclass(frozen=True, eq=False)
class State:
    """It never changes, so slow work on it needs no lock.

    `label` says what was done to reach it. `fits` is shared by the states of one opening.
    """

    opened: Opened
    draft: Draft = field(default_factory=dict)
    label: str = ""
    fits: dict[str, Reserved] = field(default_factory=dict)

    def choices(self, name: str) -> Choices:
        return self.draft.get(name) or self.opened.saved(name)

    def reserved(self, name: str) -> Reserved:
        bearing = {name, *self.opened.lenders.get(name, ())} & self.draft.keys()
        draft = {each: self.draft[each] for each in sorted(bearing)}
        key = key_of(name, draft)
        found = self.fits.pop(key, None) or reserve_line(self.opened, name, draft)
        self.fits[key] = found
        for oldest in list(self.fits)[: -FITS_KEPT - len(self.opened.scope.lines)]:
            self.fits.pop(oldest, None)
        return found

    @property
    def as_saved(self) -> "State":
        return replace(self, draft={})

    @cached_property
    def changes(self) -> list[Change]:
        return [
            change
            for name, choices in self.draft.items()
            for change in changes_of(self.reserved(name).line, self.opened.saved(name), choices)
        ]

    @property
    def key(self) -> str:
        """What a page must show for its Save to count."""
        return key_of(self.opened.file, self.opened.stamps, self.draft)

    def with_choices(self, name: str, choices: Choices) -> "State":
        """Refused if it would take the reserve from this line, or from one that borrows from it."""
        draft = {**self.draft, name: choices}
        if choices.is_like(self.opened.saved(name)):
            del draft[name]
        state = replace(self, draft=draft)
        borrowers = [each for each, lenders in self.opened.lenders.items() if name in lenders]
        for each in (name, *borrowers):
            before, after = self.reserved(each), state.reserved(each)
            if (before.figures and not after.figures) or (before.job and not after.job):
                raise SettingsError(_at_the_cell(str(after.problem), name))
        return state


def _at_the_cell(problem: str, name: str) -> str:
    """Without the place in a file, which the user is not looking at."""
    problem = problem.removeprefix(f"{name}: judgement does not fit the data: ")
    return re.sub(r'^lines\.("(?:[^"\\]|\\.)*"|[\w-]+)\S*: ', "", problem)
