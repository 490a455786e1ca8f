"""What a line's page draws from its worksheets: the developed diagonal, and the tails' curves."""

import json
import math
from collections.abc import Mapping

from runoff.models.exhibits import Chart, Column, Evidence, Mark, Series, Table, Value
from runoff.reports.stored import StoredLine
from runoff.reports.worksheet import Worksheet

CHAIN_LADDERS = {"paid": "mack_paid", "incurred": "mack_incurred"}


def follows_worksheet(line: StoredLine, measure: str) -> bool:
    """It does not where its own table in the settings gives a tail or a window."""
    sheet = next((each for each in line.worksheets if each.measure == measure), None)
    stored = line.methods.get(CHAIN_LADDERS[measure], {}).get("parameters")
    if sheet is None or stored is None:
        return False
    used = json.loads(stored)["factors"]
    shown = [*sheet.selected, *([sheet.tail.factor] if sheet.tail else [])]
    return len(used) == len(shown) and all(
        math.isclose(one or 0, other or 0) for one, other in zip(used, shown, strict=True)
    )


def developed(line: StoredLine) -> Evidence | None:
    """Each origin's amount to date times its factor."""
    sheets = [sheet for sheet in line.worksheets if not sheet.problem]
    if not sheets:
        return None
    without = ", less large losses" if line.rows("out_large_losses") else ""
    columns = [Column("Origin", "text"), Column("Age", "integer")]
    rows: list[list[Value]] = [
        [each.label, sheets[0].ages[len(each.amounts) - 1]] for each in sheets[0].origins
    ]
    rows.append(["Total", None])
    for sheet in sheets:
        columns += [Column(sheet.measure.capitalize() + without), Column("To ultimate", "factor")]
        columns.append(Column(f"Developed {sheet.measure}"))
        for row, figures in zip(rows, _developed_rows(sheet, line), strict=True):
            row += figures
    caption = " ".join(filter(None, (_tie(line, sheet) for sheet in sheets)))
    title = "The latest diagonal, developed with the selected factors"
    return Evidence(
        exhibits=[*_tail_charts(line), Table(title, columns, rows, caption, has_total=True)]
    )


def _developed_rows(sheet: Worksheet, line: StoredLine) -> list[list[Value]]:
    latest = [each.amounts[-1] for each in sheet.origins]
    ultimates = [sheet.ultimate_of(each) for each in sheet.origins]
    factors = [line.style.factor(sheet.factor_of(each), 4) for each in sheet.origins]
    totals = [None if None in each else sum(filter(None, each)) for each in (latest, ultimates)]
    return [*map(list, zip(latest, factors, ultimates, strict=True)), [totals[0], None, totals[1]]]


def _tie(line: StoredLine, sheet: Worksheet) -> str:
    """How the developed amounts relate to the chain ladder's column in the table by origin."""
    method = CHAIN_LADDERS[sheet.measure]
    if not (rows := line.rows("out_origins", method=method)):
        return ""
    title = line.methods[method]["title"]
    if not follows_worksheet(line, sheet.measure):
        return f"“{title}” has factors of its own, from its table in the settings."
    steps = {
        "what has not yet occurred comes off": any(row["earned"] < 1 for row in rows),
        "large losses are added": bool(line.rows("out_large_losses")),
        "ultimates are typed or held": any(row["adjustment"] for row in rows),
    }
    before = " and ".join(text for text, is_taken in steps.items() if is_taken)
    ending = f", before {before}." if before else "."
    return f"Developed {sheet.measure} is the ultimate of “{title}”{ending}"


def _tail_charts(line: StoredLine) -> list[Chart]:
    """On a log scale, where a factor near 1 can be seen, and an exponential curve is straight."""
    charts = []
    for sheet in line.worksheets:
        if not (sheet.tail and sheet.tail.curve):
            continue
        selected = dict(zip(sheet.ages, sheet.selected, strict=False))
        series = [
            _log_growth("Selected factors", selected, "points"),
            _log_growth("Curve", sheet.tail.fitted, "line"),
        ]
        title = f"The {sheet.measure} tail's curve should pass through the last factors"
        axes = Column("From age in months", "integer"), Column("log(factor − 1)", "number")
        charts.append(Chart(title, *axes, series, "A factor that is not above 1 is not shown."))
    return charts


def _log_growth(name: str, factors: Mapping[int, float | None], mark: Mark) -> Series:
    logs = {age: math.log(each - 1) for age, each in factors.items() if each and each > 1}
    return Series(name, list(logs), list(logs.values()), mark)
