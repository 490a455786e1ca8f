"""The tables and charts that every line's page has, whatever its methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Exhibit,
    Mark,
    Series,
    Table,
    Value,
)
from runoff.models.periods import GRAIN_NAMES
from runoff.reports.numbers import UNKNOWN
from runoff.reports.stored import Row, StoredLine
from runoff.reports.ultimate_changes import changes_table

PERCENTILES = {"p05": "5th", "p25": "25th", "p50": "Median", "p75": "75th", "p90": "90th"} | {
    "p95": "95th",
    "p99": "99th",
    "p995": "99.5th",
}
TAILS = {"tvar95": "TVaR 95%", "tvar995": "TVaR 99.5%"}
RANGE = {"std_error": "Std error", "p05": "5th", "p95": "95th"}
TAIL_CAPTION = "TVaR, the tail value at risk, is the mean of the outcomes above that percentile."
TAIL_YEARS_SHOWN, MOST_YEARS_AHEAD = 5, 10


def roll_forward(line: StoredLine) -> Evidence | None:
    if (stored := line.evidence("roll_forward")) is None:
        return None
    steps, *others = [
        replace(each, folded=False) for each in stored.exhibits if isinstance(each, Table)
    ]
    changes = changes_table(line.rows("out_ultimate_changes"))
    return replace(stored, exhibits=[replace(steps, title="Roll-forward"), *others, *changes])


def methods(line: StoredLine) -> Evidence:
    totals = line.rows("out_totals")
    skipped = [
        f"{m['title']} was skipped: {m['skipped']}." for m in line.methods.values() if m["skipped"]
    ]
    if not totals:
        return Evidence(skipped)
    for row in totals:
        chosen = row["method"] == line.record["selected"]
        row["label"] = line.methods[row["method"]]["title"] + (" (selected)" if chosen else "")
    headings = {"reserve": line.reserve_name, **RANGE, "p995": "99.5th", **_beside(line)}
    headings["beyond_last_age"] = "Beyond last age"
    title = "Where ranges do not overlap, the methods disagree"
    chart = _range_chart(title, "Method", totals, "reserve", line.reserve_name, "points")
    caption = "These are the methods' own ranges, not the calibrated one." * line.is_calibrated
    return Evidence(skipped, [_table("", "Method", totals, headings, caption), chart])


def origins(line: StoredLine) -> Evidence | None:
    if line.total is None:
        return None
    own = [*line.selected("out_origins"), line.total | {"label": "Total"}]
    *rows, _ = with_total = [line.reported(row) for row in own]
    known = {
        name: name.capitalize() for name in ("paid", "incurred") if line.total[name] is not None
    }
    headings = {**known, "reserve": line.reserve_name, **_beside(line), **RANGE}
    if any(row["earned"] < 1 for row in rows):
        headings["whole_period_ultimate"] = "Full-period ultimate"
    title = "Which origins hold the reserve, and its uncertainty"
    chart = _range_chart(title, "Origin", rows, "reserve", line.reserve_name, "bars")
    tails = _table(
        "Percentiles by origin", "Origin", with_total, PERCENTILES | TAILS, TAIL_CAPTION, True
    )
    exhibits: list[Exhibit] = [_table("", "Origin", with_total, headings), chart]
    if line.total["std_error"] is not None:
        exhibits += [tails, *_own_range(line, "Origin", own)]
    return Evidence(exhibits=exhibits)


def _own_range(line: StoredLine, first: str, rows: Sequence[Row]) -> list[Table]:
    title, headings = f"The method's own range by {first.lower()}", RANGE | PERCENTILES | TAILS
    return [_table(title, first, rows, headings, folded=True)] if line.is_calibrated else []


def distribution(line: StoredLine) -> Evidence | None:
    own, stored = line.total, line.evidence("distribution")
    if own is None or stored is None:
        return None
    total = line.reported(own)
    levels = {name: f"{label} percentile" for name, label in PERCENTILES.items()}
    levels |= {"p50": "Median"} | TAILS
    rows: list[list[Value]] = [
        [label, total[name], total[name] - total["reserve"], own[name]]
        for name, label in levels.items()
    ]
    rows.append(["Standard error", total["std_error"], None, own["std_error"]])
    columns = [Column("Level", "text"), Column("Outcome"), Column("Above the reserve")]
    if line.is_calibrated:
        columns[1:] = [Column("Calibrated"), columns[2], Column("Method's own")]
    table = Table("", columns, [row[: len(columns)] for row in rows], TAIL_CAPTION)
    return Evidence(stored.findings, [*stored.exhibits, table])


def simulation_check(line: StoredLine, simulations: int) -> Evidence | None:
    total, words = line.total, line.style.in_words
    if total is None or line.evidence("distribution") is None:
        return None
    check = (
        f"{simulations:,} simulations have a mean of {words(total['simulated_mean'])} and a "
        f"standard deviation of {words(total['simulated_std_error'])}. The method's own figures "
        f"are {words(total['reserve'])} and {words(total['std_error'])}."
    )
    return Evidence([check + " These draws are not calibrated." * line.is_calibrated])


def cash_flow(line: StoredLine) -> Evidence | None:
    """A chart and a table, and then the tables that only the detail page has."""
    own = line.selected("out_periods")
    if line.total is None or not own:
        return None
    period = GRAIN_NAMES[line.record["development_grain"]].capitalize()
    paying = line.record["measure"] == "paid"
    title = "When the reserve will be paid" if paying else "When the IBNR will be reported"
    own, later = _with_later_years_apart(own, line.record)
    own.append(line.total | {"label": "Total", "expected": line.total["reserve"]})
    *rows, total = [line.reported(row) for row in own]
    with_total, caption = [*rows, *later, total], "Amounts are not discounted."
    if later:
        title += f", up to {rows[-1]['label']}"
        caption += " The tail's later periods are added up; close.xlsx has each, with its range."
    if line.total["beyond_last_age"]:
        caption += " What lies beyond the last age has no timing in the data: see the assumptions."
    exhibits: list[Exhibit] = [
        _range_chart(title, period, rows, "expected", "Expected", "bars"),
        by_period := _table("", period, with_total, {"expected": "Expected", **RANGE}, caption),
    ]
    if by_period.folded:
        exhibits.insert(1, _years_ahead(line))
    if line.total["std_error"] is not None:
        tails = PERCENTILES | TAILS
        exhibits.append(
            _table("Percentiles by period", period, [*rows, total], tails, TAIL_CAPTION, True)
        )
        exhibits += _own_range(line, period, own)
    return Evidence(exhibits=exhibits)


def _years_ahead(line: StoredLine) -> Table:
    periods, size = line.selected("out_periods"), 12 // line.record["development_grain"]
    spans = [periods[size * year : size * (year + 1)] for year in range(MOST_YEARS_AHEAD)]
    rows = [_added(span) for span in [*spans, periods[size * MOST_YEARS_AHEAD :]] if span]
    rows.append(_added(periods) | {"label": "Total"})
    caption = "Amounts are not discounted. The detail page has the periods with their ranges."
    return _table("", "Periods", rows, {"expected": "Expected"}, caption)


def _added(span: list[Row]) -> Row:
    label = " to ".join(dict.fromkeys([span[0]["label"], span[-1]["label"]]))
    return {"label": label, "expected": sum(row["expected"] for row in span)}


def _with_later_years_apart(rows: list[Row], record: Row) -> tuple[list[Row], list[Row]]:
    """The periods to show one by one, and the rest in spans that double. Ranges do not add up."""
    grain = record["development_grain"]
    shown = (record["last_age"] + 12 * TAIL_YEARS_SHOWN) // grain
    if len(rows) <= shown + 12 * TAIL_YEARS_SHOWN // grain:
        return rows, []
    later, rest, length = [], rows[shown:], 12 * TAIL_YEARS_SHOWN // grain
    while rest:
        cut = length if len(rest) >= 2 * length else len(rest)
        span, rest, length = rest[:cut], rest[cut:], 2 * length
        later.append(_added(span))
    return rows[:shown], later


def _beside(line: StoredLine) -> dict[str, str]:
    has_both = line.record["measure"] == "paid" and any(
        r["ibnr"] is not None for r in line.rows("out_totals")
    )
    return ({"ibnr": "IBNR"} if has_both else {}) | {"ultimate": "Ultimate"}


def _table(
    title: str,
    first: str,
    rows: Sequence[Row],
    headings: Mapping[str, str],
    caption: str = "",
    folded: bool = False,
) -> Table:
    is_long = len(rows) > MOST_ROWS_OPEN
    return Table(
        title or (f"All {len(rows) - 1} rows, by {first.lower()}" if is_long else ""),
        [Column(first, "text"), *(Column(heading) for heading in headings.values())],
        [[row["label"], *(_figure(row, name) for name in headings)] for row in rows],
        caption,
        has_total=rows[-1]["label"] == "Total",
        folded=folded or is_long,
    )


def _figure(row: Row, name: str) -> Value:
    value: Value = row.get(name)
    return UNKNOWN if value is None and name in row and name in RANGE | PERCENTILES else value


def _range_chart(title: str, x: str, rows: Sequence[Row], name: str, y: str, mark: Mark) -> Chart:
    labels, values, low, high = (
        [row[key] for row in rows] for key in ("label", name, "p05", "p95")
    )
    series = Series(f"{y}, with the 90% range", labels, values, mark, low, high)
    if all(each is None for each in low):
        series = Series(y, labels, values, mark)
    return Chart(title, Column(x, "text"), Column(y), [series])
