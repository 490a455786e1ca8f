"""The work in hand: a draft of changes to what is saved, with undo and redo.

It lives in the command and not in the page, so a reload or a closed tab loses nothing.
"""

from collections.abc import Mapping
from dataclasses import replace

from runoff.errors import SettingsError
from runoff.models.wording import count_of, name_some
from runoff.workbench.carrying import carried_over
from runoff.workbench.changes import Change, changes_of
from runoff.workbench.edits import Edit, edited
from runoff.workbench.saving import written
from runoff.workbench.settings_file import ChangedMeanwhileError
from runoff.workbench.sources import Sources, open_sources
from runoff.workbench.state import State
from runoff.workbench.toml_text import one_line


class Session:
    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.reasons: dict[str, str] = {}
        # The changes that gave way when the files were last read again.
        self.dropped: list[str] = []
        self._done, self._undone = [State(open_sources(sources))], list[State]()

    @property
    def state(self) -> State:
        return self._done[-1]

    @property
    def to_undo(self) -> str:
        return self.state.label

    @property
    def to_redo(self) -> str:
        return self._undone[-1].label if self._undone else ""

    def edit(self, edit: Edit) -> list[Change]:
        """Returns what the edit changed. A bad one raises, and leaves all as it was."""
        state, name = self.state, edit.line
        if name not in state.opened.scope.lines:
            raise SettingsError(f"There is no line “{name}”.")
        job = state.reserved(name).job
        if edit.action == "hold" and not (job and edit.origin in job.earlier.held):
            raise SettingsError(f"There is no earlier close at which {edit.origin} was complete.")
        if edit.action == "ask" and job and edit.text in job.settings.method_names():
            return []
        line, before = state.reserved(name).line, state.choices(name)
        after = edited(edit, before, state.opened.saved(name), line)
        if after.is_like(before):
            return []
        made = list(changes_of(line, before, after))
        label = f"{name}: {made[0].description}" if made else f"{name}: back to what is saved"
        self._move_to(replace(state.with_choices(name, after), label=label))
        return made

    def _move_to(self, state: State) -> None:
        self._done.append(state)
        self._undone.clear()

    def undo(self) -> None:
        if self.to_undo:
            self._undone.append(self._done.pop())

    def redo(self) -> None:
        if self._undone:
            self._done.append(self._undone.pop())

    def discard(self) -> None:
        """It can be undone, like any edit."""
        if self.state.draft:
            self._move_to(replace(self.state.as_saved, label="Discarded all unsaved changes"))

    def give_reasons(self, reasons: Mapping[str, str]) -> None:
        self.reasons = self.reasons | {key: one_line(text) for key, text in reasons.items()}

    def text_to_save(self) -> str:
        state = self.state
        return written(state.opened.file, state.draft, state.changes, self.reasons)

    def save(self, shown: str) -> None:
        """`shown` is the key of the state on the page from which it is saved."""
        state = self.state
        if changed := state.opened.changed_files():
            raise ChangedMeanwhileError(
                f"{name_some([*map(str, changed)])} changed meanwhile, so nothing was saved. "
                "Take in the change, look at the figures again, and then save."
            )
        if shown != state.key:
            raise SettingsError("More was changed in another tab. Look it over, and save again.")
        if missing := sum(not self.reasons.get(each.key) for each in state.changes):
            raise SettingsError(f"Give a reason for {count_of(missing, 'more change')}.")
        if state.draft:
            file = state.opened.file.replace_with(self.text_to_save())
            self._done, self._undone = [State(state.opened.after_saving(file))], []
            self.reasons, self.dropped = {}, []

    def take_in(self) -> None:
        """Read all again, and carry the draft over."""
        fresh = State(open_sources(self.sources))
        state, self.dropped = carried_over(self.state, fresh)
        self._done, self._undone = [fresh], []
        if state.draft:
            self._move_to(replace(state, label="Unsaved changes carried over"))
