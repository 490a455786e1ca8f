"""Cumulative cells at a longer grain, of origin or of development."""

import polars as pl

from runoff.errors import InputError
from runoff.models.periods import GRAIN_NAMES, GRAINS, month_end
from runoff.readers.cells.cumulative import FLOWS
from runoff.readers.cells.increments import step_of
from runoff.readers.earlier_cells import KEY, SCHEMA
from runoff.readers.table import Input, count

# Any other measure is the user's own, such as an index, and is averaged.
_ADDITIVE = (
    *FLOWS,
    *("case", "case_movement", "bulk", "open_count", "premium", "exposure", "booked_ultimate"),
)


def period_start(month: pl.Expr, grain: int, year_end: int | None) -> pl.Expr:
    return month - (month - (year_end or 12)) % grain


def too_fine(setting: str, wanted: int, given: int, source: Input) -> InputError:
    return InputError(
        f"{source.name} goes by {GRAIN_NAMES[given]}s, which cannot be split into "
        f"{GRAIN_NAMES[wanted]}s. Correct {setting} under [input]."
    )


def check_nested(starts: pl.Series, grain: int, source: Input) -> None:
    if ((starts - (source.settings.year_end or 12)) % grain != 0).any():
        raise InputError(
            f"{source.name}: its {GRAIN_NAMES[grain]}s straddle the end of the year, so they "
            "cannot be grouped. Correct year_end under [input]."
        )


def coarsen_origins(cells: pl.DataFrame, source: Input) -> pl.DataFrame:
    """Sum origins. A sum is known only where every origin that had begun is."""
    wanted = GRAINS.get(source.settings.origin_grain or "")
    if wanted is None or cells.is_empty():
        return cells
    if max(cells["grain"].unique()) > wanted:
        raise too_fine("origin_grain", wanted, max(cells["grain"].unique()), source)
    fine = cells.filter(pl.col("grain") < wanted)
    if fine.is_empty():
        return cells
    for (grain,), own in fine.group_by("grain"):
        check_nested(own["origin"], grain, source)
    fine = fine.with_columns(
        part="origin", origin=period_start(pl.col("origin"), wanted, source.settings.year_end)
    )
    parts = fine.group_by(KEY[:3]).agg(parts=pl.col("part").unique())
    sums = fine.group_by(KEY, maintain_order=True).agg(
        total=pl.col("amount").sum(), found=pl.len(), place=pl.col("place").first()
    )
    due = (
        sums.select(KEY)
        .join(parts, on=KEY[:3])
        .explode("parts")
        .group_by(KEY)
        .agg(due=(pl.col("parts") <= pl.col("valuation")).fill_null(True).sum())
    )
    whole = sums.join(due, on=KEY, nulls_equal=True).filter(pl.col("found") == pl.col("due"))
    _report(sums.height, whole.height, wanted, source)
    divisor = pl.when(pl.col("measure").is_in(_ADDITIVE)).then(1).otherwise("found")
    coarse = whole.with_columns(
        amount=(pl.col("total") / divisor).round_sig_figs(15), grain=pl.lit(wanted, pl.Int32)
    )
    for measure in sorted(set(coarse["measure"].unique()) - set(_ADDITIVE)):
        source.remark(f"{measure} is averaged over the origins of each {GRAIN_NAMES[wanted]}.")
    return pl.concat([cells.filter(grain=wanted), coarse.select(SCHEMA.names())]).sort(KEY)


def _report(sums: int, whole: int, grain: int, source: Input) -> None:
    if 2 * whole < sums:
        raise InputError(
            f"{source.name}: the origins cannot be summed to {GRAIN_NAMES[grain]}s, because they "
            "are not valued at the same dates. Remove origin_grain under [input]."
        )
    source.remark(f"the origins are summed to {GRAIN_NAMES[grain]}s.")
    if whole < sums:
        source.remark(f"{count(sums - whole, 'sum')} left out, where an origin is unknown.")


def valuations_between(first: int, last: int, grain: int, year_end: int | None) -> list[int]:
    """The ends of periods from one month to another, and the last month even if it ends none."""
    ends = range(first + ((year_end or 12) - 1 - first) % grain, last, grain)
    return [*ends, last]


def coarsen_development(cells: pl.DataFrame, as_of: int | None, source: Input) -> pl.DataFrame:
    """Keep the ends of periods, each line's last valuation, and the one at `as_of`."""
    wanted = GRAINS.get(source.settings.development_grain or "")
    months = cells["valuation"].drop_nulls().unique().sort().to_list()
    if wanted is None or len(months) < 2:
        return cells
    step = step_of(cells["valuation"], wanted)
    if step > wanted and len(months) > 2:
        raise too_fine("development_grain", wanted, step, source)
    if step >= wanted:
        return cells
    year_end = source.settings.year_end or 12
    if (months[0] + 1 - year_end) % step:
        # The valuations never fall on a year's end, so the periods are counted back from the last.
        year_end = months[-1] % 12 + 1
    kept = valuations_between(months[0], months[-1], wanted, year_end)
    partial = (
        f", and the last, at {month_end(months[-1])}"
        if (months[-1] + 1 - year_end) % wanted
        else ""
    )
    source.remark(f"only the valuations that end a {GRAIN_NAMES[wanted]} are kept{partial}.")
    valuation = pl.col("valuation")
    return cells.filter(
        valuation.is_null()
        | valuation.is_in(kept if as_of is None else [*kept, as_of])
        | (valuation == valuation.max().over("line"))
    )
