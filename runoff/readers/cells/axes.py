"""Rows with labels to rows on the calendar: an origin's first month, its grain, a valuation."""

import polars as pl

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.models.periods import GRAIN_NAMES, month_end, period_label
from runoff.readers import limits
from runoff.readers.cells import developments as dev
from runoff.readers.cells.origins import (
    Origins,
    are_numbered,
    as_grain,
    common_grain,
    dated_origins,
    numbered_origins,
    period_setting,
    year_end_of,
)
from runoff.readers.cells.rows import labels_of, measures_in
from runoff.readers.dates import Labels, read_number, read_periods
from runoff.readers.deciding.plan import Plan, naming_axes
from runoff.readers.earlier_cells import Known
from runoff.readers.labels import is_dated
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import ROW, as_text, quote


def place_on_calendar(rows: pl.DataFrame, plan: Plan, known: Known) -> pl.DataFrame:
    """Add `start`, `grain` and `valuation`, which is null for an amount given once per origin."""
    kinds = _by_kind_of_origin(rows)
    return (
        pl.concat([_placed(each, plan, known) for each in kinds])
        if len(kinds) > 1
        else _placed(rows, plan, known)
    )


def _by_kind_of_origin(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """In one table, some lines' origins may be dated and others' only numbered."""
    labels = rows["origin"].unique().drop_nulls().to_list()
    numbered = [label for label in labels if not is_dated(label)]
    if len(numbered) in (0, len(labels)):
        return [rows]
    is_numbered = rows["origin"].is_in(numbered)
    kinds = [rows.filter(is_numbered), rows.filter(~is_numbered)]
    return [rows] if set(kinds[0]["line"].unique()) & set(kinds[1]["line"].unique()) else kinds


def _placed(rows: pl.DataFrame, plan: Plan, known: Known) -> pl.DataFrame:
    if plan.table.is_turned:
        plan.table.input.remark("the ages run down the side and the origins across the top.")
        rows = rows.drop_nulls("development").rename(
            {"origin": "development", "development": "origin"}
        )
    origin_labels, labels = labels_of(rows, "origin", plan), labels_of(rows, "development", plan)
    numbers = dev.read_numbers(labels) if labels.values else None
    if numbers:
        origins = _origins(rows, plan, origin_labels, known, [], numbers)
        rows = _with_origins(rows, origins)
        rows, numbers, labels = _as_lags(rows, plan, numbers, labels)
        ages = _ages(rows, plan, numbers, labels, origins.grain, known)
        valuation = pl.col("start") + _looked_up("development", ages) - 1
    elif labels.values:
        origins, months = _origins_and_dates(rows, plan, origin_labels, labels, known)
        rows, valuation = _with_origins(rows, origins), _looked_up("development", months)
    else:
        rows = _with_origins(rows, _origins(rows, plan, origin_labels, known, [], None))
        valuation = pl.lit(None, pl.Int32)
    rows = _with_stated_valuation(rows.with_columns(valuation=valuation), plan)
    _check_valuations(rows, plan)
    return _checked_against_ages(rows, plan) if plan.ages else rows


def _looked_up(column: str, values: dict[str, int]) -> pl.Expr:
    return pl.col(column).replace_strict(values, default=None, return_dtype=pl.Int32)


def _with_origins(rows: pl.DataFrame, origins: Origins) -> pl.DataFrame:
    start = _looked_up("origin", origins.starts)
    return rows.with_columns(start=start, grain=pl.lit(origins.grain, pl.Int32))


def _origins(
    rows: pl.DataFrame,
    plan: Plan,
    labels: Labels,
    known: Known,
    valuations: list[int],
    numbers: dict[str, float] | None,
) -> Origins:
    source = plan.table.input
    if are_numbered(labels):
        return numbered_origins(labels, _grain_from_shape(rows, numbers), source)
    year_end = year_end_of(labels, [], source)
    return dated_origins(labels, year_end, valuations, known.grain_of(rows["line"]), source)


def _reach(rows: pl.DataFrame, origin: str, numbers: dict[str, float]) -> pl.DataFrame:
    """Each origin's `first` and `last` age or lag."""
    number = pl.col("development").replace_strict(numbers, default=None, return_dtype=pl.Float64)
    is_filled = pl.any_horizontal(pl.col("^=.*$").fill_nan(0) != 0)
    ends = (
        rows.lazy()
        .with_columns(number=number)
        .select(origin, "number", filled=pl.when(is_filled).then("number"))
        .drop_nulls("number")
        .group_by(origin)
        .agg(first=pl.min("number"), last=pl.max("number"), filled=pl.max("filled"))
        .collect(engine="in-memory")
    )
    if ends["last"].n_unique() == 1 and ends["filled"].count():
        # Zeros or error values may fill out the square, and hide where the rows end.
        return ends.drop_nulls("filled").select(origin, "first", last="filled", is_padded=True)
    return ends.select(origin, "first", "last", is_padded=False)


def _as_lags(
    rows: pl.DataFrame, plan: Plan, numbers: dict[str, float], labels: Labels
) -> tuple[pl.DataFrame, dict[str, float], Labels]:
    """Numbered calendar periods look like lags, but each origin begins one further on."""
    ends = _reach(rows, "start", numbers).sort("start")
    grain = rows["grain"][0]
    offsets = (ends["start"] - ends["start"][0]) // grain
    leads = ends["first"] - offsets
    begins_later = ends.height > 2 and (ends["first"].diff().drop_nulls() > 0).all()
    if not begins_later or not (ends["last"].n_unique() == 1 or leads.n_unique() == 1):
        return rows, numbers, labels
    if leads.n_unique() > 1:
        raise InputError(
            f"{plan.table.where}: the newer an origin is, the later its first amount, so the "
            "numbers seem to count calendar periods and not ages. Write them as years or dates."
        )
    plan.table.input.remark(
        "each origin begins one further on, so the numbers count calendar periods."
    )
    number = pl.col("development").replace_strict(numbers, default=None, return_dtype=pl.Float64)
    lag = number - (pl.col("start") - ends["start"][0]) // grain - leads[0] + 1
    rows = rows.with_columns(development=lag.cast(pl.Int64).cast(pl.String))
    lags = labels_of(rows, "development", plan)
    return rows, {label: float(label) for label in lags.values}, lags


def _grain_from_shape(rows: pl.DataFrame, numbers: dict[str, float] | None) -> int | None:
    """With ages in months, numbered origins are as far apart as the ends of their rows."""
    if not numbers or not dev.look_like_months(numbers):
        return None
    ends = _reach(rows, "origin", numbers)
    reach = {int(read_number(label) or 0): last for label, _, last, _ in ends.rows()}
    return min(
        sorted(GRAIN_NAMES, reverse=True),
        key=lambda grain: dev.fit({grain * origin: last for origin, last in reach.items()}, 1),
    )


def _origins_and_dates(
    rows: pl.DataFrame, plan: Plan, origin_labels: Labels, labels: Labels, known: Known
) -> tuple[Origins, dict[str, int]]:
    source, order = plan.table.input, plan.table.input.settings.date_order
    periods = read_periods(labels, order, source.settings.year_end)
    if not are_numbered(origin_labels):
        year_end = year_end_of(origin_labels, list(periods.values()), source)
        periods = read_periods(labels, order, year_end)
        ends = [period.last for period in periods.values()]
        origins = dated_origins(origin_labels, year_end, ends, known.grain_of(rows["line"]), source)
    elif source.settings.first_origin:
        origins = numbered_origins(origin_labels, None, source)
    else:
        first = min(periods.values(), key=lambda period: period.last)
        length = as_grain(common_grain(period.last for period in periods.values()) or 12)
        raise RefusalError(
            f"{plan.table.where}: the valuations are dates, but the origins are only numbered.",
            {"first_origin": period_label(first.last - length + 1, length)},
        )
    starts = set(origins.starts.values())
    return origins, dev.valuation_months(periods, starts, origins.grain, source)


def _ages(
    rows: pl.DataFrame,
    plan: Plan,
    numbers: dict[str, float],
    labels: Labels,
    grain: int,
    known: Known,
) -> dict[str, int]:
    source = plan.table.input
    unit = dev.stated_unit(numbers, labels, source)
    ends = _reach(rows, "start", numbers)
    if unit is None:
        unit = dev.unit_from_shape(
            numbers, labels, dict(ends.select("start", "last").rows()), grain, ends["is_padded"][0]
        )
    if source.settings.first_lag is not None:
        from_zero = source.settings.first_lag == 0 and (
            unit > 1 or grain == 1 or 0 in numbers.values()
        )
    elif zeros := [label for label, number in numbers.items() if number == 0]:
        # An age of no months with nothing under it is the start of the period, not its first lag.
        amounts = rows.filter(pl.col("development").is_in(zeros)).select("^=.*$")
        is_start = dev.look_like_months(numbers) and not any((each != 0).any() for each in amounts)
        from_zero = not is_start
    else:
        from_zero = False
        if unit > 1 or grain == 1:
            _check_first_lag(rows, plan, numbers, unit, known)
    return dev.ages_in_months(numbers, unit, from_zero, labels, source)


def _check_first_lag(
    rows: pl.DataFrame, plan: Plan, numbers: dict[str, float], unit: int, known: Known
) -> None:
    """A lone diagonal with no lag 0 may be the next one counted from 0, or the last one again."""
    lags = pl.col("development").replace_strict(numbers, default=None, return_dtype=pl.Float64)
    dated = rows.with_columns(month=pl.col("start") + unit * lags - 1).drop_nulls("month")
    if known.is_empty or dated["month"].n_unique() > 1 or dated["start"].n_unique() == 1:
        return
    newest = dated.sort("start").row(-1, named=True)
    for measure in set(LOSS_MEASURES) & set(measures_in(rows)):
        held = known.amount(newest["line"], measure, newest["start"], int(newest["month"]))
        if held is not None and held != newest[f"={measure}"]:
            raise RefusalError(
                f"{plan.table.where}: with lags counted from 1 this diagonal restates "
                f"{month_end(int(newest['month']))}, and counted from 0 it is the next one.",
                *either("first_lag", 0, 1),
            )


def _with_stated_valuation(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """The `valuation` setting dates a table that has no ages, or a last diagonal cut short."""
    source = plan.table.input
    has_losses = bool({*LOSS_MEASURES, "case"} & set(measures_in(rows)))
    if not source.settings.valuation:
        if has_losses and not plan.is_dated:
            raise RefusalError(
                f"{plan.table.where}: no column gives the age or the valuation. If the table is a "
                "single diagonal, it needs its date.",
                *naming_axes(plan.table, list(plan.origin)),
                fallbacks=either(
                    "valuation", str(month_end(max(rows["start"]) + rows["grain"][0] - 1))
                ),
            )
        return rows
    month = period_setting("valuation", source.settings.valuation, source).last
    if not plan.is_dated:
        return rows.with_columns(valuation=pl.lit(month, pl.Int32)) if has_losses else rows
    filled = rows.filter(pl.any_horizontal(pl.col("^=.*$").fill_nan(0) != 0))
    *earlier, last = filled["valuation"].drop_nulls().unique().sort().to_list() or [month]
    if not max(earlier, default=last - 12) < month <= last:
        raise InputError(
            f"{plan.table.where}: the last diagonal runs to {month_end(last)}, so it cannot be "
            f"valued at {month_end(month)}. Correct or remove valuation under [input]."
        )
    if month < last:
        source.remark(f"the last diagonal is partial: it is valued at {month_end(month)}.")
    return rows.with_columns(pl.col("valuation").replace(last, month))


def _check_valuations(rows: pl.DataFrame, plan: Plan) -> None:
    months = sorted(set(rows["valuation"].unique().to_list()) - {None})
    gaps = [
        index
        for index in range(1, len(months))
        if months[index] - months[index - 1] > 12 * limits.LONE_YEARS
    ]
    beyond = [month for month in months if month // 12 > limits.LAST_YEAR + limits.LONE_YEARS]
    if gaps or beyond:
        odd = months[gaps[0] if 2 * gaps[0] >= len(months) else gaps[0] - 1] if gaps else beyond[0]
        label, row = rows.filter(valuation=odd).select("development", ROW).row(0)
        raise InputError(
            f"{plan.table.place(row)}: {quote(label)} puts the valuation in {odd // 12}, far from "
            "the others. Correct it.",
        )


def _checked_against_ages(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Where a table gives both dates and ages, each age must always mean the same months."""
    column = plan.ages or ""
    spans = rows.select(
        ROW, label=as_text(rows[column]), months=pl.col("valuation") - pl.col("start") + 1
    )
    # A partial last diagonal shares its lags with whole periods.
    last = rows["valuation"] == rows["valuation"].max()
    whole = spans.filter(~last).drop_nulls()
    usual = pl.col("months").mode().min().over("label")
    odd = whole.filter((pl.col("months") - usual).abs() >= rows["grain"].max())
    if odd.height:
        raise RefusalError(
            f"{plan.table.place(odd[ROW][0], column)}: the age {quote(odd['label'][0])} does not "
            "agree with the row's origin and valuation. Correct it.",
            {"ignore": [plan.table.headings[column]]},
            {"ignore": [plan.table.headings[each] for each in plan.development]},
        )
    return _with_grain_by_line(rows, plan)


def _with_grain_by_line(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """In what `runoff read` prints, yearly lines can stand beside quarterly ones."""
    if not plan.is_own_output or plan.table.input.settings.origin_grain:
        return rows
    grains = {
        line: as_grain(common_grain(starts) or grain)
        for line, starts, grain in rows.group_by("line")
        .agg(pl.col("start").unique(), pl.col("grain").first())
        .rows()
    }
    return rows.with_columns(grain=_looked_up("line", grains))
