"""An edit as the page sends it, and what it makes of a line's choices."""

import re
from dataclasses import replace
from itertools import dropwhile
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

from runoff.config.lines import known_method
from runoff.errors import SettingsError
from runoff.models.development.selection import step_names
from runoff.models.judgement.overrides import EVERY_AGE, Measure, Tail
from runoff.models.line import Line
from runoff.models.registry import DEFAULT_METHOD, WEIGHTED
from runoff.workbench import factor_edits, origin_edits, typed
from runoff.workbench.choices import KINDS, UNSAVED, Choices, key_of, with_saved_reasons

# A loss ratio typed without a sign is a fraction up to here, as 1.1 is 110% and not 1.1%.
LARGEST_LOSS_RATIO = 5

OnFactors = Literal[
    "exclude", "include", "average", "factor", "tail", "curve", "curve_from", "copy_tail", "pattern"
]
OnOrigins = Literal["weight", "loss_ratio", "ultimate", "hold"]
ALONG = {"factor": "months"} | dict.fromkeys(("weight", "loss_ratio", "ultimate"), "origin")
ON_RATIOS = ("exclude", "include")


class Edit(BaseModel):
    """`text` is what was typed, where blank clears a cell, or the name of what was chosen.

    With `onward`, the same is done at every later step, or to every younger origin.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    line: str
    action: OnFactors | OnOrigins | Literal["method", "ask", "booked", "remove"]
    measure: Measure = "paid"
    origin: str = ""
    months: str = EVERY_AGE
    method: str = ""
    text: str = ""
    onward: bool = False

    @property
    def is_blank(self) -> bool:
        return not self.text.strip()


def edited(edit: Edit, choices: Choices, saved: Choices, line: Line) -> Choices:
    """`line` carries the present judgement, and is on the ages that are fitted."""
    if edit.action == "remove":
        return _without_rule(choices, edit.text)
    try:
        for each in _by_cell(edit, line):
            choices = _apply(each, choices, saved, line)
        return with_saved_reasons(choices, saved, line)
    except ValueError as error:  # A rule's own check, which is worded for the user.
        raise SettingsError(str(error)) from error


def _by_cell(edit: Edit, line: Line) -> list[Edit]:
    """An entry that is carried onward, or a row or a column that is pasted, as one edit a cell."""
    texts = re.split(r"\t|\r?\n", edit.text.rstrip("\r\n"))
    if edit.action not in ALONG or not (edit.onward or len(texts) > 1):
        return [edit]
    key = ALONG[edit.action]
    names = step_names(line) if key == "months" else line.origin_labels
    cells = list(dropwhile(lambda cell: cell != getattr(edit, key), names))
    if len(texts) > len(cells):
        raise SettingsError(f"{len(texts)} values were pasted, with room for {len(cells)}.")
    if "\t" in edit.text and "\n" in edit.text.strip():
        raise SettingsError("Paste one row or one column at a time.")
    # One ultimate is never right for several origins.
    texts *= len(cells) if len(texts) == 1 and edit.action != "ultimate" else 1
    pairs = zip(cells, texts, strict=False)
    return [edit.model_copy(update={key: cell, "text": text}) for cell, text in pairs]


def _apply(edit: Edit, choices: Choices, saved: Choices, line: Line) -> Choices:
    if edit.action == "method":
        is_saved = known_method(edit.text) == (saved.selected or DEFAULT_METHOD)
        return replace(choices, selected=saved.selected if is_saved else edit.text)
    if edit.action == "ask":
        if known_method(edit.text) == WEIGHTED:
            raise SettingsError("Weights are typed by origin, beside each method's ultimate.")
        return replace(choices, asked=(*dict.fromkeys([*choices.asked, edit.text]),))
    if edit.action == "booked":
        return origin_edits.book(choices, line, None if edit.is_blank else typed.amount(edit.text))
    is_on_origin = edit.action in get_args(OnOrigins)
    if (is_on_origin or edit.action in ON_RATIOS) and edit.origin not in line.origin_labels:
        raise SettingsError(f"{line.name} has no origin “{edit.origin}”.")
    if is_on_origin:
        return _on_origin(edit, choices, line)
    line.cumulative(edit.measure)
    is_whole_row = edit.months == EVERY_AGE and edit.action != "factor"
    if not is_whole_row and edit.months not in step_names(line):
        raise SettingsError(f"{line.name} has no step of “{edit.months}” months.")
    return _on_factors(edit, choices, line)


def _on_origin(edit: Edit, choices: Choices, line: Line) -> Choices:
    origin = edit.origin
    if edit.action == "weight":
        weight = 0.0 if edit.is_blank else typed.share(edit.text)
        method, rest = known_method(edit.method), choices.selected or DEFAULT_METHOD
        return origin_edits.weigh(choices, line, origin, method, weight, rest)
    if edit.action == "loss_ratio":
        ratio = None if edit.is_blank else _loss_ratio(edit.text, line)
        return origin_edits.loss_ratio(choices, line, origin, ratio)
    amount = None if edit.is_blank else typed.amount(edit.text)
    return origin_edits.ultimate(choices, line, origin, amount, hold=edit.action == "hold")


def _loss_ratio(text: str, line: Line) -> float:
    """Without premium it is a cost for each unit of exposure."""
    on_premium = "premium" in line.triangles
    return typed.share(text, LARGEST_LOSS_RATIO) if on_premium else typed.amount(text)


def _on_factors(edit: Edit, choices: Choices, line: Line) -> Choices:
    measure, months = edit.measure, edit.months
    match edit.action:
        case "exclude" | "include":
            wanted = edit.action == "exclude"
            return factor_edits.exclude(choices, line, measure, edit.origin, months, wanted)
        case "average":
            # With no last age, the rule also takes the steps that later closes add.
            months = f"{months.partition('-')[0]}-" if edit.onward else months
            return factor_edits.average(choices, line, measure, edit.text, months)
        case "factor":
            factor = None if edit.is_blank else typed.factor(edit.text)
            return factor_edits.pick(choices, line, measure, months, factor)
        case "pattern":
            return factor_edits.pattern(choices, line, measure, weight=typed.share(edit.text))
        case _:
            return factor_edits.tail(choices, line, measure, _tail(edit, line))


def _tail(edit: Edit, line: Line) -> Tail | None:
    measure = edit.measure
    if edit.action == "copy_tail":
        other = factor_edits.tail_of(line.judgement, "incurred" if measure == "paid" else "paid")
        return other and replace(other, measure=measure, reason=UNSAVED)
    if edit.action == "curve_from":
        first = None if edit.is_blank else typed.months(edit.text)
        return factor_edits.curve_tail(line, measure, None, first)
    if edit.is_blank:
        return None
    if edit.action == "curve":
        return factor_edits.curve_tail(line, measure, edit.text)
    return factor_edits.typed_tail(line, measure, typed.factor(edit.text))


def _without_rule(choices: Choices, key: str) -> Choices:
    for kind in KINDS:
        kept = [rule for rule in choices.rules(kind) if key_of(rule) != key]
        if len(kept) < len(choices.rules(kind)):
            return choices.with_rules(kind, kept)
    raise SettingsError("That rule is no longer there. Reload the page.")
