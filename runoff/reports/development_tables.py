"""The claims development tables of IFRS 17 and US GAAP, laid out as accounts print them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any

import polars as pl

from runoff.models.wording import count_of, name_some
from runoff.reports.plain_workbook import SheetRow
from runoff.reports.stored import Row, StoredLine, StoredRun, arrange

# Neither standard asks for more.
MOST_YEARS = 10
TABLES_READ = ("out_runs", "out_lines", "out_bookings", "out_portfolio", "out_portfolio_lines")


@dataclass(frozen=True)
class Development:
    """A line or a total. `cells` are its rows of a development view, in order.

    `held` has its reserve and what stands beside it, with None for what it has not.
    """

    title: str
    cells: list[Row]
    held: Row
    notes: list[str]

    @cached_property
    def years(self) -> dict[str, list[Row]]:
        """The cells of each year of origin that is shown, of which the last is the latest."""
        found: dict[str, list[Row]] = {}
        for cell in self.cells:
            found.setdefault(cell["label"], []).append(cell)
        return dict(list(found.items())[-MOST_YEARS:])

    @property
    def is_unpaid(self) -> bool:
        return bool(self.cells[0]["basis"] == "unpaid")

    def latest(self, name: str) -> list[float | None]:
        return [cells[-1][name] for cells in self.years.values()]

    def by_year(self, name: str) -> list[float | None]:
        return [self.held[name].get(label) for label in self.years]

    @property
    def earlier_reserve(self) -> float:
        by_year = self.held["reserve_by_year"]
        return float(sum(by_year[label] for label in by_year if label not in self.years))


def development_sheets(
    tables: Mapping[str, pl.DataFrame], views: Mapping[str, pl.DataFrame]
) -> dict[str, Iterator[SheetRow]]:
    run = arrange({name: tables[name] for name in TABLES_READ})
    if not (found := _developments(run, views)):
        return {}
    layouts = {"IFRS 17 development": _ifrs, "US GAAP development": _us_gaap}
    return {name: _sheet(name, run, found, layout) for name, layout in layouts.items()}


def _sheet(
    name: str,
    run: StoredRun,
    found: list[Development],
    layout: Callable[[Development], Iterator[SheetRow]],
) -> Iterator[SheetRow]:
    yield True, [f"{name} at {run.record['valuation']}"]
    yield (
        False,
        ["Estimates are undiscounted, and before any margin. A blank is unknown, not zero."],
    )
    if blocked := [line.record["line"] for line in run.lines if not line.record["selected"]]:
        yield False, [f"Blocked, and in no table: {name_some(blocked)}."]
    for each in found:
        yield False, []
        yield True, [each.title]
        yield from ((False, [note]) for note in each.notes)
        yield from layout(each)


def _ifrs(table: Development) -> Iterator[SheetRow]:
    """Years of origin run across, and years of development down."""
    yield True, ["Estimate of ultimate claims", *table.years, "Total"]
    ends = [[c["ultimate"] for c in cells if c["is_year_end"]] for cells in table.years.values()]
    for later in range(max(map(len, ends))):
        label = f"{count_of(later, 'year')} later" if later else "At the end of the year"
        yield False, [label, *(each[later] if later < len(each) else None for each in ends)]
    yield True, _with_total("Latest estimate", table.latest("ultimate"))
    if table.is_unpaid:
        yield False, _with_total("Less paid to date", table.latest("paid"))
    yield False, _with_total(_reserve_label(table), table.by_year("reserve_by_year"))
    held, closing = table.held, _reconciliation(table)
    if held["discounted"] is not None:
        closing.append(("Effect of discounting", held["discounted"] - held["reserve"]))
    if held["risk_adjustment"] is not None:
        closing.append(("Risk adjustment", held["risk_adjustment"]))
    if added := closing[2:]:
        closing.append(("With those added", held["reserve"] + sum(each for _, each in added)))
    yield from _closing_rows(table, closing, len(table.years))


def _us_gaap(table: Development) -> Iterator[SheetRow]:
    """Years of origin run down, and the dates of the estimates across."""
    dates = sorted({cell["valuation"] for cells in table.years.values() for cell in cells})
    headings = [str(each) for each in dates]
    yield True, ["Incurred claims, with IBNR", *headings, "IBNR", "Claims reported"]
    beside = zip(table.by_year("ibnr_by_year"), table.latest("reported_count"), strict=True)
    for row, figures in zip(_by_date(table, "ultimate", dates), beside, strict=True):
        yield False, [*row, *figures]
    yield True, _in_column("Total", _sum(table.latest("ultimate")), len(dates) - 1)
    if table.is_unpaid:
        yield True, ["Cumulative paid claims", *headings]
        yield from ((False, row) for row in _by_date(table, "paid", dates))
        yield True, _in_column("Total", _sum(table.latest("paid")), len(dates) - 1)
    held = table.held
    closing = [(_reserve_label(table), held["reserve"] - table.earlier_reserve)]
    closing += _reconciliation(table)
    if held["booked"] is not None:
        closing += [("Margin", held["booked"] - held["reserve"]), ("Booked", held["booked"])]
    yield from _closing_rows(table, closing, len(dates) - 1)
    if table.is_unpaid and (shares := _payout(table)):
        yield True, ["Year of development", *range(1, len(shares) + 1)]
        yield False, ["Average share of the latest estimate paid in it", *shares]


def _by_date(table: Development, name: str, dates: list[date]) -> Iterator[list[Any]]:
    for label, cells in table.years.items():
        yield [label, *map({cell["valuation"]: cell[name] for cell in cells}.get, dates)]


def _payout(table: Development) -> list[float | None]:
    """A simple average over the years of origin, of whole years only."""
    shares: dict[int, list[float]] = {}
    for cells in table.years.values():
        paid, ultimate = [c["paid"] for c in cells if c["is_year_end"]], cells[-1]["ultimate"]
        for year, (before, after) in enumerate(pairwise([0.0, *paid])):
            known = shares.setdefault(year, [])
            if ultimate and None not in (before, after):
                known.append((after - before) / ultimate)
    return [fmean(known) if known else None for known in shares.values()]


def _reserve_label(table: Development) -> str:
    return f"{'Unpaid' if table.is_unpaid else 'IBNR'}, for these years"


def _reconciliation(table: Development) -> list[tuple[str, float]]:
    whole = "Reserve" if table.is_unpaid else "IBNR"
    return [("For earlier years", table.earlier_reserve), (whole, table.held["reserve"])]


def _closing_rows(
    table: Development, rows: list[tuple[str, float]], blanks: int
) -> Iterator[SheetRow]:
    if (handling := table.held["claims_handling"]) is not None:
        rows = [*rows, ("Claims handling, which is in no figure above", handling)]
    yield from ((False, _in_column(label, amount, blanks)) for label, amount in rows)


def _in_column(label: str, amount: float | None, blanks: int) -> list[Any]:
    return [label, *[None] * blanks, amount]


def _with_total(label: str, amounts: list[float | None]) -> list[Any]:
    return [label, *amounts, _sum(amounts)]


def _sum(amounts: Sequence[float | None]) -> float | None:
    known = [each for each in amounts if each is not None]
    return sum(known) if len(known) == len(amounts) else None


def _developments(run: StoredRun, views: Mapping[str, pl.DataFrame]) -> list[Development]:
    """Each total of several lines, or in another unit than its line, and then each line."""
    cells, booked = (
        views[name].partition_by("line", as_dict=True)
        for name in ("claims_development", "rows_to_book")
    )
    lines = {
        name: _of_line(line, cells[name,].to_dicts(), booked[name,].filter(item="estimate"))
        for line in run.lines
        if ((name := line.record["line"]),) in cells
    }
    parts = [part for line in run.lines for part in line.rows("out_portfolio_lines")]
    totals = []
    for total in run.portfolio.rows("out_portfolio"):
        keys = {key: total[key] for key in ("reinsurance", "unit", "basis")}
        members = [(lines[p["line"]], p["rate"]) for p in parts if keys.items() <= p.items()]
        own = views["portfolio_claims_development"].filter(**keys).to_dicts()
        has_one_year_end = len({cell["origin"].month for cell in own}) == 1
        if has_one_year_end and (len(members) > 1 or members[0][1] != 1):
            totals.append(_of_total(total, own, members))
    return [*totals, *lines.values()]


def _of_line(line: StoredLine, cells: list[Row], origins: pl.DataFrame) -> Development:
    record, (held,) = line.record, line.rows("out_bookings")
    part = next(iter(line.rows("out_portfolio_lines")), {})
    for name in ("discounted", "risk_adjustment"):
        held[name] = None if part.get(name) is None else part[name] / part["rate"]
    years = pl.DataFrame([{"origin": c["origin"], "year": c["label"]} for c in cells]).unique()
    in_years = origins.sort("origin").join_asof(years.sort("origin"), on="origin")
    by_year = in_years.partition_by("year", as_dict=True)
    for name in ("reserve", "ibnr"):
        sums = {year: _sum(rows[name].to_list()) for (year,), rows in by_year.items() if year}
        held[f"{name}_by_year"] = sums
    title = f"{record['line']}: {_terms(cells[0])}, by {record['origin_basis']} year"
    notes = _notes(cells)
    if held["net"] is not None:
        notes.append("Net ratios apply to the reserve alone, so there is no net table.")
    return Development(title, cells, held, notes)


def _of_total(
    total: Row, cells: list[Row], members: list[tuple[Development, float]]
) -> Development:
    def converted(amount: float | None, rate: float) -> float | None:
        return None if amount is None else rate * amount

    handling = [converted(each.held["claims_handling"], rate) for each, rate in members]
    given = [amount for amount in handling if amount is not None]
    held = total | {"claims_handling": sum(given) if given else None}
    for name in ("reserve_by_year", "ibnr_by_year"):
        parts: dict[str, list[float | None]] = {}
        for each, rate in members:
            for year, amount in each.held[name].items():
                parts.setdefault(year, []).append(converted(amount, rate))
        held[name] = {year: _sum(amounts) for year, amounts in parts.items()}
    notes = _notes([cell for each, _ in members for cell in each.cells])
    if any(rate != 1 for _, rate in members):
        notes.append("Amounts of every date are converted at this close's rates.")
    title = f"Total of {count_of(len(members), 'line')}: {_terms(total)}"
    return Development(title, cells, held, notes)


def _terms(row: Row) -> str:
    unit = f", in {row['unit']}" if row["unit"] else ""
    return f"{row['reinsurance']}{unit}{', incurred only' * (row['basis'] != 'unpaid')}"


def _notes(cells: list[Row]) -> list[str]:
    def dates(source: str | None) -> str:
        return name_some(sorted({str(c["valuation"]) for c in cells if c["source"] == source}), 20)

    notes = []
    if loaded := dates("booked_ultimate"):
        notes.append(
            f"The estimates at {loaded} are the data's booked_ultimate, as no close is stored. "
            "A step between them and a close may be a change of method."
        )
    if unknown := dates(None):
        notes.append(f"Neither a close nor the data's booked_ultimate gives those at {unknown}.")
    if any(cell["is_latest"] and not cell["is_year_end"] for cell in cells):
        notes.append("The latest estimate is within a year, and covers what has occurred so far.")
    return notes
