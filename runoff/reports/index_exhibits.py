"""What the index shows of each group of lines that may be added together."""

from dataclasses import dataclass, replace
from functools import cached_property

from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.line import reserve_basis
from runoff.reports import portfolio_words as words
from runoff.reports.numbers import Style
from runoff.reports.stored import Row, StoredLine, StoredRows, StoredRun, reserve_name
from runoff.reports.ultimate_changes import changes_table

MOST_LINES_CHARTED = 12
# The detail, in the order shown. A topic with no stored evidence is left out.
TOPICS = {
    "subtotals": "Subtotals",
    "dependence": "Dependence between lines, and what the data cannot show",
    "capital": "Capital, allocated",
    "one_year": "Risk over one year",
    "margins": "Discounting and margins",
    "inflation": "Inflation stress",
    "cover": "Cover on the reserves",
}


@dataclass(frozen=True)
class Member:
    """A line and its figures in the unit of its group."""

    line: StoredLine
    figures: Row


@dataclass(frozen=True)
class Group:
    """`total` is the row of `out_groups`, and `members` run from the largest reserve down."""

    position: int
    total: Row
    members: list[Member]
    stored: StoredRows

    @cached_property
    def style(self) -> Style:
        return Style.for_size(self.total["reserve"], self.total["unit"])

    @property
    def unscaled(self) -> Style:
        """For a table of several groups, where rows at different scales would mislead."""
        return replace(self.style, scale=1)

    @property
    def reserve_name(self) -> str:
        return reserve_name(self.total["measure"])

    @property
    def title(self) -> str:
        total = self.total
        basis = "" if total["measure"] == "paid" else ", incurred only"
        unit = f", in {total['unit']}" if total["unit"] else ""
        only = " lines only" if self.is_part_of_net else ""
        return f"{total['reinsurance'].capitalize()}{only}{basis}{unit}"

    @property
    def is_part_of_net(self) -> bool:
        """Beside gross lines, the total of the net lines need not be the company's net."""
        beside = self.stored.rows("out_groups", reinsurance="gross")
        return self.total["reinsurance"] == "net" and bool(
            beside or self.stored.rows("out_company_net")
        )

    @cached_property
    def figures(self) -> Row:
        figures = self._rows("out_portfolio")[0]
        return figures | _last_period(self._changes, figures)

    @cached_property
    def _changes(self) -> list[Row]:
        return self._rows("out_portfolio_ultimate_changes")

    @property
    def var_level(self) -> str:
        return words.level(self.figures["var_level"])

    @property
    def summary(self) -> list[str]:
        outcomes = {row["outcome"]: row for row in self._rows("out_portfolio_distributions")}
        changes = {
            each.line.record["line"]: each.figures["prior_years"]
            for each in self.members
            if each.figures["prior_years"] is not None
        }
        texts = [
            f"{words.answer(self.figures, outcomes, self.style)} "
            f"{words.capital(self.figures, outcomes, self.style)}",
            words.change(self.figures, self._changes, changes, self.style),
            words.held(self.figures, self.style),
        ]
        if self.is_part_of_net:
            texts.insert(0, "This total has the net lines only. It is not the company's net total.")
        return [text for text in texts if text]

    @property
    def details(self) -> list[tuple[str, Evidence]]:
        found = [(title, self.evidence(topic)) for topic, title in TOPICS.items()]
        return [(title, each) for title, each in found if each.findings or each.exhibits]

    @property
    def exhibits(self) -> list[Exhibit]:
        """What stands beside the table of lines."""
        changes = changes_table(self._changes, len(self.members))
        return [*self._roll_forward(), *changes, *self._chart()]

    def evidence(self, topic: str) -> Evidence:
        return self.stored.evidence(f"total:{self.position}:{topic}") or Evidence()

    def _rows(self, table: str) -> list[Row]:
        basis = reserve_basis(self.total["measure"])
        keys = {name: self.total[name] for name in ("reinsurance", "unit")}
        return self.stored.rows(table, basis=basis, **keys)

    def _roll_forward(self) -> list[Exhibit]:
        steps = self._rows("out_portfolio_roll_forward")
        rows: list[list[Value]] = [[step["label"], step["amount"]] for step in steps]
        columns = [Column("Step", "text"), Column(f"Amount ({self.style.unit_label})")]
        caption = "Of the estimate, for the lines in this total. Each line's page explains its own."
        title = "From the last close to this one"
        return [Table(title, columns, rows, caption, has_total=True)] if rows else []

    def _chart(self) -> list[Exhibit]:
        if len(self.members) == 1:
            return []
        shown, name = self.members[:MOST_LINES_CHARTED], self.reserve_name
        values, low, high = ([m.figures[key] for m in shown] for key in ("reserve", "p05", "p95"))
        labels = [each.line.record["line"] for each in shown]
        series = Series(f"{name}, with the 90% range", labels, values, "bars", low, high)
        is_cut = len(shown) < len(self.members)
        caption = f"The largest {len(shown)} of {len(self.members)} lines." if is_cut else ""
        if None in low:
            caption = f"{caption} A bar with no range is a line whose error is unknown.".strip()
        title = "Which lines hold the reserve, and its uncertainty"
        return [Chart(title, Column("Line", "text"), Column(name), [series], caption)]


def groups(run: StoredRun) -> list[Group]:
    by_name = {line.record["line"]: line for line in run.lines}
    found = []
    for position, total in enumerate(run.portfolio.rows("out_groups")):
        members = [_member(by_name[name]) for name in total["lines"]]
        members.sort(key=lambda each: -each.figures["reserve"])
        found.append(Group(position, total, members, run.portfolio))
    return found


def _last_period(changes: list[Row], record: Row) -> Row:
    """Release 0.1.0 stored one change, which stands for that of prior years."""
    period = next((row for row in changes if row["span"] == "period"), {})
    prior_years = period.get("prior_years", record["ultimate_change"])
    return {"prior_years": prior_years, "current_year": period.get("current_year")}


def company_net(run: StoredRun) -> list[tuple[Row, Style, Evidence]]:
    """Each total of the company's net, how to show its amounts, and its bridge."""
    return [
        (
            total,
            Style.for_size(total["net"] or total["gross_left_out"] or 0, total["unit"]),
            run.portfolio.evidence(f"company_net:{position}") or Evidence(),
        )
        for position, total in enumerate(run.portfolio.rows("out_company_net"))
    ]


def _member(line: StoredLine) -> Member:
    (part,) = line.rows("out_portfolio_lines")
    booking = next(iter(line.rows("out_bookings")), {})
    row = line.record | (line.total or {}) | {"booked": booking.get("booked")}
    row |= _last_period(line.rows("out_ultimate_changes"), line.record)
    amounts = (
        "p05",
        "p95",
        "ultimate",
        "previous_reserve",
        "booked",
        "prior_years",
        "current_year",
    )
    converted = {name: None if row[name] is None else row[name] * part["rate"] for name in amounts}
    return Member(line, part | converted)
