"""What the inflation-adjusted chain ladder shows: the index, and what inflation adds."""

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Series,
    Table,
    labelled_rows,
    origin_groups,
)
from runoff.models.forecast import Forecast
from runoff.models.inflation import PriceIndex, period_ends, rates_text
from runoff.models.line import Line
from runoff.models.wording import amount_text

WHOLE = "For whole origin periods, to the last age, and before any large losses are added back."


def inflation_evidence(line: Line, index: PriceIndex, real: Forecast) -> Evidence:
    """`real` is the chain ladder in constant prices."""
    periods, ends = period_ends(line)
    inflated = (real.cells * index.at(line.calendar_periods)).sum(axis=1)
    past = index.values[0] ** (12 / (periods[0] * line.development_grain)) - 1
    a_point_more = real.cells * index.at(line.calendar_periods) * _a_point_more(line, index)
    findings = [
        f"At today's prices {amount_text(real.reserve)} is still to be paid by {line.ages[-1]} "
        f"months. Inflation of {rates_text(index.future)} makes that {amount_text(inflated.sum())}"
        f". Past inflation averaged {past:.1%} a year, which a plain chain ladder carries on.",
        "One point more of inflation in every future year would add "
        f"{amount_text(a_point_more.sum() - inflated.sum())}.",
    ]
    chart = _index_chart(index, (ends + 1) / 12, periods <= 0)
    return Evidence(findings, [chart, _by_origin(line, real, inflated), _by_period(line, index)])


def _a_point_more(line: Line, index: PriceIndex) -> Floats:
    """What it would multiply each future cell by."""
    years = line.development_grain / 12
    yearly = (index.values[1:] / index.values[:-1]) ** (1 / years)
    higher = np.r_[1.0, ((yearly + 0.01) / yearly) ** years].cumprod()
    factors: Floats = higher[line.calendar_periods - index.first] / higher[-index.first]
    return factors


def _index_chart(index: PriceIndex, years: Floats, is_past: Mask) -> Chart:
    today = int(is_past.sum()) - 1
    since = (years - years[today]).tolist()
    series = [
        Series("Past", since[: today + 1], index.values[: today + 1].tolist()),
        Series("Assumed", since[today:], index.values[today:].tolist(), "dashes"),
    ]
    return Chart(
        "A bend at the valuation is where this method parts from the chain ladder",
        Column("Years from the valuation", "number"),
        Column("Prices, with 1 at the valuation", "factor"),
        series,
    )


def _by_origin(line: Line, real: Forecast, inflated: Floats) -> Table:
    to_date = [each.latest("paid") for each in (line, real.line)]
    figures = np.c_[*to_date, real.by_origin, inflated - real.by_origin, inflated]
    labels, runs = zip(*origin_groups(line), strict=True)
    rows = labelled_rows(labels, [figures[run].sum(axis=0).tolist() for run in runs])
    headings = "Paid", "At today's prices", "To pay, at today's prices", "Inflation", "To pay"
    columns = [Column("Origin", "text"), *map(Column, headings)]
    return Table("What future inflation adds", columns, rows, WHOLE, has_total=True)


def _by_period(line: Line, index: PriceIndex) -> Table:
    labels = [line.calendar_label(period) for period in period_ends(line)[0].tolist()]
    yearly = (index.values[1:] / index.values[:-1]) ** (12 / line.development_grain) - 1
    rows = labelled_rows(labels, np.c_[index.values, np.r_[np.nan, yearly]].tolist())
    columns = [Column("Period", "text"), Column("Prices", "factor"), Column("A year", "percent")]
    return Table("The index, past and assumed", columns, rows, folded=len(rows) > MOST_ROWS_OPEN)
