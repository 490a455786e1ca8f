"""What each column of a table is for."""

import re
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from runoff.errors import InputError
from runoff.readers.amounts import looks_like_amount
from runoff.readers.dates import is_period, read_number, read_period
from runoff.readers.headers import mapped
from runoff.readers.names import BY_ORIGIN, ROLES, meaning_of, role_of, same_name, unit_in
from runoff.readers.schedule_p import schedule_p
from runoff.readers.table import Table, as_text, quote, quote_some

# The measure of a column that does not say what it holds, until a title or a setting does.
UNNAMED = ""
SAMPLE_ROWS = 200


@dataclass(eq=False)
class Plan:
    """A table's columns by role. An origin or valuation can be a year and a quarter side by side.

    Where there are both dates and ages, the dates are the `development`, and `ages` checks them.
    `said` holds what a heading or title says of a measure being cumulative.
    """

    table: Table
    origin: tuple[str, ...] = ()
    development: tuple[str, ...] = ()
    ages: str | None = None
    keys: tuple[str, ...] = ()
    claim: str | None = None
    measure_column: str | None = None
    amounts: dict[str, str] = field(default_factory=dict)
    said: dict[str, bool] = field(default_factory=dict)
    is_transactions: bool = False
    # The line's name where no column gives it, or else what follows the keys in the name.
    line: str = ""
    is_named_by_file: bool = False
    valued_at: date | None = None

    @property
    def unused(self) -> list[str]:
        used = {*self.origin, *self.development, *self.keys, *self.amounts, *self.table.across}
        used |= {column for column in (self.ages, self.claim, self.measure_column) if column}
        body = self.table.body
        return [c for c in self.table.headings if c not in used and body[c].count()]

    @property
    def is_dated(self) -> bool:
        return bool(self.development or self.table.across)

    @property
    def is_own_output(self) -> bool:
        """Whether the headings are those that `runoff read` prints."""
        return list(self.table.headings.values())[:4] == ["line", "origin", "valuation", "age"]

    def heading(self, columns: tuple[str, ...]) -> str:
        return " ".join(self.table.headings[column] for column in columns)

    def name_measure(self, measure: str, cumulative: bool | None) -> None:
        self.amounts = {column: given or measure for column, given in self.amounts.items()}
        cumulative = self.said.pop(UNNAMED, cumulative)
        if cumulative is not None:
            self.said[measure] = cumulative


def make_plan(table: Table) -> Plan:
    plan, roles = Plan(table), _roles(table)
    plan.origin = _origin(table, roles.get("origin", []))
    plan.keys = _keys(table, roles.get("line", []))
    plan.measure_column = next(iter(roles.get("measure", [])), None)
    if table.across:
        plan.amounts = dict.fromkeys(table.across, UNNAMED)
    else:
        _choose_development(plan, roles)
    taken = {column for columns in roles.values() for column in columns} | set(table.across)
    free = [c for c in table.headings if c not in taken and c not in plan.origin]
    free = [column for column in free if not table.input.ignores(table.headings[column])]
    if layout := schedule_p(table):
        plan.keys, plan.line = plan.keys if _is_mapped(table, "line") else layout.keys, layout.line
        plan.amounts, plan.valued_at = layout.amounts, layout.valued_at
        plan.said = dict.fromkeys(layout.amounts.values(), True)
        free = [c for c in free if mapped(table.headings[c], table.input.settings)]
    _choose_amounts(plan, free)
    if plan.is_own_output:
        plan.said = dict.fromkeys(plan.amounts.values(), True)
    return plan


def _is_mapped(table: Table, role: str) -> bool:
    return role in table.input.settings.columns


def _roles(table: Table) -> dict[str, list[str]]:
    """Each role's columns: those that the settings name, or else those with its best heading."""
    source, given = table.input, {}
    ranked: dict[str, list[tuple[int, str]]] = {}
    for role, names in source.settings.columns.items():
        found = [c for n in names for c, text in table.headings.items() if same_name(text, n)]
        if role in ROLES and (found or not names):
            given[role] = found
        if role == "line" and 0 < len(found) < len(names):
            raise InputError(
                f"{table.where} has only some of the columns {quote_some(names)}. Correct line "
                "under [input.columns]."
            )
    for column, heading in table.headings.items():
        usual = role_of(heading)
        if usual and not mapped(heading, source.settings) and not source.ignores(heading):
            ranked.setdefault(usual[0], []).append((usual[1], column))
    if {"development", "valuation", "transaction_date"} & set(given):
        ranked.pop("development", None)
        ranked.pop("transaction_date", None)
    roles = {
        role: [column for rank, column in found if rank == min(found)[0]]
        for role, found in ranked.items()
    }
    if "line" in ranked and min(ranked["line"])[0]:
        roles["line"] = roles["line"][:1]
    return roles | given


def sample(table: Table, column: str) -> list[str]:
    return as_text(table.body[column].head(SAMPLE_ROWS)).drop_nulls().to_list()


def _is_calendar(table: Table, column: str) -> bool:
    values = sample(table, column)
    return 2 * sum(map(is_period, values)) > len(values)


def _finest(table: Table, columns: list[str]) -> list[str]:
    def length(column: str) -> int:
        heading = table.headings[column]
        return 0 if "date" in heading.casefold() else unit_in(heading) or 1

    return sorted(columns, key=length)


def _origin(table: Table, columns: list[str]) -> tuple[str, ...]:
    if table.across and table.origin and len(columns) < 2:
        return (table.origin,)
    if not columns:
        raise InputError(f"{table.where} has no column of origins. Set origin in [input.columns].")
    return _period_columns(table, columns)


def _period_columns(table: Table, columns: list[str]) -> tuple[str, ...]:
    finest, *others = _finest(table, columns)
    years = [column for column in others if _is_calendar(table, column)]
    if years and not _is_calendar(table, finest):
        is_part = unit_in(table.headings[finest]) in (1, 3, 6)
        return (years[-1], finest) if is_part else (years[0],)
    return (finest,)


def _keys(table: Table, columns: list[str]) -> tuple[str, ...]:
    return tuple(c for c in columns if table.body[c].count() or _is_mapped(table, "line"))


def _choose_development(plan: Plan, roles: dict[str, list[str]]) -> None:
    table = plan.table
    columns = [c for c in roles.get("development", []) if table.body[c].count()]
    columns = columns or roles.get("development", [])
    dates = roles.get("valuation") or [c for c in columns if _is_calendar(table, c)]
    ages = _finest(table, [column for column in columns if column not in dates])
    moved, claims = roles.get("transaction_date", [])[:1], roles.get("claim", [])[:1]
    layout = table.input.settings.layout
    if layout:
        plan.is_transactions = layout == "transactions"
    elif claims:
        plan.is_transactions = bool(moved or dates)
    elif moved and not columns:
        plan.is_transactions = _is_mapped(table, "transaction_date") or any(
            _are_events(plan, column) for column in (moved[0], *plan.origin)
        )
    if plan.is_transactions:
        plan.development = tuple(moved or _finest(table, dates)[:1])
        plan.claim = next(iter(claims), None)
        return
    if len(dates) > 1 and not roles.get("valuation"):
        dates = [c for c in dates if table.body[c].n_unique() > 1] or dates
    # A date that is the same on every row is the day of the export, if origins have many ages.
    if dates and ages and table.body[dates[0]].n_unique() == 1:
        pairs = table.body.select(*plan.origin, ages[0])
        dates = [] if pairs.n_unique() > pairs.select(plan.origin).n_unique() else dates
    if dates:
        plan.development, plan.ages = _period_columns(table, dates), next(iter(ages), None)
    else:
        plan.development = tuple(ages[:1] or moved)


def _are_events(plan: Plan, column: str) -> bool:
    """Losses and payments fall on any day, while a triangle's dates are at a month's turn."""
    for label in sample(plan.table, column):
        periods = [read_period(label, order) for order in ("dmy", "mdy")]
        days = [period for period in periods if period]
        if days and not any(day.day in (None, 1) or day.is_month_end for day in days):
            return True
    return False


def _choose_amounts(plan: Plan, columns: list[str]) -> None:
    table, settings = plan.table, plan.table.input.settings
    candidates: dict[str, list[str]] = {}
    for column in columns:
        heading = table.headings[column]
        meaning = meaning_of(heading)
        is_own = plan.is_own_output and re.fullmatch("[a-z][a-z0-9_]*", heading)
        if measure := mapped(heading, settings) or (heading if is_own else None):
            plan.amounts = {c: m for c, m in plan.amounts.items() if m != measure or c in columns}
            _take(plan, column, measure)
        elif meaning.rank < 100 and (meaning.measure or meaning.neutral):
            candidates.setdefault(meaning.measure or UNNAMED, []).append(column)
    unnamed = candidates.pop(UNNAMED, [])
    for measure, found in candidates.items():
        is_beside = table.across and measure not in (*BY_ORIGIN, "booked_ultimate")
        if measure not in plan.amounts.values() and not is_beside:
            _take(plan, _plainest(table, measure, found), measure)
    if plan.measure_column and not table.across and not unnamed:
        # Such as "Paid amount" beside a type of transaction: the heading is the better guide.
        plan.measure_column = None
    has_losses = {"paid", "incurred", UNNAMED} & set(plan.amounts.values())
    if unnamed and not has_losses:
        _take(plan, _plainest(table, "paid", unnamed), UNNAMED)


def _take(plan: Plan, column: str, measure: str) -> None:
    plan.amounts[column] = measure
    cumulative = meaning_of(plan.table.headings[column]).cumulative
    if cumulative is not None:
        plan.said[measure] = cumulative


def _plainest(table: Table, measure: str, columns: list[str]) -> str:
    def rank(column: str) -> tuple[bool, int]:
        return not table.body[column].count(), meaning_of(table.headings[column]).rank

    best = [column for column in columns if rank(column) == min(map(rank, columns))]
    if len(best) > 1:
        names = [table.headings[column] for column in best]
        raise InputError(
            f"{table.where}: more than one column could be {measure}: {quote_some(names)}. Choose "
            f"under [input.columns], as in {measure} = {quote(names[0])}."
        )
    return best[0]


def check_edges(plan: Plan, body: pl.DataFrame) -> None:
    """Refuse figures that a missing heading or an unquoted comma has put out of place."""
    table = plan.table
    last_headed = max((int(column) for column, text in table.headings.items() if text), default=0)
    for column in plan.unused:
        if table.input.ignores(table.headings[column]):
            continue
        is_beyond = table.input.delimiter is not None and int(column) > last_headed
        if not is_beyond and not _is_lost_age(table, column):
            continue
        rows = body.filter(looks_like_amount(body[column]))
        if rows.height:
            raise InputError(
                f"{table.place(rows['row'][0], column)}: {quote(rows[column][0])} stands under no "
                "age or known heading. Correct the heading or add it to ignore under [input]; if "
                "an amount holds the delimiter, put it in quotes."
            )


def _is_lost_age(table: Table, column: str) -> bool:
    if not table.across:
        return False
    first, last = table.across[0], table.across[-1]
    if int(column) == int(first) - 1 and len(table.across) > 1:
        ages = [read_number(table.headings[each]) for each in table.across[:2]]
        return ages[0] is None or ages[1] is None or ages[0] > ages[1] - ages[0]
    if int(column) == int(last) + 1:
        filled = table.body[column].count()
        return bool(table.headings[column]) and filled < table.body[last].count()
    return int(first) < int(column) < int(last)
