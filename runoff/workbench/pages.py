"""The workbench's pages. A slow part is left out at first, and the page then asks for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal
from urllib.parse import urlencode

from jinja2 import Environment
from markupsafe import Markup
from pydantic import BaseModel

from runoff.errors import RunoffError
from runoff.models.development.selection import STANDARD_RULES, step_names
from runoff.models.judgement.overrides import EVERY_AGE, Average, Measure, selects
from runoff.models.line import Line
from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import name_some
from runoff.reports.numbers import Style
from runoff.reports.templating import templates_of
from runoff.workbench.changes import describe_rule
from runoff.workbench.choices import KINDS, is_new, key_of
from runoff.workbench.data_checks import DataChecks, in_words
from runoff.workbench.development import Development, development
from runoff.workbench.factor_edits import CURVES
from runoff.workbench.headline import Headline, headline, totals
from runoff.workbench.messages import Status, sentence
from runoff.workbench.origins import Origins, origins
from runoff.workbench.record import CHAIN_LADDERS, Record, average_record, method_record
from runoff.workbench.reserved import Reserved
from runoff.workbench.saving import difference
from runoff.workbench.session import Session
from runoff.workbench.slips import query

# A larger book would keep its own page waiting on the simulations.
MOST_RANGES_IN_THE_BOOK = 20
PRESENT_AVERAGES = "The averages now selected"


class Place(BaseModel):
    """Where the user is, as the address says. `rule` and `months` are those being considered."""

    token: str = ""
    line: str | None = None
    view: Literal["paid", "incurred", "origins", "save"] | None = None
    every: bool = False
    amounts: bool = False
    rule: str = ""
    months: str = EVERY_AGE
    state: str = ""


@dataclass(frozen=True)
class RuleRow:
    key: str
    description: str
    reason: str | None
    is_default: bool
    query: str


@dataclass(frozen=True)
class Attention:
    blocks: list[str]
    warnings: list[str]
    is_checking: bool


class Page:
    """What the templates may ask, all of one state of the session."""

    def __init__(self, session: Session, place: Place, checks: DataChecks | None = None) -> None:
        self.session, self.place, self.checks = session, place, checks
        self.state = session.state
        self.opened = self.state.opened
        self.names = list(self.opened.scope.lines)
        self.name = place.line if place.line in self.opened.scope.lines else None

    def whole(self) -> str:
        return _environment().get_template("workbench.html").render(page=self, status=None)

    def body(self, status: Status | None = None) -> str:
        return _environment().get_template("body.html").render(page=self, status=status)

    def part(self, name: str) -> str:
        parts: Any = _environment().get_template("parts.html").module
        return str(getattr(parts, name)(self)) if self.name or name == "book" else ""

    def link(self, path: str = "/", **changes: Any) -> str:
        keys = {"token": self.place.token, "line": self.name, "view": self.place.view} | changes
        return f"{path}?{urlencode({k: v for k, v in keys.items() if v not in (None, False)})}"

    def later(self, part: str) -> str:
        return self.link(f"/part/{part}", every=self.place.every, state=self.state.key)

    @cached_property
    def view(self) -> str:
        view = self.place.view
        if view == "save" or self.name is None:
            return view if view == "save" else "book"
        if view in (*self.line.loss_measures, "origins"):
            return str(view)
        # A line opens on the factors that its reserve rests on.
        on_incurred = self.opened.saved(self.name).selected == CHAIN_LADDERS["incurred"]
        return (
            "incurred"
            if on_incurred and "incurred" in self.line.loss_measures
            else self.line.measure
        )

    @property
    def measure(self) -> Measure:
        return "incurred" if self.view == "incurred" else "paid"

    @cached_property
    def reserved(self) -> Reserved:
        return self.state.reserved(str(self.name))

    @property
    def line(self) -> Line:
        return self.reserved.line

    @cached_property
    def headline(self) -> Headline:
        return headline(self.state, str(self.name))

    @cached_property
    def book(self) -> list[Headline]:
        return [headline(self.state, name) for name in self.names]

    @property
    def totals(self) -> list[Headline]:
        return totals(self.book)

    @property
    def has_ranges(self) -> bool:
        return self.name is not None or len(self.names) <= MOST_RANGES_IN_THE_BOOK

    @property
    def changed_lines(self) -> list[Headline]:
        """With those that move because they take another's pattern."""
        draft, lenders = self.state.draft.keys(), self.opened.lenders
        names = [e for e in self.names if draft & {e, *lenders.get(e, ())}]
        return [headline(self.state, name) for name in names]

    @property
    def development(self) -> Development | str:
        job = self.reserved.job
        return development(self.reserved, job, self.measure) if job else str(self.reserved.problem)

    @property
    def origins(self) -> Origins | None:
        job = self.reserved.job
        return origins(self.reserved, job, self.place.every) if job else None

    @property
    def methods(self) -> dict[str, str]:
        return {name: each.title for name, each in METHODS.items() if name != WEIGHTED}

    @property
    def methods_to_ask_for(self) -> dict[str, str]:
        """Those that a close of this line would not fit."""
        job = self.reserved.job
        fitted = job.settings.method_names() if job else self.methods
        return {name: title for name, title in self.methods.items() if name not in fitted}

    def rules(self) -> Iterator[RuleRow]:
        name = str(self.name)
        choices, own = self.state.choices(name), self.opened.written.lines.get(name, {})
        for kind in KINDS:
            is_default = kind not in own.get("judgement", {})
            for rule in choices.rules(kind):
                reason = None if is_new(rule) else rule.reason
                asked = query(self.state, name, rule)
                yield RuleRow(key_of(rule), describe_rule(rule), reason, is_default, asked)

    @property
    def leaves_defaults(self) -> Iterator[tuple[str, list[str]]]:
        """The lines that would stop following `[defaults]`, and in which kinds of judgement."""
        written = self.opened.written
        for name, choices in self.state.draft.items():
            own = written.lines.get(name, {}).get("judgement", {})
            unlike = choices.kinds_unlike(self.opened.saved(name))
            shared = written.for_other_lines.judgement
            if kinds := [kind for kind in unlike if kind not in own and getattr(shared, kind)]:
                yield name, kinds

    @property
    def difference(self) -> list[str] | str:
        """Or why the file cannot be written."""
        try:
            return difference(self.opened.file.text, self.session.text_to_save())
        except RunoffError as error:
            return str(error)

    def attention(self, name: str) -> Attention:
        reserved = self.state.reserved(name)
        findings = self.checks.findings(self.opened) if self.checks else {}
        found = (findings or {}).get(name, [])
        blocks = in_words(found, "block")
        if reserved.figures is None:
            return Attention([str(reserved.problem), *blocks], [], findings is None)
        warnings = [*reserved.warnings, *(reserved.range.warnings if self.has_ranges else ())]
        return Attention(blocks, warnings + in_words(found, "warning"), findings is None)

    @property
    def chart(self) -> Markup:
        from runoff.reports.factor_chart import (
            draw_factors,
        )  # Slow to load, and not needed at first.

        found = self.development
        return Markup(draw_factors(found.sheet) if isinstance(found, Development) else "")

    @property
    def months(self) -> str:
        return self.place.months if self.place.months in step_names(self.line) else EVERY_AGE

    @property
    def _history(self) -> Line:
        """The same object under every draft, so that its cuts are estimated only once."""
        return self.state.as_saved.reserved(str(self.name)).line

    def record(self, name: str) -> Record | None:
        present = tuple(e for e in self.line.judgement.average if selects(e, self.measure))
        rules: tuple[Average, ...] = (STANDARD_RULES[name],) if name in STANDARD_RULES else present
        return average_record(self._history, self.measure, rules, self.months)

    @property
    def league(self) -> list[tuple[str, Record]]:
        has_own = any(selects(each, self.measure) for each in self.line.judgement.average)
        names = [*STANDARD_RULES, *[PRESENT_AVERAGES] * has_own]
        records = [(name, found) for name in names if (found := self.record(name))]
        return sorted(records, key=lambda each: each[1].miss)

    def method_record(self, method: str) -> Record | None:
        return method_record(self._history, method, self.line.judgement.average)


def _signed(value: float | None, style: Style, kind: Any = "amount") -> str:
    text = style.show(value, kind)
    return f"+{text}" if value and value > 0 and text.strip("0.%") else text


@cache
def _environment() -> Environment:
    templates = templates_of("runoff.workbench", "runoff.reports")
    templates.filters |= {
        "name_some": name_some,
        "signed": _signed,
        "sentence": sentence,
        "described": describe_rule,
        "cents": lambda value, style: replace(style, decimals=max(style.decimals, 2)).amount(value),
    }
    templates.tests |= {"known": lambda value: value is not None and math.isfinite(value)}
    templates.globals |= {
        "query": query,
        "CURVES": CURVES,
        "EVERY_AGE": EVERY_AGE,
        "AVERAGES": list(STANDARD_RULES),
        "PRESENT_AVERAGES": PRESENT_AVERAGES,
    }
    return templates
