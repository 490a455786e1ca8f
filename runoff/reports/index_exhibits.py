"""What the index shows of each group of lines that may be added together."""

from dataclasses import dataclass, replace
from functools import cached_property

from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.line import reserve_basis
from runoff.models.periods import month_of
from runoff.reports import large_losses
from runoff.reports import portfolio_words as words
from runoff.reports.numbers import Style
from runoff.reports.sections.roll_forward import shown_steps
from runoff.reports.stored import Row, StoredLine, StoredRows, StoredRun, reserve_name
from runoff.reports.ultimate_changes import changes_table, last_period

MOST_LINES_CHARTED = 10
# The figures of several lines that may simply be added.
ADDED = ("reserve", "booked", "previous_reserve", "prior_years", "current_year")
LOSS_RATIOS = ("latest_loss_ratio", "loss_ratio")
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
    # The ultimate and the premium behind each loss ratio that it has.
    ratio_parts: dict[str, tuple[float, float]]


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
        changes = last_period(self._changes, figures)
        return self.total | figures | changes | _loss_ratios(self.members)

    def subtotal(self, members: list[Member]) -> Row:
        """Of some of the lines. Their ranges cannot be added."""
        known = {n: [m.figures[n] for m in members if m.figures[n] is not None] for n in ADDED}
        if known["booked"]:
            known["booked"] += [
                m.figures["reserve"] for m in members if m.figures["booked"] is None
            ]
        return {n: sum(each) if each else None for n, each in known.items()} | _loss_ratios(members)

    @property
    def has_loss_ratios(self) -> bool:
        return any(each.figures[name] is not None for each in self.members for name in LOSS_RATIOS)

    @property
    def calibrated(self) -> int:
        return sum(each.line.is_calibrated for each in self.members)

    @cached_property
    def _changes(self) -> list[Row]:
        return self._rows("out_portfolio_ultimate_changes")

    @property
    def var_level(self) -> str:
        return words.level(self.figures["var_level"])

    @cached_property
    def _outcomes(self) -> dict[str, Row]:
        return {row["outcome"]: row for row in self._rows("out_portfolio_distributions")}

    @property
    def answer(self) -> str:
        text = words.answer(self.figures, self._outcomes, self.style)
        if self.is_part_of_net:
            return f"This total has the net lines only. It is not the company's net total. {text}"
        return text

    @property
    def range_notes(self) -> list[str]:
        """What the range rests on, with any correlation that is only a default."""
        kinds = words.ranges(self.calibrated, len(self.members))
        has_range = self.figures["std_error"] is not None
        return [*[kinds] * has_range, *self.evidence("notes").findings]

    @property
    def held(self) -> str:
        capital = words.capital(self.figures, self._outcomes, self.style)
        return f"{capital} {words.held(self.figures, self.style)}".strip()

    @cached_property
    def _moves(self) -> dict[str, float]:
        moves = {each.line.record["line"]: each.figures["prior_years"] for each in self.members}
        return {name: move for name, move in moves.items() if move is not None}

    @property
    def movement(self) -> list[str]:
        change = words.change(self.figures, self._changes, self._moves, self.style)
        return [change, *large_losses.news(self._new_losses, self.style)]

    @property
    def _new_losses(self) -> list[tuple[str, float]]:
        return [
            (f"{loss.name} in {each.line.record['line']}", loss.ultimate * each.figures["rate"])
            for each in self.members
            for loss in large_losses.new_losses(each.line)
        ]

    @property
    def details(self) -> list[tuple[str, Evidence]]:
        found = [(title, self.evidence(topic)) for topic, title in TOPICS.items()]
        return [(title, each) for title, each in found if each.findings or each.exhibits]

    @property
    def movement_tables(self) -> list[Exhibit]:
        return [*self._roll_forward(), *changes_table(self._changes, len(self.members))]

    @property
    def charts(self) -> list[Exhibit]:
        """What stands under the table of lines."""
        return [*self._reserve_chart(), *self._moves_chart()] if self.members[1:] else []

    def evidence(self, topic: str) -> Evidence:
        return self.stored.evidence(f"total:{self.position}:{topic}") or Evidence()

    def _rows(self, table: str) -> list[Row]:
        basis = reserve_basis(self.total["measure"])
        keys = {name: self.total[name] for name in ("reinsurance", "unit")}
        return self.stored.rows(table, basis=basis, **keys)

    def _roll_forward(self) -> list[Exhibit]:
        steps = self._rows("out_portfolio_roll_forward")
        shown = shown_steps((step["step"], step["label"], step["amount"]) for step in steps)
        rows: list[list[Value]] = [[label, amount] for _, label, amount in shown]
        columns = [Column("Step", "text"), Column(f"Amount ({self.style.unit_label})")]
        caption = "Of the estimate, for the lines in this total. Each line's page explains its own."
        title = "From the last close to this one"
        return [Table(title, columns, rows, caption, has_total=True)] if rows else []

    def _moves_chart(self) -> list[Exhibit]:
        names = sorted(self._moves, key=lambda name: -abs(self._moves[name]))[:MOST_LINES_CHARTED]
        series = Series("Change", names, [self._moves[name] for name in names], "bars")
        caption = "The change in their ultimate cost since the last close. A rise is adverse."
        if len(names) < len(self._moves):
            caption += f" These are the largest {len(names)} of {len(self._moves):,}."
        title, columns = "Where prior years moved", (Column("Line", "text"), Column("Change"))
        return [Chart(title, *columns, [series], caption, zero_line=True)] if names else []

    def _reserve_chart(self) -> list[Exhibit]:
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
    booking, total = next(iter(line.rows("out_bookings")), {}), line.total or {}
    row = line.record | line.reported(total) | {"booked": booking.get("booked")}
    row |= last_period(line.rows("out_ultimate_changes"), line.record)
    row |= {"own_p05": total["p05"], "own_p95": total["p95"]}
    amounts = (*ADDED, "p05", "p95", "own_p05", "own_p95", "paid", "ibnr", "ultimate")
    converted = {name: None if row[name] is None else row[name] * part["rate"] for name in amounts}
    member = Member(line, part | converted, _ratio_parts(line, part["rate"]))
    return replace(member, figures=member.figures | _loss_ratios([member]))


def _ratio_parts(line: StoredLine, rate: float) -> dict[str, tuple[float, float]]:
    """The latest year is that of the origins which began in the last twelve months."""
    origins, month = line.selected("out_origins"), month_of(line.record["valuation"])
    latest = [row for row in origins if month - month_of(row["origin"]) < 12]
    return {
        name: (
            rate * sum(row["ultimate"] for row in rows),
            rate * sum(line.premiums.get(row["label"]) or 0.0 for row in rows),
        )
        for name, rows in zip(LOSS_RATIOS, (latest, origins), strict=True)
        if line.loss_ratio(rows) is not None or not any(row["ultimate"] for row in rows)
    }


def _loss_ratios(members: list[Member]) -> Row:
    """Unknown where any of the lines lacks premium."""
    found: Row = dict.fromkeys(LOSS_RATIOS)
    for name in LOSS_RATIOS:
        if all(name in each.ratio_parts for each in members):
            ultimate, premium = (sum(m.ratio_parts[name][i] for m in members) for i in (0, 1))
            found[name] = ultimate / premium if premium else None
    return found
