"""Joining the measures of a load: incurred from case reserves, and premium onto the losses."""

import polars as pl

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.models.periods import period_label
from runoff.models.wording import name_some
from runoff.readers.cells.triangles import has_losses
from runoff.readers.earlier_cells import KEY, SCHEMA
from runoff.readers.names import BY_ORIGIN, COUNTS
from runoff.readers.reading import Remark
from runoff.readers.refusal import RefusalError
from runoff.readers.table import count, quote

CELL = ["line", "origin", "valuation"]
_IS_LOSS = pl.col("measure").is_in(LOSS_MEASURES)


def _as(cells: pl.DataFrame, measure: str, amount: pl.Expr) -> pl.DataFrame:
    changed = cells.with_columns(measure=pl.lit(measure), amount=amount.round_sig_figs(15))
    return changed.select(SCHEMA.names())


def _beside(cells: pl.DataFrame, other: pl.DataFrame, name: str) -> pl.DataFrame:
    return cells.join(other.select(*CELL, pl.col("amount").alias(name)), on=CELL, how="left")


def take_out_bulk(cells: pl.DataFrame, remarks: list[Remark]) -> pl.DataFrame:
    """Incurred that includes bulk and IBNR reserves is the booked ultimate."""
    bulk = cells.filter(measure="bulk")
    has_bulk = (pl.col("measure") == "incurred") & pl.col("line").is_in(set(bulk["line"].unique()))
    booked = _beside(cells.filter(has_bulk), bulk, "bulk")
    remarks.append(
        Remark("Bulk reserves are taken out of incurred. With them, it is kept as booked_ultimate.")
    )
    return pl.concat(
        [
            cells.filter(~has_bulk, pl.col("measure") != "bulk"),
            _as(booked.drop_nulls("bulk"), "incurred", pl.col("amount") - pl.col("bulk")),
            _as(booked, "booked_ultimate", pl.col("amount")),
        ]
    ).unique(KEY, keep="first")


def add_case(
    cells: pl.DataFrame,
    stored: pl.DataFrame,
    sparse: set[str],
    names: list[str],
    remarks: list[Remark],
) -> pl.DataFrame:
    """Incurred is paid plus the case reserve at the same date.

    `sparse` are the lines that list only the periods in which something moved. There a reserve
    stands until the next one; elsewhere a missing reserve leaves incurred unknown. `names` are the
    headings or titles of the reserves.
    """
    is_case = pl.col("measure").is_in(["case", "case_movement"])
    done = [cells.filter(~is_case)]
    own = done[0].filter(_IS_LOSS).partition_by("line", "measure", as_dict=True)
    for (line,), case in cells.filter(is_case).group_by("line", maintain_order=True):
        case = case.sort(KEY).unique(CELL, keep="first", maintain_order=True)
        paid, incurred = own.get((line, "paid")), own.get((line, "incurred"))
        _check_balances(case, line, names)
        if paid is not None and incurred is not None:
            remarks.append(_compare(paid, incurred, case, line))
        elif incurred is not None:
            both = _beside(incurred, case, "case").drop_nulls("case")
            done.append(_as(both, "paid", pl.col("amount") - pl.col("case")))
            remarks.append(Remark("Paid is worked out as incurred less case reserves.", line))
        else:
            if paid is None:
                paid = stored.filter(line=line, measure="paid").join(case, on=CELL, how="semi")
                paid = paid.with_columns(place=pl.lit(case["place"][0]))
            done.append(_incurred(paid, case, line in sparse, remarks))
    return pl.concat(done)


def _check_balances(case: pl.DataFrame, line: str, names: list[str]) -> None:
    negative = case.filter(pl.col("amount") < 0, measure="case")
    if negative.height > max(1, 0.2 * case.height) and (case["amount"] > 0).any():
        raise RefusalError(
            f"{negative['place'][0]}: many case reserves of {quote(line)} are negative, so they "
            "cannot be balances. They may be movements.",
            *([{"columns": {"case_movement": names}}] if names else []),
        )


def _compare(paid: pl.DataFrame, incurred: pl.DataFrame, case: pl.DataFrame, line: str) -> Remark:
    gap = (pl.col("amount") - pl.col("paid") - pl.col("case")).abs()
    cells = _beside(_beside(incurred, paid, "paid"), case, "case")
    odd = cells.filter(gap > 1.5 + 1e-6 * pl.col("amount").abs())
    if odd.is_empty():
        return Remark("Incurred is used as given, and agrees with paid plus case reserves.", line)
    return Remark(
        f"Incurred is used as given, but is not paid plus case reserves in "
        f"{count(odd.height, 'cell')}, the first at {odd['place'][0]}.",
        line,
    )


def _incurred(
    paid: pl.DataFrame, case: pl.DataFrame, is_sparse: bool, remarks: list[Remark]
) -> pl.DataFrame:
    line = case["line"][0]
    cells = _beside(paid, case, "case").sort(KEY)
    if cells["case"].null_count() == cells.height:
        raise InputError(
            f"{case['place'][0]}: {quote(line)} has case reserves, but no paid amounts at the same "
            "dates. Give the paid amounts too."
        )
    blanks = cells["case"].null_count()
    if is_sparse:
        standing = pl.col("case").forward_fill().over("origin").fill_null(0)
        cells = cells.with_columns(
            case=pl.when(pl.col("valuation") >= case["valuation"].min()).then(standing)
        )
    text = "Incurred is worked out as paid plus case reserves."
    if carried := blanks - cells["case"].null_count():
        text += f" In {count(carried, 'cell')} with no reserve, the one before stands."
    if unknown := cells["case"].null_count():
        text += f" In {count(unknown, 'cell')} with no reserve, it is unknown."
    remarks.append(Remark(text, line))
    return _as(cells.drop_nulls("case"), "incurred", pl.col("amount") + pl.col("case"))


def attach_to_losses(
    cells: pl.DataFrame, stored: pl.DataFrame, remarks: list[Remark]
) -> pl.DataFrame:
    """Put what is given once per origin on each valuation, and drop origins with no losses."""
    if _is_attached(cells):
        return cells
    with_losses = {
        line for each in (cells, stored) for line in each.filter(_IS_LOSS)["line"].unique()
    }
    # In a line with counts alone, they take the place of the losses.
    is_count = pl.col("measure").is_in(COUNTS) & pl.col("valuation").is_not_null()
    leads = _IS_LOSS | (is_count & ~pl.col("line").is_in(list(with_losses)))
    losses, others = cells.filter(leads), cells.filter(~leads)
    own = losses.select(CELL)
    old = stored.filter(leads).select(CELL)
    origins = pl.concat([own, old]).select("line", "origin").unique()
    orphans = others.join(origins, on=["line", "origin"], how="anti")
    if orphans.height:
        remarks += _orphan_remarks(orphans)
        others = others.join(origins, on=["line", "origin"], how="semi")
    once = others.group_by("line", "measure").agg(once=pl.len() == pl.col("origin").n_unique())
    once = once.filter("once", pl.col("measure").is_in(BY_ORIGIN))
    if once.is_empty() and not others["valuation"].null_count():
        return pl.concat([losses, others]) if orphans.height else cells
    # An origin that this load has no losses for takes its valuations from the warehouse.
    dates = pl.concat([own, old.join(own, on=["line", "origin"], how="anti")]).unique()
    others = others.join(once, on=["line", "measure"], how="left")
    single = others.filter(pl.col("once") & pl.col("valuation").is_not_null())
    spread = [
        others.drop_nulls("valuation"),
        single.drop("valuation").join(own.unique(), on=["line", "origin"]),
        _spread(others.filter(pl.col("valuation").is_null()), dates),
    ]
    joined = pl.concat([each.select(SCHEMA.names()) for each in spread]).unique(KEY, keep="first")
    if joined.height > others.height:
        given = pl.concat([single, others.filter(pl.col("valuation").is_null())])
        names = name_some(sorted(set(given["measure"]) - {"booked_ultimate"}))
        remarks.append(Remark(f"Given once per origin, and put on each valuation: {names}."))
    return pl.concat([losses, joined])


def _is_attached(cells: pl.DataFrame) -> bool:
    """A quick look for the usual case, in which every row of a long table has every measure."""
    if not has_losses(cells):
        return False
    if (cells["measure"] == cells["measure"][0]).all():
        return True
    columns = [each.select(CELL) for each in cells.partition_by("measure")]
    return all(each.equals(columns[0]) for each in columns)


def _spread(undated: pl.DataFrame, dates: pl.DataFrame) -> pl.DataFrame:
    """A booked ultimate with no date is today's. On earlier valuations it would be hindsight."""
    spread = undated.drop("valuation").join(dates, on=["line", "origin"])
    is_latest = pl.col("valuation") == pl.col("valuation").max().over("line", "origin")
    return spread.filter((pl.col("measure") != "booked_ultimate") | is_latest)


def _orphan_remarks(orphans: pl.DataFrame) -> list[Remark]:
    remarks = []
    for (line,), own in orphans.sort(KEY).group_by("line", maintain_order=True):
        origins = own.select("origin", "grain").unique().sort("origin").rows()
        measures = name_some(sorted(set(own["measure"])))
        remarks.append(
            Remark(
                f"Origins with {measures} but no losses are left out: "
                f"{name_some([period_label(*origin) for origin in origins])}.",
                line,
            )
        )
    return remarks
