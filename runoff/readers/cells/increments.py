"""Increments to running totals, within a file and on top of what is already known."""

import polars as pl

from runoff.errors import InputError
from runoff.models.periods import month_end, period_label
from runoff.readers import limits
from runoff.readers.cells.origins import as_grain, common_grain
from runoff.readers.earlier_cells import KEY, SCHEMA, SERIES, Known
from runoff.readers.refusal import RefusalError
from runoff.readers.table import Input, count, quote

Pairs = set[tuple[str, str]]
# A diagonal with fewer cells may be quiet by chance.
FEWEST_LOST = 3


def among(pairs: Pairs) -> pl.Expr:
    """Whether a cell's line and measure are one of the pairs."""
    return pl.any_horizontal(
        pl.lit(False),
        *(
            (pl.col("measure") == measure)
            & pl.col("line").is_in([line for line, own in pairs if own == measure])
            for measure in {measure for _, measure in pairs}
        ),
    )


def check_size(cells: int, source: Input) -> None:
    if cells > limits.CELLS:
        raise RefusalError(
            f"{source.name} would make {cells:,} cells; the limit is {limits.CELLS:,}. Look for "
            "a mistyped year.",
            *({"origin_grain": grain, "development_grain": grain} for grain in ("quarter", "year")),
        )


def running(amount: pl.Expr) -> pl.Expr:
    """Totals along sorted rows, without the stray last digit that adding floats leaves."""
    return amount.fill_null(0).cum_sum().over(SERIES).round_sig_figs(15)


def step_of(months: pl.Series, default: int) -> int:
    """The grain of some valuations. The last may be partial, so it counts only if it must."""
    distinct = months.drop_nulls().unique().sort().to_list()
    return as_grain(common_grain(distinct[:-1]) or common_grain(distinct) or default)


def accumulate(cells: pl.DataFrame, pairs: Pairs, source: Input) -> pl.DataFrame:
    """Add up increments. Within the triangle, a period with no amount had no movement."""
    is_flow = among(pairs) & pl.col("valuation").is_not_null()
    flows = cells.filter(is_flow)
    grid = _grid(cells.drop_nulls("valuation"), flows, source)
    filled = grid.join(flows, on=KEY, how="full", coalesce=True).sort(KEY)
    has_begun = pl.col("amount").is_not_nan().fill_null(False).cum_max().over(SERIES)
    is_oldest = pl.col("origin") == pl.col("origin").min().over("line", "measure")
    # Blanks that open the oldest origin are from before the records: they are not zeros.
    filled = filled.filter(has_begun | ~is_oldest)
    errors = filled.filter(pl.col("amount").is_nan())
    if errors.height:
        known = flows.filter(pl.col("amount").is_not_nan())
        errors = errors.filter(pl.col("valuation") <= known["valuation"].max())
        filled = filled.filter(pl.col("valuation") <= known["valuation"].max())
    if errors.height:
        raise InputError(
            f"{errors['place'][0]}: an increment is an error value, so every later total is "
            "unknown. Correct it, or enter 0."
        )
    if blanks := filled["amount"].null_count():
        _refuse_missing_diagonal(filled, source)
        places = filled.filter(pl.col("amount").is_null())["place"].drop_nulls()
        first = f", the first at {places[0]}" if len(places) else ""
        source.remark(
            f"{count(blanks, 'cell')} with no increment taken to have had no movement{first}."
        )
    totals = filled.with_columns(
        amount=running(pl.col("amount")),
        place=pl.col("place").fill_null(f"{source.name}, no movement"),
        grain=pl.col("grain").max().over(SERIES).fill_null(flows["grain"].max()),
    )
    return pl.concat([cells.filter(~is_flow), totals.select(SCHEMA.names())]).sort(KEY)


def _refuse_missing_diagonal(filled: pl.DataFrame, source: Input) -> None:
    """Where every other cell moves, a whole period with no amounts is lost, and was not quiet."""
    amount, of_measure = pl.col("amount"), ["line", "measure"]
    is_lost = amount.is_null().all().over(*of_measure, "valuation")
    lost = filled.filter(
        is_lost,
        (is_lost | (amount != 0).fill_null(False)).all().over(of_measure),
        pl.len().over(*of_measure, "valuation") >= FEWEST_LOST,
        pl.col("valuation").is_between(
            pl.col("valuation").filter(amount.is_not_null()).min().over(of_measure),
            pl.col("valuation").filter(amount.is_not_null()).max().over(of_measure),
        ),
    )
    if lost.height:
        cell = lost.row(0, named=True)
        raise InputError(
            f"{source.name}: {quote(cell['line'])} has no {cell['measure']} increments at all in "
            f"the period to {month_end(cell['valuation'])}, though every other cell has one. Give "
            "them, or cumulative amounts, or enter 0 if nothing moved."
        )


def _grid(dated: pl.DataFrame, flows: pl.DataFrame, source: Input) -> pl.DataFrame:
    """Every cell that the increments should have had."""
    dated = dated.filter(pl.col("amount").is_not_nan())
    age = pl.col("valuation") - pl.col("origin") + 1
    valuations = dated["valuation"].unique().sort().to_list() or [0]
    whole = dated.filter(pl.col("valuation") < valuations[-1]) if len(valuations) > 2 else dated
    ages = whole.select(age).to_series().unique().sort().to_list() or [0]
    grain = min(flows["grain"].unique())
    step = step_of(dated["valuation"], grain)
    age_step = as_grain(common_grain(ages) or step)
    months = sorted({*range(valuations[0], valuations[-1], step), *valuations})
    # A case reserve shows that a period has passed, and an origin exists, without any payment.
    family = pl.col("measure").replace({"case": "paid", "case_movement": "paid"}).alias("family")
    bounds = dated.group_by("line", family).agg(
        pl.col("origin").unique(), first=pl.col("valuation").min(), last=pl.col("valuation").max()
    )
    series = flows.select("line", "measure", family).unique().join(bounds, on=["line", "family"])
    series = series.with_columns(end=pl.col("last").max().over("family")).explode("origin")
    check_size(series.height * len(months), source)
    is_partial = (pl.col("valuation") == valuations[-1]) & (age_step <= step)
    calendar = pl.DataFrame({"valuation": months}, {"valuation": pl.Int32})
    grid = series.join(calendar, how="cross").filter(
        pl.col("valuation").is_between("first", "end"),
        age.is_between(dated.select(age.min()).item(), dated.select(age.max()).item()),
        ((age - ages[0]) % age_step == 0) | is_partial,
    )
    # Where rows are left out when nothing moves, a line that ends early was only quiet.
    own = grid.filter(pl.col("valuation") <= pl.col("last")).select(KEY)
    return grid.select(KEY) if own.join(flows, on=KEY, how="anti").height else own


def carry_on(
    cells: pl.DataFrame, pairs: Pairs, known: Known, source: Input, opened: int | None
) -> pl.DataFrame:
    """Put running totals on top of the amounts known from before the file begins.

    `opened` is the month of the first transaction, where the file is of transactions.
    """
    is_flow = among(pairs) & pl.col("valuation").is_not_null()
    earlier = _with_case(known.of(cells["line"]))
    before = earlier.partition_by("line", "measure", as_dict=True)
    done = [cells.filter(~is_flow)]
    is_diagonal = cells.filter(is_flow)["valuation"].n_unique() == 1 and (
        cells.filter(is_flow)["origin"].n_unique() > 1
    )
    for key, own in cells.filter(is_flow).partition_by("line", "measure", as_dict=True).items():
        first = min(own["valuation"]) if opened is None else opened
        history = before.get(key, earlier.clear())
        base = history.filter(pl.col("valuation") < first)
        shared = base.filter(pl.col("amount") != 0, pl.col("origin").is_in(set(own["origin"])))
        if shared.height or (opened is not None and 0 < base.height == history.height):
            _check_follows(own, history, first, opened is not None, source)
            own = _added(own, base, source)
        elif is_diagonal and min(own["origin"]) + max(own["grain"]) <= first:
            raise _no_base(own.row(0, named=True))
        done.append(own)
    return pl.concat(done).sort(KEY)


def _with_case(cells: pl.DataFrame) -> pl.DataFrame:
    """Case reserves are stored within incurred, and their movements need them apart."""
    paid = cells.filter(measure="paid").select("line", "origin", "valuation", paid="amount")
    case = (
        cells.filter(measure="incurred")
        .join(paid, on=["line", "origin", "valuation"])
        .with_columns(measure=pl.lit("case_movement"), amount=pl.col("amount") - pl.col("paid"))
    )
    return pl.concat([case.drop("paid"), cells]).unique(KEY, keep="last").sort(KEY)


def _check_follows(
    own: pl.DataFrame, history: pl.DataFrame, first: int, is_events: bool, source: Input
) -> None:
    last = max(month for month in history["valuation"].unique() if month < first)
    step = step_of(history["valuation"], max(own["grain"]))
    if not is_events:
        step = step_of(own["valuation"], step)
    name = f"{source.name}: the increments of {quote(own['line'][0])}"
    if first - last > step:
        raise InputError(
            f"{name} begin at {month_end(first)}, but the amounts before them end at "
            f"{month_end(last)}. Load the periods between first."
        )
    if is_events and first > last + 1 and max(history["valuation"]) >= first:
        raise InputError(
            f"{name} begin in {period_label(first, 1)}, inside a period that is already loaded. "
            f"Give all the transactions since {month_end(last)}, or only those after "
            f"{month_end(max(history['valuation']))}."
        )
    source.remark(f"the increments are added to the amounts known at {month_end(last)}.")


def _added(own: pl.DataFrame, before: pl.DataFrame, source: Input) -> pl.DataFrame:
    base = before.filter(pl.col("valuation") == pl.col("valuation").max())
    stopped = set(before["origin"]) - set(base["origin"])
    lacking = own.filter(pl.col("origin").is_in(stopped), pl.col("amount") != 0)
    if lacking.height:
        raise _no_base(lacking.row(0, named=True))
    own = own.filter(~pl.col("origin").is_in(stopped))
    origins = pl.concat([own, base]).select(*SERIES, "grain").unique(SERIES)
    moved = pl.col("amount").forward_fill().over("origin").fill_null(0)
    return (
        origins.join(own.select("valuation").unique(), how="cross")
        .filter(pl.col("valuation") >= pl.col("origin"))
        .join(own.drop("grain"), on=KEY, how="left")
        .join(base.select("origin", base="amount"), on="origin", how="left")
        .sort(KEY)
        .with_columns(
            amount=(moved + pl.col("base").fill_null(0)).round_sig_figs(15),
            place=pl.col("place").fill_null(f"{source.name}, no movement"),
        )
        .select(SCHEMA.names())
    )


def _no_base(cell: dict[str, object]) -> InputError:
    return InputError(
        f"{cell['place']}: this is an increment of {cell['measure']} for {quote(cell['line'])}, "
        "but the amount before it is not known. Give the earlier diagonals too, or cumulative "
        "amounts."
    )
