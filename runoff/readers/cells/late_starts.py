"""Finding the origins that began before a file of increments did, and marking their sums.

Such an origin's running total lacks whatever moved earlier. The mark is a cell of its own, beside
the first total, so it is stored, cut and read back as every other cell is. Its amount is the number
of the origin's first months that the records lack; a later load withdraws it with a zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from runoff.errors import InputError
from runoff.models.line import UNKNOWN_MONTHS
from runoff.models.periods import GRAINS, month_end, period_label
from runoff.models.wording import name_some
from runoff.readers.cells.increments import Pairs, among, step_of
from runoff.readers.earlier_cells import KEY, SCHEMA, SERIES, Known
from runoff.readers.table import Input, quote

MARKS = {**UNKNOWN_MONTHS, "case_movement": UNKNOWN_MONTHS["case"]}
AGE = pl.col("valuation") - pl.col("origin") + 1
HAS_MOVED = (pl.col("amount") != 0).cum_max().over(SERIES)


@dataclass(frozen=True)
class Start:
    """The first month that the records of a line's measure cover, and the origins before it."""

    line: str
    measure: str
    month: int
    origins: frozenset[int]


def table_starts(cells: pl.DataFrame, pairs: Pairs, known: Known, source: Input) -> list[Start]:
    """`cells` hold the running totals of a table, before any are put on what is stored."""
    totals = _totals(cells, pairs)
    step = step_of(totals["valuation"], min(totals["grain"], default=12))
    starts = []
    for series in _unanchored(totals, known, step):
        first, oldest = min(series["valuation"]), min(series["origin"])
        dates = series.filter(origin=oldest)["valuation"].to_list()
        period = dates[1] - dates[0] if len(dates) > 1 else step
        # A table may open every origin at a later age, with all that moved until then.
        later = series.unique("origin", keep="first", maintain_order=True)
        later = later.filter(pl.col("valuation") > first, pl.col("origin") > oldest)
        opening = max([period, *later.head(1).select(AGE).to_series()])
        origins = {origin for origin in series["origin"] if first - origin + 1 > opening}
        start = Start(
            series["line"][0], series["measure"][0], first - period + 1, frozenset(origins)
        )
        if origins and _is_late(start, start.month, series, totals, source):
            starts.append(start)
    return starts


def transaction_starts(
    cells: pl.DataFrame, pairs: Pairs, months: list[int], known: Known, source: Input
) -> list[Start]:
    """`months` are those in which the file has transactions."""
    totals, opened = _totals(cells, pairs), min(months)
    step = GRAINS.get(source.settings.development_grain or "", min(cells["grain"]))
    period = opened - (opened - (source.settings.year_end or 12)) % step
    # The first period is whole unless later ones have transactions earlier in them.
    is_whole = all((month - period) % step >= opened - period for month in months)
    month, starts = period if is_whole else opened, []
    for series in _unanchored(totals, known, 0):
        origins = frozenset(origin for origin in series["origin"] if origin < month)
        start = Start(series["line"][0], series["measure"][0], month, origins)
        if _is_late(start, period, series, totals, source):
            starts.append(start)
    return starts


def _totals(cells: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    return cells.filter(among(pairs), pl.col("measure").is_in(list(MARKS))).drop_nulls("valuation")


def _unanchored(totals: pl.DataFrame, known: Known, step: int) -> Iterator[pl.DataFrame]:
    """Each line and measure that opens after its oldest origin's first step, on nothing earlier."""
    pair = ["line", "measure"]
    opening = pl.col("valuation").min().over(pair) - pl.col("origin").min().over(pair) + 1
    for series in totals.filter(opening > step).sort(KEY).partition_by(pair):
        measure = series["measure"][0].replace("case_movement", "incurred")
        earlier = known.of(series["line"]).filter(
            pl.col("measure").is_in([measure, series["measure"][0]])
            | (pl.col("measure").str.starts_with("case") & (measure == "incurred")),
            pl.col("valuation") < min(series["valuation"]),
        )
        if earlier.is_empty():
            yield series


def _is_late(
    start: Start, period: int, series: pl.DataFrame, totals: pl.DataFrame, source: Input
) -> bool:
    """Whether more is absent before `period`, the first one, than quiet months can explain."""
    active = series.filter((pl.col("amount") != 0).any().over("origin"))
    early = sorted(origin for origin in set(active["origin"]) if origin < period)
    if not early:
        return False
    waiting = active.filter(pl.col("origin") >= start.month, ~HAS_MOVED)
    longest_wait = max(waiting.select(AGE).to_series(), default=0)
    moved = pl.col("amount").diff().over("origin").fill_null(pl.col("amount"))
    is_sparse = (
        active.select((moved == 0).any()).item()
        or min(active.filter(origin=early[0])["valuation"]) > min(series["valuation"])
        or min(totals["valuation"]) < period
    )
    if period - early[0] > longest_wait and not (len(early) == 1 and is_sparse):
        return True
    source.remark(
        f"{quote(start.line)} has no {start.measure} before {period_label(period, 1)}. Other "
        "periods are quiet too, so its oldest origins are taken to have had no movement until then."
    )
    return False


class Marks:
    """The marks that stand, by line, mark and origin, and those that this load must write."""

    def __init__(self, known: Known, tables: list[pl.DataFrame]) -> None:
        """`tables` are the cells of all the load's files, as they were read."""
        self.tables = tables
        stored = known.stored.filter(pl.col("measure").is_in(list(UNKNOWN_MONTHS.values())))
        rows = stored.filter(pl.col("amount") > 0).select(*KEY, "amount").rows()
        self.standing = {(line, mark, origin): (at, n) for line, mark, origin, at, n in rows}
        self.written: dict[tuple[str, str, int, int], tuple[float, str, int]] = {}

    def update(self, cells: pl.DataFrame, flows: Pairs, starts: list[Start], source: Input) -> None:
        """Take in one file's cells. `flows` are those that it gave as increments."""
        if not starts and not self.standing:
            return
        lines = {start.line for start in starts} | {line for line, _, _ in self.standing}
        dated = cells.filter(pl.col("line").is_in(lines)).drop_nulls("valuation")
        for (line,), given in dated.partition_by("line", as_dict=True).items():
            stands_for_paid = self._derives_paid(line)
            for measure in sorted(set(given["measure"]) & MARKS.keys() - {"case"}):
                series = given.filter(measure=measure)
                mark = MARKS["paid" if stands_for_paid and measure == "incurred" else measure]
                start = next((s for s in starts if (s.line, s.measure) == (line, measure)), None)
                self._withdraw(series, mark, (line, measure) in flows, source)
                if start:
                    self._mark(series, mark, start, source)

    def _measures(self, line: str) -> set[str]:
        return {name for each in self.tables for name in each.filter(line=line)["measure"].unique()}

    def _derives_paid(self, line: str) -> bool:
        """Paid is then worked out as incurred less case reserves, and lacks what incurred does."""
        measures = self._measures(line)
        return "paid" not in measures and {"incurred", "case"} <= measures

    def _withdraw(self, series: pl.DataFrame, mark: str, is_flow: bool, source: Input) -> None:
        """A file that restates an origin's first total takes the place of the one before it."""
        for (line, origin), cells in series.group_by("line", "origin", maintain_order=True):
            if (line, mark, origin) not in self.standing:
                continue
            first, dates = self.standing[line, mark, origin][0], cells["valuation"].to_list()
            if first in dates:
                both = [mark, MARKS["case"]] if mark == MARKS["paid"] else [mark]
                for each in both:
                    self._write(cells, each, None, source)
            elif not is_flow or min(dates) < first:
                raise InputError(
                    f"{cells['place'][0]}: the {cells['measure'][0]} amounts of {quote(line)} that "
                    f"are already known are sums of increments from {month_end(first)} on, and "
                    "these cannot be joined to them. Give the increments that follow them, or the "
                    "whole history in one file."
                )

    def _mark(self, series: pl.DataFrame, mark: str, start: Start, source: Input) -> None:
        late = series.filter(pl.col("origin").is_in(start.origins))
        for (origin,), cells in late.group_by("origin", maintain_order=True):
            first = min(cells["valuation"])
            # A first total that holds a case reserve as well is no period's movement.
            covered = start.month if mark == MARKS[start.measure] else first + 1
            self._write(cells, mark, (first, covered - origin), source)
        labels = [period_label(origin, series["grain"][0]) for origin in sorted(start.origins)]
        source.remark(
            f"the {start.measure} increments of {quote(start.line)} begin in "
            f"{period_label(start.month, 1)}, so what moved earlier is unknown for "
            f"{name_some(labels)}. Their sums lack it, and are not used as cumulative amounts. If "
            "nothing moved earlier, enter 0 for the oldest origin's first period."
        )

    def _mark_case(self, cells: pl.DataFrame, known: Known, source: Input) -> None:
        """Incurred that is given apart from a late paid sum differs from it by more than case."""
        for line in sorted({line for line, mark, _ in self.standing if mark == MARKS["paid"]}):
            stored = set(known.stored.filter(line=line)["measure"])
            is_given = "incurred" in self._measures(line) and not self._derives_paid(line)
            if not is_given and not ("incurred" in stored and MARKS["paid"] not in stored):
                continue
            for (origin,), series in cells.filter(line=line).group_by("origin"):
                paid = self.standing.get((line, MARKS["paid"], origin))
                if paid and (line, MARKS["case"], origin) not in self.standing:
                    self._write(series, MARKS["case"], paid, source)

    def _write(
        self, cells: pl.DataFrame, mark: str, new: tuple[int, float] | None, source: Input
    ) -> None:
        key = cells["line"][0], mark, cells["origin"][0]
        where = f"{source.name}, start of the records", cells["grain"][0]
        if old := self.standing.pop(key, None):
            self.written[*key, old[0]] = 0.0, *where
        if new:
            self.standing[key] = new
            self.written[*key, new[0]] = float(new[1]), *where

    def added_to(self, cells: pl.DataFrame, known: Known, source: Input) -> pl.DataFrame:
        """All the load's cells, with their marks."""
        if not self.standing and not self.written:
            return cells
        self._mark_newcomers(cells, known, source)
        self._mark_case(cells, known, source)
        marks = pl.DataFrame([(*k, *v) for k, v in self.written.items()], SCHEMA, orient="row")
        return pl.concat([cells, marks]).sort(KEY)

    def _mark_newcomers(self, cells: pl.DataFrame, known: Known, source: Input) -> None:
        """An old origin that first moves in a later load began before the records too."""
        began = {key[:2]: key[2] + months for key, (_, months) in self.standing.items()}
        seen = set(known.stored.select(SERIES).unique().rows())
        for measure in ("paid", "incurred"):
            for (line, origin), series in cells.filter(measure=measure).group_by("line", "origin"):
                key, month = (line, MARKS[measure], origin), began.get((line, MARKS[measure]))
                is_new = (line, measure, origin) not in seen and key not in self.standing
                if month and is_new and origin < month and series.select(AGE.min()).item() > 12:
                    first = min(series["valuation"])
                    self._write(series, key[1], (first, month - origin), source)
