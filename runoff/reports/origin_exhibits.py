"""A line's ultimates by origin: the methods side by side, and how the selected ones are built."""

import math
import re
import statistics
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.registry import WEIGHTED
from runoff.models.wording import name_some
from runoff.reports.backtest_words import carriers
from runoff.reports.chain_ladder_exhibits import CHAIN_LADDERS, follows_worksheet
from runoff.reports.model_findings import asked_for
from runoff.reports.paper import in_blocks, with_columns
from runoff.reports.stored import LAST_ULTIMATE, ORIGIN_FACTS, PREMIUM, Row, StoredLine

# Those that an actuary looks for first. Any that the settings ask for stand beside them.
MAIN_METHODS = (*CHAIN_LADDERS.values(), "bornhuetter_ferguson", "cape_cod")
SELECTED = "Selected ultimate"
MOST_FINDINGS = 3
# A loss ratio of so many times the median would flatten all the others on a chart.
OFF_THE_CHART = 4
ABOUT_ERRORS = re.compile("error|deviation|may move", re.IGNORECASE)
ADJUSTMENTS = {
    "Incurred chain ladder": "incurred is damped",
    "Paid chain ladder": "paid is adjusted for the speed of settlement",
}

Figures = dict[str, float | None]


def by_origin(line: StoredLine) -> Evidence | None:
    if line.total is None:
        return None
    rows, selected = line.selected("out_origins"), line.record["selected"]
    premium = f"{PREMIUM} so far" if any(row["earned"] < 1 for row in rows) else PREMIUM
    columns = {premium: line.premiums, "Paid": _column(rows, "paid")}
    if line.record["measure"] == "paid":
        columns["Case"] = _difference(_column(rows, "incurred"), columns["Paid"])
    else:
        columns["Incurred"] = _column(rows, "incurred")
    for method in dict.fromkeys([*MAIN_METHODS, *carriers(line), *asked_for(line)]):
        if method != selected and (own := line.rows("out_origins", method=method)):
            columns[line.methods[method]["title"]] = _column(own, "ultimate")
    columns[SELECTED] = ultimates = _column(rows, "ultimate")
    columns["Loss ratio"] = {row["label"]: line.loss_ratio([row]) for row in rows}
    columns |= {"IBNR": _column(rows, "ibnr"), line.reserve_name: _column(rows, "reserve")}
    if last := line.by_origin(ORIGIN_FACTS, LAST_ULTIMATE):
        columns[LAST_ULTIMATE] = {label: each for label, each in last.items() if each is not None}
        columns["Change"] = {n: (ultimates.get(n) or 0.0) - (last[n] or 0.0) for n in last}
    table = _table("", list(last or ultimates), columns, {"Loss ratio": line.loss_ratio(rows)})
    table = replace(table, caption=_caption(line, rows, bool(last)))
    if len(in_blocks(table, line.style)) == 1:
        return Evidence(exhibits=[table])
    # Both halves are read against the selected ultimate.
    middle = [column.heading for column in table.columns].index(SELECTED)
    first = replace(with_columns(table, slice(1, middle + 1)), caption="")
    return Evidence(exhibits=[first, with_columns(table, slice(middle, None))])


def _caption(line: StoredLine, rows: list[Row], has_last: bool) -> str:
    title = line.methods[line.record["selected"]]["title"]
    caption = f"A method's column is its ultimate. The selected method is {title}."
    if any(row["earned"] < 1 for row in rows):
        caption += " An origin that is still running counts only its accidents and premium so far."
    if has_last:
        caption += " The change includes new accidents; the next part sets them apart."
    return caption


def _column(rows: Iterable[Row], name: str) -> Figures:
    return {row["label"]: row[name] for row in rows}


def _difference(first: Figures, second: Figures) -> Figures:
    pairs = ((label, each, second[label]) for label, each in first.items())
    return {label: None if a is None or b is None else a - b for label, a, b in pairs}


def _table(title: str, labels: list[str], columns: dict[str, Figures], shares: Figures) -> Table:
    """`shares` has the totals of the columns that do not add up. A sum with a gap is unknown."""
    known = {n: each for n, each in columns.items() if any(v is not None for v in each.values())}

    def total(name: str) -> float | None:
        values = [each for each in known[name].values() if each is not None]
        return shares.get(name, sum(values) if len(values) == len(known[name]) else None)

    rows: list[list[Value]] = [[n, *(each.get(n) for each in known.values())] for n in labels]
    rows.append(["Total", *map(total, known)])
    headings = [Column(name, "percent" if name in shares else "amount") for name in known]
    return Table(title, [Column("Origin", "text"), *headings], rows, has_total=True)


def workings(line: StoredLine) -> Evidence | None:
    """The selected method's own arithmetic, and then what shared steps add to it."""
    if line.total is None:
        return None
    selected = line.record["selected"]
    findings: list[str] = []
    tables: list[Exhibit] = []
    for method in dict.fromkeys([selected, *carriers(line)]):
        own = _method_workings(line, method)
        title = line.methods[method]["title"] if method in line.methods else ""
        lead = f"{title}: " if selected == WEIGHTED != method else ""
        on_exposure = [text for each in own.exhibits for text in _exposure_example(line, each)]
        if lead:
            findings += [lead + text for text in (on_exposure or own.findings)[:1]]
        else:
            findings += [*own.findings[:MOST_FINDINGS], *on_exposure]
        if method == selected:
            findings += [text for each in own.exhibits for text in _worked_example(line, each)]
        tables += [replace(each, title=lead + each.title) for each in own.exhibits]
    return Evidence(findings, [*tables, *_bridge(line)])


def _method_workings(line: StoredLine, method: str) -> Evidence:
    stored = line.evidence(f"method:{method}") or Evidence()
    tables = [replace(each, folded=False) for each in stored.exhibits if isinstance(each, Table)]
    if measure := next((m for m, name in CHAIN_LADDERS.items() if name == method), None):
        text = f"Each ultimate is the {measure} amount to date times its factor to ultimate"
        if follows_worksheet(line, measure):
            return Evidence([f"{text}, as in the last table under Development."])
        return Evidence([f"{text}, from this method's own factors."], tables[:1])
    findings = [text for text in stored.findings if not text.startswith("The standard error")]
    tables = [each for each in tables if not ABOUT_ERRORS.search(each.title)]
    by_origin = [each for each in tables if each.columns[0].heading == "Origin"]
    return Evidence(findings, [_with_adjustments(each) for each in (by_origin or tables)[:1]])


def _with_adjustments(table: Table) -> Table:
    """The blend's chain ladders share their names with the plain ones, but not their figures."""
    headings = [column.heading for column in table.columns]
    if not (made := [text for heading, text in ADJUSTMENTS.items() if heading in headings]):
        return table
    text = (
        "Its chain ladders are not the plain ones (Mack): they start from the factors selected "
        f"under Development, and then {' and '.join(made)}."
    )
    return replace(table, caption=f"{table.caption} {text}")


def _exposure_example(line: StoredLine, table: Exhibit) -> list[str]:
    """The youngest origin's amount to come, where expected losses and their share make it."""
    if not isinstance(table, Table) or table.title != "Expected and actual losses":
        return []
    youngest = line.selected("out_origins")[-1]["label"]
    row = next((cells for label, *cells in table.rows if label == youngest), [None])
    if None in row:
        return []
    volume, expected, share, _, to_date, ultimate = (float(each or 0) for each in row)
    to_come, words = volume * expected * (1 - share), line.style.in_words
    if not math.isclose(to_date + to_come, volume * ultimate):  # As for Benktander's method.
        return []
    exposure, ratio = (column.heading.lower() for column in table.columns[1:3])
    rate = f"{expected:.2%}" if table.columns[2].format == "percent" else f"{expected:,.5g}"
    return [
        f"{youngest} has {words(volume)} ({exposure}) × {rate} ({ratio}) × {1 - share:.2%} "
        f"(not yet developed) = {words(to_come)} to come."
    ]


def _worked_example(line: StoredLine, table: Exhibit) -> list[str]:
    """The youngest origin's row in words, if the table has estimates each beside its weight.

    Any other amounts are added in full, and the last column is the result.
    """
    if not isinstance(table, Table) or table.columns[0].heading != "Origin":
        return []
    youngest, words = line.selected("out_origins")[-1], line.style.amount
    label, *cells, result = table.rows[-1]
    headings = [column.heading for column in table.columns[1:]]
    if label != youngest["label"] or "Weight" not in headings or None in [*cells, result]:
        return []
    figures, terms = [float(each or 0) for each in (*cells, result)], []
    for place, (heading, following) in enumerate(pairwise(headings)):
        weight = figures[place + 1] if following == "Weight" else 1.0
        if heading != "Weight" and weight * figures[place]:
            times = f"{weight:.2%} × " if following == "Weight" else ""
            terms.append(f"{times}{words(figures[place])} ({heading})")
    measure, large = (
        line.record["measure"],
        line.rows("out_large_losses", origin=youngest["origin"]),
    )
    to_date = youngest[measure] - sum(each[measure] for each in large)
    ultimate = to_date + figures[-1]
    units = f", in {line.style.unit_label}" if line.style.scale > 1 else ""
    whole = " as a whole period" if (youngest["occurred"] or 1) < 1 else ""
    text = (
        f"For example{units}, {label}{whole} has {' + '.join(terms) or 0} = "
        f"{words(figures[-1])} to come. With {words(to_date)} {measure} to date"
        f"{', less large losses' * bool(large)}, that makes an ultimate of {words(ultimate)}"
    )
    is_final = math.isclose(ultimate, youngest["ultimate"])
    return [f"{text}." if is_final else f"{text}, which the last table takes to the selected one."]


def _bridge(line: StoredLine) -> list[Table]:
    rows, large = line.selected("out_origins"), line.rows("out_large_losses")
    added: dict[str, dict[str, float]] = {
        "Not yet occurred": {r["label"]: r["ultimate"] - r["whole_period_ultimate"] for r in rows},
        "Large losses": {
            r["label"]: sum(each["ultimate"] for each in large if each["origin"] == r["origin"])
            for r in rows
        },
        "Typed or held": {r["label"]: r["adjustment"] or 0.0 for r in rows},
    }
    least = 1e-9 * max(abs(row["ultimate"]) for row in rows)
    added = {name: each for name, each in added.items() if max(map(abs, each.values())) > least}
    figures: list[list[Value]] = []
    for row in rows:
        amounts = [each[row["label"]] for each in added.values()]
        if max(map(abs, amounts), default=0) > least:
            own = row["ultimate"] - sum(amounts)
            figures.append([row["label"], own, *amounts, row["ultimate"]])
    columns = [Column("Origin", "text"), *map(Column, ["By the method", *added, SELECTED])]
    caption = "A method projects whole origin periods, without the named large losses."
    caption += "".join(
        f" Of the losses of {row['label']}, {row['occurred']:.1%} are taken to have occurred."
        for row in rows
        if row["occurred"] is not None and row["occurred"] < 1
    )
    title = "From the method's ultimate to the selected one, where they differ"
    return [Table(title, columns, figures, caption)] if figures else []


def loss_ratio_chart(line: StoredLine) -> list[Chart]:
    rows = [row for row in line.selected("out_origins") if line.loss_ratio([row]) is not None]
    if not rows:
        return []
    ratios = {
        name: {
            row["label"]: line.loss_ratio([row | {"ultimate": row[name]}]) or 0.0 for row in rows
        }
        for name in ("ultimate", "incurred", "paid")
        if all(row[name] is not None for row in rows)
    }
    limit = OFF_THE_CHART * max(statistics.median(ratios["ultimate"].values()), 1 / OFF_THE_CHART)
    off = [label for label, each in ratios["ultimate"].items() if each > limit]
    labels = list(ratios["ultimate"])
    series = [
        Series(name.capitalize(), labels, [math.nan if n in off else each[n] for n in labels])
        for name, each in ratios.items()
    ]
    title = "Loss ratios: the gap from paid to ultimate is what rests on the estimate"
    axes = Column("Origin", "text"), Column("Share of premium", "percent")
    return [Chart(title, *axes, series, f"Above the chart: {name_some(off)}." if off else "")]
