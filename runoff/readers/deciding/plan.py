"""What each column of a table is for."""

import re
from dataclasses import dataclass, field
from datetime import date

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.readers.dates import is_period, read_period
from runoff.readers.deciding import by_numbers
from runoff.readers.deciding.by_numbers import FEWEST_ROWS, sample
from runoff.readers.deciding.schedule_p import schedule_p
from runoff.readers.finding import no_table
from runoff.readers.labels import mapped
from runoff.readers.names import (
    BY_ORIGIN,
    ROLES,
    has_word,
    is_heading,
    meaning_of,
    role_of,
    same_name,
    terms,
    unit_in,
    words,
)
from runoff.readers.refusal import RefusalError
from runoff.readers.table import Table, quote_some
from runoff.readers.vocabulary import word_set

# The measure of a column that does not say what it holds, until a title or a setting does.
UNNAMED = ""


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
    # Whether it is cumulative, as its block says or its arithmetic proves. No flag changes that.
    is_cumulative: bool | None = None
    # The measure that no column names, and the heading of its column if that is no usual one.
    titled_measure: str | None = None
    amount_heading: str = ""
    is_paid_by_default: bool = False
    # Whether rows with one origin and age, such as those of single claims, are added up.
    is_summed: bool = False
    # Columns of premium or the like that are read from another table.
    repeated: list[str] = field(default_factory=list)
    problem: InputError | None = None

    @property
    def unused(self) -> list[str]:
        used = {
            *self.origin,
            *self.development,
            *self.keys,
            *self.amounts,
            *self.table.across,
            *self.repeated,
        }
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
        self.titled_measure = measure
        cumulative = self.said.pop(UNNAMED, cumulative)
        if cumulative is not None:
            self.said[measure] = cumulative


def make_plan(table: Table) -> Plan:
    plan, roles = Plan(table), _roles(table)
    _find_axes(plan, roles)
    plan.origin = _origin(table, roles.get("origin", []))
    plan.keys = _keys(table, roles.get("line", []))
    plan.measure_column = next(iter(roles.get("measure", [])), None)
    if table.across:
        plan.amounts = dict.fromkeys(table.across, UNNAMED)
        plan.is_summed = table.input.settings.layout == "transactions"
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
    _find_amounts(plan)
    _find_keys(plan)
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
    # With nothing else that could be, a column headed "Claim" is the amount.
    has_amounts = any(
        meaning.measure or meaning.neutral for meaning in map(meaning_of, table.headings.values())
    ) or source.settings.columns.keys() - set(ROLES)
    if not has_amounts and not table.across:
        roles["claim"] = [c for c in roles.get("claim", []) if len(words(table.headings[c])) > 1]
    return roles | given


def _is_calendar(table: Table, column: str) -> bool:
    values = sample(table, column)
    return 2 * sum(map(is_period, values)) > len(values)


def _finest(table: Table, columns: list[str]) -> list[str]:
    def length(column: str) -> int:
        heading = table.headings[column]
        return 0 if "date" in heading.casefold() else unit_in(heading) or 1

    return sorted(columns, key=length)


def _origin(table: Table, columns: list[str]) -> tuple[str, ...]:
    if table.origin and (len(columns) < 2 if table.across else not columns):
        return (table.origin,)
    if not columns:
        headings = [text for text in table.headings.values() if text]
        raise RefusalError(no_table(headings, table.input), *naming_axes(table))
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
        plan.is_summed = layout == "transactions" and bool(ages) and not (moved or dates)
        plan.is_transactions = layout == "transactions" and not plan.is_summed
    elif claims:
        plan.is_transactions = bool(moved or dates)
    elif moved and not columns:
        plan.is_transactions = (
            _is_mapped(table, "transaction_date")
            or is_heading(table.headings[moved[0]], "settlement_date")
            or any(_are_events(plan, column) for column in (moved[0], *plan.origin))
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
    if counts := by_numbers.reported_counts(table, candidates):
        candidates["incurred"].remove(counts)
        candidates = {m: own for m, own in candidates.items() if own} | {"reported_count": [counts]}
    for measure, found in candidates.items():
        is_beside = table.across and measure not in (*BY_ORIGIN, "booked_ultimate")
        if measure not in plan.amounts.values() and not is_beside:
            _take(plan, _plainest(plan, measure, found), measure)
    if plan.measure_column and not table.across and not unnamed:
        # Such as "Paid amount" beside a type of transaction: the heading is the better guide.
        plan.measure_column = None
    has_losses = {"paid", "incurred", UNNAMED} & set(plan.amounts.values())
    if unnamed and not has_losses:
        _take(plan, _plainest(plan, "paid", unnamed), UNNAMED)


def _take(plan: Plan, column: str, measure: str) -> None:
    plan.amounts[column] = measure
    cumulative = meaning_of(plan.table.headings[column]).cumulative
    if cumulative is not None:
        plan.said[measure] = cumulative


def _plainest(plan: Plan, measure: str, columns: list[str]) -> str:
    table = plan.table

    def rank(column: str) -> tuple[bool, int]:
        return not table.body[column].count(), meaning_of(table.headings[column]).rank

    best = [column for column in columns if rank(column) == min(map(rank, columns))]
    if len({_without_form(table.headings[column]) for column in best}) == 1:
        # As "cum_paid" beside "inc_paid": the same amounts, in two forms.
        best = [column for column in best if meaning_of(table.headings[column]).cumulative] or best
    if len(best) > 1:
        names = [table.headings[column] for column in best]
        plan.problem = plan.problem or RefusalError(
            f"{table.where}: more than one column could be {measure}: {quote_some(names)}.",
            *({"columns": {measure: name}} for name in dict.fromkeys(names)),
        )
    return best[0]


def _without_form(heading: str) -> frozenset[str]:
    return terms(heading) - word_set("cumulative") - {"inc"}


def _find_axes(plan: Plan, roles: dict[str, list[str]]) -> None:
    """Give roles to the columns of origins and of ages, where only their numbers show them."""
    table = plan.table
    if table.across or table.body.height < FEWEST_ROWS or table.input.settings.valuation:
        return
    if roles.get("origin") and roles.keys() & {"development", "valuation", "transaction_date"}:
        return
    others = _unknown(table, roles)
    origins = roles.get("origin") or by_numbers.label_columns(table, others, dated=True)
    ages = roles.get("development") or roles.get("valuation") or others
    keys = [*roles.get("line", []), *roles.get("measure", [])]
    named = {table.headings[column].casefold(): column for column in others}
    for origin, age in (pair.split("/") for pair in sorted(word_set("indices"))):
        if not roles.get("origin") and origin in named and age in named:
            origins, ages = [named[origin]], [named[age]]
    if pair := next(by_numbers.axes(table, origins[:4], ages[:12], keys), None):
        roles["origin"], roles["development"] = [pair[0]], [pair[1]]


def _unknown(table: Table, roles: dict[str, list[str]]) -> list[str]:
    taken = {column for columns in roles.values() for column in columns}
    source = table.input
    return [
        column
        for column, heading in table.headings.items()
        if column not in taken and not meaning_of(heading).measure
        if not source.ignores(heading) and not mapped(heading, source.settings)
    ]


def _find_amounts(plan: Plan) -> None:
    """With no known heading, the amounts are in the one column of figures that is left."""
    table = plan.table
    if not plan.is_dated or set(plan.amounts.values()) - set(BY_ORIGIN):
        return
    columns = _figure_columns(plan)
    if table.body.height < FEWEST_ROWS or any(
        has_word(table.headings[c], "count") for c in columns
    ):
        return
    named = {column: meaning_of(table.headings[column]).measure for column in columns}
    losses = {column: measure for column, measure in named.items() if measure in LOSS_MEASURES}
    if losses and len(set(losses.values())) == len(losses):
        for column, measure in losses.items():
            _take(plan, column, measure or UNNAMED)
    elif len(columns) == 1 and not named[columns[0]]:
        _take(plan, columns[0], UNNAMED)
        plan.amount_heading = table.headings[columns[0]]


def _figure_columns(plan: Plan) -> list[str]:
    table = plan.table
    headings = {column: table.headings[column] for column in plan.unused}
    free = [
        c
        for c, text in headings.items()
        if not (
            meaning_of(text).derived
            or (role_of(text) or "-")[0] in ("origin", "development")
            or table.input.ignores(text)
        )
    ]
    return by_numbers.amount_columns(table, free)


def _find_keys(plan: Plan) -> None:
    """A column that names each row's measure, or one that names its line where cells repeat."""
    table = plan.table
    if plan.is_transactions or not plan.is_dated:
        return
    unused = [c for c in plan.unused if not table.input.ignores(table.headings[c])]
    if UNNAMED in plan.amounts.values() and not plan.measure_column:
        plan.measure_column = next((c for c in unused if by_numbers.names_measures(table, c)), None)
    for column in unused if not _is_mapped(table, "line") else ():
        if column != plan.measure_column and is_heading(table.headings[column], "line_if_needed"):
            key = [
                *plan.keys,
                *plan.origin,
                *plan.development,
                *filter(None, [plan.measure_column]),
            ]
            if table.body.n_unique([*key, column]) > table.body.n_unique(key):
                plan.keys += (column,)


def no_amounts(plan: Plan, reasons: list[str]) -> InputError:
    table = plan.table
    if reasons:
        return InputError(
            f"{table.input.name}: no table of amounts is left. {' '.join(reasons[:4])}"
        )
    headings = [text for text in table.headings.values() if text]
    return RefusalError(
        f"{table.input.name}: no amounts were recognized among {quote_some(headings, 20)}.",
        *naming_amounts(plan),
    )


def naming_amounts(plan: Plan) -> list[dict[str, object]]:
    headings = [plan.table.headings[column] for column in _figure_columns(plan)]
    return [{"columns": {meaning_of(text).measure or "paid": text}} for text in headings if text]


def naming_axes(table: Table, origins: list[str] | None = None) -> list[dict[str, object]]:
    """Settings that name the origins, and the ages or the dates of transactions."""
    headed = [c for c, text in table.headings.items() if text and not meaning_of(text).measure]
    dated = by_numbers.label_columns(table, headed, dated=True)
    names = table.headings
    pairs = list(by_numbers.axes(table, origins or dated[:4] or headed[:2], headed[:12], []))[:2]
    found = [{"origin": names[origin], "development": names[age]} for origin, age in pairs]
    first = (origins or dated)[:1]
    later = [column for column in reversed(dated) if column not in first]
    if first and not found:
        found = [{"origin": names[first[0]], "transaction_date": names[column]} for column in later]
    return [{"columns": each} for each in found if all(each.values())]
