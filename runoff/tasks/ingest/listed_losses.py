"""From one line's rows in a file of large losses to its overrides, and what looks wrong in them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from runoff.errors import InputError
from runoff.models.judgement.large_losses import standings
from runoff.models.judgement.overrides import Judgement, LargeLoss
from runoff.models.line import Line
from runoff.models.periods import GRAIN_NAMES, month_end, month_of, month_start, period_label
from runoff.models.wording import exact, name_some
from runoff.readers.dates import is_split_year
from runoff.readers.large_loss_headings import AMOUNTS, naming
from runoff.readers.large_losses import ClaimRow, Dated, LossList
from runoff.readers.names import folded, words
from runoff.readers.table import quote

# Paid, case and incurred are each rounded, to a unit or to this share.
ROUNDING = 1e-3
# A loss given in thousands beside a triangle in units is below this share of its origin.
LEAST_SHARE_OF_ORIGIN = 1e-3
_SCALES = {
    "millions": r"million|\bmio\b|\bmn\b|[$€£]m\b|\(m\)|\b(usd|eur|gbp|chf) ?m\b|\bm(usd|eur|gbp)",
    "thousands": r"thousand|(?<![\d,.'])(?<!\d )'?000s?\b|[$€£]k\b|\(k\)|\b[kt](usd|eur|gbp|chf)\b",
}
_PARTS = {"alae", "lae", "expense", "expenses", "recovery", "recoveries", "salvage", "subrogation"}


@dataclass(frozen=True)
class Listed:
    """A loss, the first month of its origin, and the rows that gave it."""

    loss: LargeLoss
    origin: int
    rows: Sequence[ClaimRow]


def where(file: LossList, rows: Sequence[ClaimRow]) -> str:
    numbers = name_some([str(number) for number in sorted(row.number for row in rows)])
    return f"{file.table.where}, row{'s' * (len(rows) > 1)} {numbers}"


def listed_losses(file: LossList, rows: Sequence[ClaimRow], line: Line) -> list[Listed]:
    by_claim: dict[str, list[ClaimRow]] = {}
    for row in rows:
        by_claim.setdefault(folded(row.claim), []).append(row)
    # In order of name, so that the draws do not depend on the order of the rows.
    return [_listed(file, by_claim[name], line) for name in sorted(by_claim)]


def _listed(file: LossList, rows: list[ClaimRow], line: Line) -> Listed:
    origin, occurred = _origin(file, rows, line), _occurred(file, rows)
    by_date = _by_date(file, rows, line)
    # Later rows would bring hindsight. A claim that has only those is warned of as unreported.
    known = {d: row for d, row in by_date.items() if month_of(d) <= month_of(line.valuation)}
    by_date = known or by_date
    rows = list(by_date.values())
    paid, incurred = _histories(file, by_date)
    comment = next((row.reason for row in reversed(rows) if row.reason), "")
    try:
        loss = LargeLoss(
            name=rows[0].claim,
            origin=period_label(origin, line.origin_grain),
            occurred=occurred,
            paid=paid,
            incurred=incurred,
            ultimate=rows[-1].amounts.get("ultimate"),
            std_error=rows[-1].amounts.get("std_error", 0.0),
            reason=f"{comment} (From {where(file, rows)}.)"
            if comment
            else f"From {where(file, rows)}.",
        )
    except ValueError as error:
        raise InputError(f"{where(file, rows)}: {quote(rows[0].claim)}: {error}.") from error
    return Listed(loss, origin, rows)


def _by_date(file: LossList, rows: list[ClaimRow], line: Line) -> dict[date, ClaimRow]:
    by_date: dict[date, ClaimRow] = {}
    for row in rows:
        period = row.valuation.period
        if (
            period.months == 12
            and (period.last + 1 - month_of(line.origins[0])) % line.origin_grain
        ):
            raise InputError(
                f"{where(file, [row])}: the valuation {quote(row.valuation.text)} is a year, but "
                f"the years of {line.name} do not end with it. Give the valuation's date."
            )
        day = _day(row.valuation) or month_end(period.last)
        if (other := by_date.setdefault(day, row)) is not row:
            raise InputError(
                f"{where(file, [other, row])}: {quote(row.claim)} has two rows at {day}. Keep one, "
                "with its cumulative amounts, or give each claim a name of its own."
            )
    return dict(sorted(by_date.items()))


def _day(dated: Dated) -> date | None:
    period = dated.period
    return month_start(period.first).replace(day=period.day) if period.day else None


def _occurred(file: LossList, rows: list[ClaimRow]) -> date | None:
    columns = file.columns.get("accident", [])
    days = {_day(row.origins[c]) for row in rows for c in columns if c in row.origins}
    known = sorted(day for day in days if day)
    if len(known) > 1:
        raise InputError(
            f"{where(file, rows)}: {quote(rows[0].claim)} has the accident dates {known[0]} and "
            f"{known[1]}. Correct one, or give each claim a name of its own."
        )
    return known[0] if known else None


def _origin(file: LossList, rows: list[ClaimRow], line: Line) -> int:
    """The first month of the one origin period that the claim's dates and periods point to."""
    basis, claim = line.terms.origin_basis, quote(rows[0].claim)
    columns = [*file.columns.get("origin", []), *file.columns.get(basis, [])]
    if not (columns := columns or file.columns.get("year", [])):
        raise InputError(
            f"{file.table.where}: {line.name} is by {basis} period, which no column gives. Add "
            f"one, correct the line's origin_basis, or {naming(file.table, 'origin')}."
        )
    given = [row.origins[column] for row in rows for column in columns if column in row.origins]
    starts = sorted({start for each in given if (start := _start(each, line)) is not None})
    if len(starts) > 1:
        labels = " and ".join(period_label(start, line.origin_grain) for start in starts)
        raise InputError(
            f"{where(file, rows)}: {claim} falls in {labels}. Correct its dates, or give each "
            "claim a name of its own."
        )
    if not starts:
        what = f"{quote(given[0].text)} does not tell" if given else "nothing tells"
        raise InputError(
            f"{where(file, rows)}: {what} which {basis} {GRAIN_NAMES[line.origin_grain]} of "
            f"{line.name} holds {claim}. Give its date, or a period such as "
            f"{line.origin_labels[-1]}."
        )
    return starts[0]


def _start(dated: Dated, line: Line) -> int | None:
    """None for a period that does not lie within one of the line's."""
    period, grain, first = dated.period, line.origin_grain, month_of(line.origins[0])
    if dated.text in line.origin_labels:
        return month_of(line.origins[line.origin_labels.index(dated.text)])
    if grain == period.months == 12 and is_split_year(dated.text):
        return period.first // 12 * 12 + first % 12 if first % 12 else None
    start = period.first - (period.first - first) % grain
    return start if period.last < start + grain else None


def _histories(
    file: LossList, by_date: dict[date, ClaimRow]
) -> tuple[dict[date, float], dict[date, float]]:
    """Paid and incurred. A blank is nothing paid only until the first payment."""
    paid: dict[date, float] = {}
    incurred = {}
    for day, row in by_date.items():
        amounts, start = row.amounts, f"{where(file, [row])}: {quote(row.claim)}"
        if negative := [role for role, amount in amounts.items() if amount < 0]:
            raise InputError(
                f"{start} has a negative {negative[0]} amount. Give cumulative amounts, not "
                "movements, with costs as positive."
            )
        if "paid" in file.columns:
            if "paid" not in amounts and any(paid.values()):
                raise InputError(f"{start} has no paid amount. Give all that is paid to date.")
            paid[day] = amounts.get("paid", 0.0)
        elif {"incurred", "case"} <= amounts.keys():
            paid[day] = amounts["incurred"] - amounts["case"]
        if file.columns.keys() & {"incurred", "case"}:
            incurred[day] = _incurred(row, paid.get(day, 0.0), start)
    return paid, incurred


def _incurred(row: ClaimRow, paid: float, start: str) -> float:
    given, case = row.amounts.get("incurred"), row.amounts.get("case")
    if given is None:
        if case is None:
            raise InputError(f"{start} has no incurred amount or case reserve. Write 0 for none.")
        return paid + case
    is_whole = all(float(amount).is_integer() for amount in (given, paid, case or 0))
    if case is not None and abs(paid + case - given) > max(ROUNDING * given, is_whole):
        raise InputError(
            f"{start} has paid of {exact(paid)} and a case reserve of {exact(case)}, which do not "
            f"add up to its incurred, {exact(given)}. Correct them: paid and incurred are to date."
        )
    return given


def doubts(file: LossList, listed: Sequence[Listed], line: Line) -> Iterator[str]:
    """What can be used as it stands, but may not be what was meant."""
    for each in listed:
        for text in _claim_doubts(each):
            yield f"{where(file, each.rows)}: {quote(each.loss.name)} {text}"
    if listed:
        for text in (*_column_doubts(file, listed, line), *_unit_doubts(file, listed, line)):
            yield f"{file.table.where}: {text}"


def _claim_doubts(listed: Listed) -> Iterator[str]:
    loss, last = listed.loss, listed.rows[-1]
    cumulative = "Amounts are read as cumulative: check that they are not movements."
    if any(later < earlier for earlier, later in pairwise(loss.paid.values())):
        yield f"has paid amounts that fall. {cumulative}"
    elif any(
        paid > loss.incurred.get(day, paid) * (1 + ROUNDING) for day, paid in loss.paid.items()
    ):
        yield f"has more paid than incurred. {cumulative}"
    elif any(later < earlier / 2 for earlier, later in pairwise(loss.incurred.values())):
        yield f"has incurred amounts that fall by over half. {cumulative}"
    if any("paid" in row.blanks for row in listed.rows):
        yield "has a row with no paid amount, which is taken as 0. Write 0 if nothing was paid."
    for role, instead in (("ultimate", "its incurred amount stands"), ("std_error", "it has none")):
        if role not in last.amounts and any(role in row.amounts for row in listed.rows):
            yield f"has its {role} in an earlier row but not in its latest, so {instead}."
    if loss.ultimate is not None and loss.ultimate < [0, *loss.incurred.values()][-1]:
        yield f"has an ultimate of {exact(loss.ultimate)}, below its incurred amount."


def _amount_headings(file: LossList) -> list[str]:
    return [file.table.headings[c] for role in AMOUNTS for c in file.columns.get(role, [])]


def _column_doubts(file: LossList, listed: Sequence[Listed], line: Line) -> Iterator[str]:
    if "paid" in line.triangles and not all(each.loss.paid for each in listed):
        yield "it gives no paid amounts, so its losses count as wholly unpaid."
    read = _amount_headings(file)
    others = {"gross", "net", "ceded"} - {line.terms.reinsurance}
    for heading in file.table.headings.values():
        found = set(words(heading))
        if heading in read and found & others and "of" not in found:
            yield f"{quote(heading)} is read for {line.name}, which is {line.terms.reinsurance}."
        elif heading not in read and found & _PARTS and not file.table.input.ignores(heading):
            yield f"{quote(heading)} is not read. If the triangles include it, add it in."


def _unit_doubts(file: LossList, listed: Sequence[Listed], line: Line) -> Iterator[str]:
    unit, remedy = line.terms.unit, "Nothing is converted: give amounts in the triangle's unit."
    in_unit = f"{line.name} is in {unit}" if unit else f"{line.name} has no unit set"
    stated = _scale(" ".join([*_amount_headings(file), *file.table.titles]))
    if stated and stated != _scale(unit):
        yield f"its amounts seem to be in {stated}, and {in_unit}. {remedy}"
    currencies = sorted({row.currency.upper() for e in listed for row in e.rows if row.currency})
    if len(currencies) > 1 or (unit and any(each not in unit.upper() for each in currencies)):
        yield f"its amounts are in {name_some(currencies)}, and {in_unit}. {remedy}"
    whole = np.nanmax([line.diagonal(m) for m in line.loss_measures] + [[0] * len(line.origins)], 0)
    losses = standings(line.with_judgement(Judgement(tuple(each.loss for each in listed))))
    if losses and all(each.ultimate < LEAST_SHARE_OF_ORIGIN * whole[each.row] for each in losses):
        yield (
            f"every loss of {line.name} is under {LEAST_SHARE_OF_ORIGIN:.1%} of its origin's "
            f"losses, as if in a larger unit. {remedy}"
        )


def _scale(text: str) -> str | None:
    return next((name for name, mark in _SCALES.items() if re.search(mark, text.casefold())), None)
