"""Each action of the user's, and what the page then says of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import amount_text, count_of
from runoff.tasks.judgement.effects import AFTER_THE_ESTIMATE, ROUNDING, reaches
from runoff.tasks.reserve.figures import Figures
from runoff.workbench.changes import Change
from runoff.workbench.edits import Edit, OnFactors
from runoff.workbench.reserved import Reserved, own_reserve
from runoff.workbench.session import Session
from runoff.workbench.slips import query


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
    queries = (query(session.state, given.line, change.rule) for change in made)
    asked = next(filter(None, queries), "")
    effect = _effect(given, made, old, new)
    text = " ".join(filter(None, [done, asked, effect.text]))
    return Status(text, effect.needs_a_look or bool(asked))


def _effect(given: Edit, made: list[Change], old: Reserved, new: Reserved) -> Status:
    if given.action == "ask":
        return _asked(new.by(given.text))
    if old.reserve is None or new.reserve is None or {e.kind for e in made} & {*AFTER_THE_ESTIMATE}:
        return Status("")
    if moved := _movement(old.reserve, new.reserve):
        return Status(f"The reserve {moved}{_beside_chain_ladder(given, old, new)}.")
    if given.origin in new.fixed and given.action in ("weight", "loss_ratio"):
        why = f" The ultimate of {given.origin} is set by hand. Delete it to use the methods."
    else:
        why = _why_idle(made, new)
    return Status(f"The reserve did not move.{why}", needs_a_look=True)


def _asked(found: Figures | str) -> Status:
    if isinstance(found, str):
        return Status(f"It does not apply: {found}.", needs_a_look=True)
    return Status(f"Its reserve is {amount_text(own_reserve(found))}.")


def _movement(old: float, new: float) -> str:
    if abs(new - old) <= ROUNDING * abs(old):
        return ""
    return f"{'rose' if new > old else 'fell'} by {amount_text(abs(new - old))}"


def _beside_chain_ladder(given: Edit, old: Reserved, new: Reserved) -> str:
    """Whoever selects a factor expects the chain ladder's movement, and a blend's is less."""
    if given.action not in get_args(OnFactors):
        return ""
    before, after = old.chain_ladder(given.measure), new.chain_ladder(given.measure)
    if before is None or after is None:
        return ""
    moved = _movement(before, after)
    if moved in ("", _movement(old.reserve or 0.0, new.reserve or 0.0)):
        return ""
    return f", where the {given.measure} chain ladder alone {moved}"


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
