"""The calendar trends of case reserves and closed claims, beside that of payments."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import Line
from runoff.models.loglinear.observations import observe
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import Structure, TrendOptions
from runoff.models.methods.ptf.structure import per_year
from runoff.models.wording import rate

CLOSED_COUNT = "closed_count"
RECENT_YEARS = 3


def _arrays(line: Line) -> dict[str, Floats]:
    arrays = {}
    if {"paid", "incurred"} <= set(line.triangles):
        # A balance, so it is fitted as it stands and not by its movements.
        arrays["Case reserves"] = line.cumulative("incurred") - line.cumulative("paid")
    if CLOSED_COUNT in line.triangles:
        arrays["Claims closed"] = line.increments(CLOSED_COUNT)
    return arrays


def other_arrays(fit: TrendFit) -> Evidence:
    line, first = fit.line, int(fit.places["calendar"].min())
    fits, findings = {line.measure.capitalize(): fit}, []
    options = TrendOptions(structure=Structure(exposure=fit.structure.exposure))
    for name, amounts in _arrays(line).items():
        try:
            fits[name] = identify(observe(line, amounts), options)
        except NotApplicableError as reason:
            findings.append(f"{name} cannot be fitted: {reason}.")
    if len(fits) == 1 or first == 0:
        return Evidence(findings)
    since = max(first, -round(RECENT_YEARS * per_year(line)))
    recent = {name: each.calendar_trend(since, 0) for name, each in fits.items()}
    rows: list[list[Value]] = [
        [name, *each.calendar_trend(first, 0), *recent[name]] for name, each in fits.items()
    ]
    headings = [
        heading
        for start in (first, since)
        for heading in (f"Since {line.calendar_label(start)}", "Standard error")
    ]
    table = Table(
        "Yearly calendar trends, array by array",
        [Column("Array", "text"), *(Column(heading, "percent") for heading in headings)],
        rows,
        "Each array has its own structure and the same exposure. Only positive cells count.",
    )
    if "Case reserves" in recent:
        findings.append(
            _reading(line.calendar_label(since), recent["Paid"], recent["Case reserves"])
        )
    return Evidence(findings, [table])


def _reading(since: str, paid: tuple[float, float], case: tuple[float, float]) -> str:
    facts = (
        f"Since {since} the calendar trend is {rate(*paid)} in payments and {rate(*case)} in case "
        "reserves."
    )
    if abs(paid[0] - case[0]) <= 2 * np.hypot(paid[1], case[1]):
        return f"{facts} The difference is within the noise."
    if paid[0] * case[0] < 0 and all(abs(mean) > error for mean, error in (paid, case)):
        speed = "faster" if paid[0] > 0 else "more slowly"
        return f"{facts} Opposite moves suggest that claims are closing {speed}, not inflation."
    return f"{facts} They differ by more than noise, so inflation alone does not explain them."
