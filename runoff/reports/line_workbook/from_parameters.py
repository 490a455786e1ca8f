"""The generalized linear model and Clark's curve, projected from the parameters that the run found.

Both are fitted by iteration, which a spreadsheet cannot repeat.
"""

import math
from dataclasses import replace
from typing import Any

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, Plain, Term, joined
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.sheet import Sheet, Source, Table

NOT_REFITTED = (
    "The run found its parameters by iteration, so a change to the triangle or to an exclusion "
    "does not fit them again. The tail is followed."
)


def glm(work: Groundwork, method: str) -> Projection:
    line, found = work.papers.fitted, work.papers.parameters(method)
    sheet = Sheet(
        work.papers.title(method),
        f"Each {found['measure']} increment is its origin's level times its age's share. "
        + NOT_REFITTED,
    )
    with sheet.rows("The pattern", line.ages.tolist()) as table:
        shares = table.add("Share", found["shares"], "percent", "estimate")
        to_come = table.add("Share to come", f.to_the_end(f.SUM, shares[1:], 0), "percent")
    with sheet.columns("Projection", line.origin_labels) as table:
        levels = table.amounts("Level", found["levels"], "estimate")
        ahead = table.add("Share to come", work.at_latest(to_come), "percent")
        used = work.development(found["measure"])
        projected = _projected(table, work, used, levels * ahead, levels, on_levels=False)
    projection = to_reserve(sheet, work, projected, levels * used.tail)
    return replace(projection, measures=[found["measure"]], refits=False)


def clark(work: Groundwork, method: str) -> Projection:
    line, found, options = (
        work.papers.fitted,
        work.papers.parameters(method),
        work.papers.options(method),
    )
    used, on_exposure = work.development(found["measure"]), options["form"] == "cape_cod"
    sheet = Sheet(
        work.papers.title(method),
        f"A {options['curve']} growth curve for {found['measure']}. {NOT_REFITTED}",
    )
    curve, at_end = _curve(sheet, work, found, options["curve"], used.tail)
    with sheet.columns("Projection", line.origin_labels) as table:
        reached = table.add("Share reached", work.at_latest(curve), "percent")
        levels = _levels(table, found["levels"], used.latest / reached, on_exposure)
        projected = _projected(
            table, work, used, levels * (at_end - reached), levels * at_end, on_exposure
        )
    projection = to_reserve(sheet, work, projected, levels * at_end * used.tail)
    return replace(projection, measures=[found["measure"]], refits=False)


def _curve(
    sheet: Sheet, work: Groundwork, found: dict[str, Any], shape: str, tail: Formula
) -> tuple[Formula, Formula]:
    """The share reached at each age, and where development ends."""
    ages, end = work.papers.fitted.ages.tolist(), found["ends_at"]
    with sheet.rows("The curve's parameters", ["Figure"], "") as table:
        omega = table.one("Omega", found["omega"], "factor", "estimate")
        theta = table.one("Theta, in months", found["theta"], "factor", "estimate")
    with sheet.rows("The curve", [*ages, end][: len(found["occurred"])]) as table:
        occurred = table.add("Share occurred", found["occurred"], "percent", "estimate")
        note = "of the accidents that have occurred, in months."
        average = table.add("Average age", found["average_ages"], "number", "estimate", note)
        power = table.add(
            "Age over theta, to the power omega", (average / theta) ** omega, "number"
        )
        grown = 1 - f.EXP(0 - power) if shape == "weibull" else power / (1 + power)
        curve = table.add("Share reached", occurred * grown, "percent", "result")
    with sheet.rows("Where development ends", ["Figure"], "") as table:
        at_end = f.IF(tail.equals(1), 1 if end is None else curve[-1], curve[len(ages) - 1])
        note = "with a tail, the curve stops at the triangle's last age."
        return curve, table.one("Share at the end", at_end, "percent", note=note)


def _levels(table: Table, stored: list[float], developed: Formula, on_exposure: bool) -> Formula:
    """In the LDF form, an origin with every increment in use has its amount developed."""
    cells: list[Term | Plain] = [
        term if not on_exposure and math.isclose(term.value, level) else level
        for term, level in zip(developed.terms, stored, strict=True)
    ]
    sources: list[Source] = ["formula" if isinstance(each, Term) else "estimate" for each in cells]
    note = (
        "the exposure, at the origin's own rates and costs, times the fitted loss ratio."
        if on_exposure
        else "the amount to date over the share reached, or the run's if an increment is unused."
    )
    return table.amounts("Level", cells, sources, note)


def _projected(
    table: Table,
    work: Groundwork,
    used: Development,
    to_come: Formula,
    expected: Formula,
    on_levels: bool,
) -> Formula:
    """A tail grows on the amounts projected, or `on_levels` on what the model `expected`."""
    workings = work.papers.workings
    early = workings.late_start.amounts if workings and workings.late_start else {}
    latest = table.amounts("Latest amount", used.latest)
    to_come = table.amounts("To come by the model", to_come)
    grown = joined(
        (expected if on_levels or early.get(label) else latest + to_come)[row]
        for row, label in enumerate(work.papers.fitted.origin_labels)
    )
    tail = table.amounts("Tail", (used.tail - 1) * grown)
    return table.amounts("Projected ultimate", latest + to_come + tail)
