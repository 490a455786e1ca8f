"""What the columns of a list of large losses hold, from their headings."""

import re
from collections.abc import Mapping

from runoff.errors import InputError
from runoff.readers.names import meaning_of, origin_basis, role_of, same_name, words
from runoff.readers.table import Input, Table, quote, quote_some

AMOUNTS = ("paid", "incurred", "case", "ultimate", "std_error")
ORIGINS = ("origin", "accident", "underwriting", "report", "year")
ROLES = ("claim", "line", "valuation", *ORIGINS[:-1], *AMOUNTS, "reason", "currency")
# Several of these may stand side by side, as an accident's date and its year do.
REPEATABLE = ("line", "reason", *ORIGINS)

_ID = "(id|no|nr|nbr|num|number|count|ref|reference|key|code)"
_CLAIM = "(claim|clm|largeloss|largeclaim|loss|schaden|sinistre)"
# With spaces and punctuation taken out. Earlier patterns are preferred.
_PATTERNS = {
    "claim": [
        f"{_CLAIM}({_ID}|nummer)|claim|clm|largeloss|largeclaim|schaden|sinistre",
        f"{_CLAIM}?name",
        f"(event|catastrophe|cat)({_ID}|name)?|loss",
        "id|ref|reference",
        f"({_CLAIM}|event)?description",
    ],
    "valuation": [
        "(valuation|valued|val|evaluation|evaluated|eval|position|snapshot|balance)?(asat|asof)"
        "(date|dt)?|(valuation|val|evaluation|eval)(date|dt|year|quarter|month|period)?"
        "|dateof(valuation|evaluation)|valued(at|on)?|stichtag",
        "(period|quarter|month|year)end(ing|date)?|(calendar|accounting)(year|quarter|month|period)"
        "|(snapshot|position|balance|closing)date",
        "date",
    ],
    "ultimate": [
        "(selected|estimated|expected|projected)?(ultimate|ult)(loss|cost|claim|amount|estimate)?"
        "(usd|eur|gbp|chf)?"
    ],
    "std_error": ["(std|standard|st)(error|err|dev|deviation)|se|sd"],
    "reason": ["reasons?|comments?|commentary|notes?|remarks?|rationale|kommentar|bemerkung"],
    "currency": ["currency|ccy|curr?"],
}
_NOT_AN_AMOUNT = {"date", "dt", "by", "on", "status", "previous", "prior", "opening", "initial"}
_IN_A_PERIOD = {"ytd", "qtd", "mtd", "year", "quarter", "qtr", "month", "period"}
# How far down `role_of` ranks a bare "year", which names an origin only if nothing else does.
_BARE_YEAR = 4

Columns = dict[str, list[str]]


def classify(heading: str, source: Input) -> tuple[str, int] | None:
    """A heading's role and its rank, of which the lowest is taken. The settings rank first."""
    for role, names in source.settings.columns.items():
        if role in ROLES and any(same_name(heading, name) for name in names):
            return role, -1
    if source.ignores(heading):
        return None
    key = "".join(words(re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", heading[:200])))
    for role, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, key):
                return role, rank
    match role_of(heading):
        case "origin", rank:
            return origin_basis(heading) or ("year" if rank == _BARE_YEAR else "origin"), 0
        case "line", rank:
            return "line", rank
        case None:
            return _amount(heading)
    return None


def _amount(heading: str) -> tuple[str, int] | None:
    meaning, found = meaning_of(heading), set(words(heading))
    if meaning.measure not in (*AMOUNTS, "case_movement") or found & _NOT_AN_AMOUNT:
        return None
    if meaning.cumulative is False or (found & _IN_A_PERIOD and not meaning.cumulative):
        return "movement", 0
    # "Total paid" is the sum of any parts beside it, and "Reported" may be a date.
    return meaning.measure, 0 if "total" in found else 2 if "reported" in found else 1


def choose_columns(table: Table) -> Columns:
    """The columns of each role that the table has."""
    ranked: dict[str, dict[str, int]] = {}
    for column, heading in table.headings.items():
        if found := classify(heading, table.input):
            ranked.setdefault(found[0], {})[column] = found[1]
    best = {role: min(ranks.values()) for role, ranks in ranked.items()}
    columns = {
        role: [column for column, rank in ranks.items() if rank == best[role]]
        for role, ranks in ranked.items()
    }
    movements = [table.headings[column] for column in columns.pop("movement", [])]
    if best.get("line", 0) > 0:
        del columns["line"]  # A peril or a product is as likely to describe the claim.
    if best.get("origin", 0) < 0:
        columns = {role: found for role, found in columns.items() if role not in ORIGINS[2:]}
    _check(table, columns, movements)
    used = {column for found in columns.values() for column in found}
    if others := [heading for column, heading in table.headings.items() if column not in used]:
        table.input.remark(f"columns not read: {quote_some(others)}.")
    if best["valuation"] == len(_PATTERNS["valuation"]) - 1:
        table.input.remark(f"{table.column_name(columns['valuation'][0])} is the valuation.")
    return columns


def _check(table: Table, columns: Mapping[str, list[str]], movements: list[str]) -> None:
    for heading in movements:
        measure = str(meaning_of(heading).measure).removesuffix("_movement")
        known = columns.keys() & {"paid", "incurred", "case"}
        if measure not in known and (measure == "paid" or len(known) < 2):
            raise InputError(
                f"{table.where}: {quote(heading)} looks like movements. Give each claim's "
                f"cumulative amounts at each valuation. If it has them, {naming(table, measure)}."
            )
    for role, found in columns.items():
        if len(found) > 1 and role not in REPEATABLE:
            raise InputError(
                f"{table.where}: {quote_some([table.headings[each] for each in found])} could each "
                f"be the {role} column. To choose, {naming(table, role)}."
            )
    needed = {
        "claim": "claim" in columns,
        "valuation": "valuation" in columns,
        "origin": columns.keys() & set(ORIGINS),
        "paid": "paid" in columns or "incurred" in columns,
        "incurred": columns.keys() & {"incurred", "case", "ultimate"},
    }
    for role in (role for role, is_there in needed.items() if not is_there):
        raise InputError(
            f"{table.where} has no {role} column among {quote_some([*table.headings.values()])}. "
            "Give a row for each claim and valuation, with its accident date or origin, and its "
            f"paid and incurred amounts. If the column has another heading, {naming(table, role)}."
        )


def naming(table: Table, role: str) -> str:
    return f'set columns.{role} = "HEADING" under [input.files.{quote(table.input.name)}]'
