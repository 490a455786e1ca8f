"""What must hold across the files of a load, and between them and the warehouse."""

import re

import numpy as np
import polars as pl

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.models.periods import GRAIN_NAMES, month_start, period_label
from runoff.models.wording import name_some
from runoff.readers import limits
from runoff.readers.cells.triangles import Part, describe_repeat, has_claims, repeated
from runoff.readers.deciding.plan import Plan, naming_amounts
from runoff.readers.earlier_cells import KEY, Known, begins_run, first_of_runs
from runoff.readers.names import folded
from runoff.readers.reading import Remark
from runoff.readers.refusal import Change, RefusalError, either
from runoff.readers.table import quote, quote_some


def check_unique(cells: pl.DataFrame, *, across_files: bool = False) -> None:
    pair = repeated(cells)
    if pair.height:
        raise RefusalError(
            f"{describe_repeat(pair)} Remove one of them, or say what each holds.",
            *([{"measure": "incurred"}, {"line": f"{pair['line'][0]} 2"}] if across_files else []),
        )


def check_new_line(part: Part, known: Known, others: set[str]) -> None:
    """A file's name starts a line only if the file holds a whole triangle, and a new one."""
    plan, cells = part.plan, part.cells
    source = plan.table.input
    if not plan.is_named_by_file or plan.line in known.grains or cells.is_empty():
        return
    lines = sorted((others | set(known.grains)) - {plan.line})
    if not lines or (plan.line in others and not known.grains):
        return
    valuations, origins = cells["valuation"].n_unique(), cells["origin"].n_unique()
    is_whole = valuations > 1 and (valuations > 4 or 2 * valuations >= origins)
    twin = None
    if plan.line not in others and not (has_claims(cells) and is_whole):
        reason = "it holds no whole triangle"
    elif twin := _twin(cells, known.stored):
        reason = f"it repeats the amounts of {quote(twin)}"
    else:
        if known.grains:
            source.remark(f"its name starts a new line, {quote(plan.line)}.")
        return
    raise RefusalError(
        f"{source.name} has no line column. Its name would start a new line, but {reason}. Say "
        f"which line it belongs to: {quote_some(lines, 6)}.",
        *either("line", *([twin] if twin else lines[:3])),
    )


def _twin(cells: pl.DataFrame, stored: pl.DataFrame) -> str | None:
    losses = cells.filter(pl.col("measure").is_in(LOSS_MEASURES), pl.col("amount") != 0)
    shared = stored.join(losses, on=KEY[1:], suffix="_new")
    twins = (
        shared.group_by("line")
        .agg(same=(pl.col("amount") == pl.col("amount_new")).sum(), cells=pl.len())
        .filter(pl.col("same") >= 3, 2 * pl.col("same") > pl.col("cells"))
    )
    return min(twins["line"], default=None)


def check_whole_history(part: Part, known: Known) -> None:
    """Claims' balances cannot be added to stored totals, so no open claim may be missing."""
    stored = known.of(part.cells["line"]).filter(pl.col("valuation") < part.opened)
    if (stored["amount"] != 0).any() and "case" in set(part.cells["measure"].unique()):
        part.plan.table.input.remark(
            "the case reserves are those of the claims in this file alone. It must list every "
            "claim that is still open."
        )


def origins_by_line(cells: pl.DataFrame) -> pl.DataFrame:
    """Each line's distinct origins and grains, with a place for each."""
    key = ["line", "origin", "grain"]
    heads = first_of_runs(cells.select(*key, "place"), key)
    return first_of_runs(heads.sort(key, maintain_order=True), key)


def check_periods(origins: pl.DataFrame, known: Known) -> None:
    """All of a line's origins, stored or new, must be periods of one calendar."""
    if origins["line"].n_unique() > limits.LINES:
        raise InputError(
            f"{origins['place'][0]}: there are more than {limits.LINES:,} lines. Check line under "
            "[input.columns]."
        )
    if known.stored.height:
        stored = origins_by_line(known.stored).join(origins, on="line", how="semi")
        origins = pl.concat([stored.with_columns(place=pl.lit("the warehouse")), origins])
    usual = pl.col("origin", "grain", "place").first().over("line").name.prefix("first_")
    distance = pl.col("origin") - pl.col("first_origin")
    is_odd = (pl.col("grain") != pl.col("first_grain")) | (distance % pl.col("grain") != 0)
    is_far = distance.abs() >= limits.PERIODS * pl.col("grain")
    wrong = origins.lazy().with_columns(usual).filter(is_odd | is_far).collect(engine="in-memory")
    if wrong.is_empty():
        return
    odd = wrong.filter(is_odd)
    if odd.height:
        row = odd.row(0, named=True)
        change: Change = {"origin_grain": GRAIN_NAMES[row["first_grain"]]}
        if row["grain"] == row["first_grain"]:
            change = {"year_end": row["first_origin"] % row["grain"] or 12}
        raise RefusalError(
            f"{row['place']}: {quote(row['line'])} has {_calendar(row['origin'], row['grain'])} "
            f"here, but {_calendar(row['first_origin'], row['first_grain'])} in "
            f"{row['first_place']}. Make them agree, or give the line another name.",
            change,
        )
    raise RefusalError(
        f"{wrong['place'][0]}: the origins span more than {limits.PERIODS:,} periods. Look for "
        "a mistyped year.",
        *either("origin_grain", "quarter", "year"),
    )


def _calendar(origin: int, grain: int) -> str:
    return f"{GRAIN_NAMES[grain]}s from {month_start(12 * 2000 + origin % grain):%B}"


def check_has_losses(
    cells: pl.DataFrame, origins: pl.DataFrame, known: Known, plans: list[Plan]
) -> None:
    if not has_claims(cells) and not origins["line"].is_in(set(known.grains)).any():
        line = origins["line"][0]
        namings = [change for plan in plans[:1] for change in naming_amounts(plan)]
        measures = name_some(sorted(set(cells.filter(line=line)["measure"])))
        raise RefusalError(
            f"{origins['place'][0]}: {quote(line)} has {measures}, but no paid or incurred "
            "amounts. Give their file too.",
            *namings,
        )


def twin_name_remarks(lines: list[str]) -> list[Remark]:
    spellings: dict[tuple[str, ...], list[str]] = {}
    for line in sorted(lines):
        spellings.setdefault(tuple(re.findall(r"\w+", folded(line))), []).append(line)
    return [
        Remark(f"These are read as different lines, though spelt alike: {quote_some(names)}.")
        for names in spellings.values()
        if len(names) > 1
    ]


def gap_remarks(origins: pl.DataFrame) -> list[Remark]:
    """From origins in order of line and then of date."""
    skips = np.diff(origins["origin"].to_numpy()) > origins["grain"].to_numpy()[1:]
    missing: dict[str, list[str]] = {}
    for row in (1 + np.flatnonzero(skips & ~begins_run(origins, ["line"])[1:])).tolist():
        (_, start, _), (line, end, grain) = origins[
            row - 1 : row + 1, ["line", "origin", "grain"]
        ].rows()
        months = range(start + grain, end, grain)
        missing.setdefault(line, []).extend(period_label(month, grain) for month in months)
    return [
        Remark(
            f"These origins are missing, and the others keep their dates: {name_some(names)}.", line
        )
        for line, names in missing.items()
    ]
