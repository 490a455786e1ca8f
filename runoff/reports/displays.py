"""A fit by origin and a close by line, as a terminal or a notebook shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

from runoff.models.display import Display, amount_texts
from runoff.models.line import CLAIMS
from runoff.reports.numbers import UNKNOWN

HEADINGS = {
    "paid": "Paid",
    "incurred": "Incurred",
    "ultimate": "Ultimate",
    "ibnr": "IBNR",
    "reserve": "Reserve",
    "std_error": "Std error",
    "calibrated_std_error": "Calibrated error",
}
CLAIM_HEADINGS = {CLAIMS: "Claims to date"} | HEADINGS
CLAIM_HEADINGS |= {"ultimate": "Ultimate claims", "reserve": "Claims to come"}
BASIS_LABELS = {"ibnr": " (IBNR only)", CLAIMS: " (claims, not money)"}
RESERVE_HEADINGS = ("Reserve", "Std error", "Ultimate")


def origins_display(
    title: str,
    origins: Sequence[Mapping[str, Any]],
    result: Mapping[str, Any],
    notes: Sequence[str],
) -> Display:
    """`origins` and `result` are a line's and its method's entries in the JSON of `runoff fit`."""
    labels = [each["label"] for each in origins]
    columns, size = {"Origin": [*labels, "Total"]}, result["reserve"] or result["ultimate"]
    for key, heading in (CLAIM_HEADINGS if result["basis"] == CLAIMS else HEADINGS).items():
        values: list[Any] = [each.get(key) for each in origins]
        total = result[key] if key in result else None if None in values else sum(values)
        # With incurred alone the reserve is IBNR, and is shown once, under that name.
        if (key, result["basis"]) == ("reserve", "ibnr"):
            continue
        if key == "std_error" or any(value is not None for value in values):
            columns[heading] = amount_texts([*values, total], size, UNKNOWN)
    return Display(title, [*columns], [*zip(*columns.values(), strict=True)], notes=notes)


def reserve_row(line: Mapping[str, Any]) -> list[str]:
    """The method of a line's entry in the JSON, and its figures under `RESERVE_HEADINGS`."""
    result = line["methods"][line["selected"]]
    error = result.get("calibrated_std_error", result["std_error"])
    figures = [result["reserve"], error, result["ultimate"]]
    amounts = amount_texts(figures, result["reserve"] or result["ultimate"], UNKNOWN)
    return [line["selected"] + BASIS_LABELS.get(result["basis"], ""), *amounts]


def range_notes(lines: Sequence[Mapping[str, Any]]) -> list[str]:
    """Which errors `reserve_row` shows, where they are not all the methods' own."""
    ranges = {line["range"] for line in lines if "range" in line}
    if "calibrated" not in ranges:
        return []
    where = ", where a line has one" if "own" in ranges else ""
    return [f"Standard errors are those of the calibrated range{where}."]


def lines_display(title: str, lines: Sequence[Mapping[str, Any]], notes: Sequence[str]) -> Display:
    blank = [""] * (len(RESERVE_HEADINGS) + 1)
    rows = [
        [
            line["line"],
            line["status"],
            *(reserve_row(line) if line["selected"] else blank),
            str(len(line.get("warnings", ()))),
        ]
        for line in lines
    ]
    return Display(
        title,
        ["Line", "Status", "Method", *RESERVE_HEADINGS, "Warnings"],
        rows,
        3,
        [*range_notes(lines), *notes],
    )
