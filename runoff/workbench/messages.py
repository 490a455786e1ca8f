"""Each action of the user's, and what the page then says of it."""

from collections.abc import Callable
from dataclasses import dataclass

from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import amount_text, count_of
from runoff.tasks.judgement.effects import AFTER_THE_ESTIMATE, ROUNDING, reaches
from runoff.workbench.changes import Change
from runoff.workbench.edits import Edit
from runoff.workbench.reserved import Reserved
from runoff.workbench.session import Session


@dataclass(frozen=True)
class Status:
    """One that `needs_a_look` says that something is not as the user may think."""

    text: str
    needs_a_look: bool = False


def sentence(text: str) -> str:
    """With a capital, unless it starts with a name such as that of a file."""
    start = text[:1].upper() if text.partition(" ")[0].isalpha() else text[:1]
    return start + text[1:] + "." * (not text.endswith((".", "?")))


def edit(session: Session, given: Edit) -> Status:
    before = session.state
    made = session.edit(given)
    if session.state is before:
        return Status("That is already so, and nothing was changed.")
    old, new = before.reserved(given.line), session.state.reserved(given.line)
    done = " ".join(f"{change.description}." for change in made[:2])
    done += f" And {len(made) - 2} more." * (len(made) > 2)
    if old.reserve is None or new.reserve is None or {e.kind for e in made} & {*AFTER_THE_ESTIMATE}:
        return Status(done)
    if abs(moved := new.reserve - old.reserve) > ROUNDING * abs(old.reserve):
        how = "rose" if moved > 0 else "fell"
        return Status(f"{done} The reserve {how} by {amount_text(abs(moved))}.")
    return Status(f"{done} The reserve did not move.{_why_idle(made, new)}", needs_a_look=True)


def _why_idle(made: list[Change], reserved: Reserved) -> str:
    if not (made and made[0].rule and reserved.job and reserved.figures):
        return ""
    settings = reserved.job.settings
    reached = reaches(made[0].rule, reserved.data, settings)
    used = settings.parts_of(reserved.figures.method)
    if not reached or {*reached} & {*used, WEIGHTED}:
        return ""
    titles = ["; ".join(METHODS[name].title for name in names) for names in (reached, used)]
    return f" This does not reach {titles[1]}. It reaches: {titles[0]}."


def save(session: Session, shown: str) -> Status:
    count = len(session.state.changes)
    session.save(shown)
    return Status(f"Saved {count_of(count, 'change')} to {session.state.opened.file.path}.")


def _undo(session: Session) -> Status:
    label = session.to_undo
    session.undo()
    return Status(f"Undone. {label}." if label else "There is nothing to undo.")


def _redo(session: Session) -> Status:
    label = session.to_redo
    session.redo()
    return Status(f"Redone. {label}." if label else "There is nothing to redo.")


def _discard(session: Session) -> Status:
    session.discard()
    return Status("All is as it was saved. Undo brings the changes back.")


def _take_in(session: Session) -> Status:
    session.take_in()
    if session.dropped:
        return Status("Some of your changes had to give way, as listed above.", needs_a_look=True)
    kept = " Your unsaved changes are kept." * bool(session.state.draft)
    return Status(f"The settings and the data were read again.{kept}")


COMMANDS: dict[str, Callable[[Session], Status]] = {
    "undo": _undo,
    "redo": _redo,
    "discard": _discard,
    "take-in": _take_in,
}
