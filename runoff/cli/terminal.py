"""Terminal output: results on stdout, and everything else on stderr."""

import json
import sys
from collections.abc import Sequence
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from runoff.cli.streams import encodable
from runoff.models.display import printable
from runoff.models.wording import amount_decimals, format_amount
from runoff.reports.displays import RESERVE_HEADINGS, origins_display, range_notes, reserve_row
from runoff.reports.numbers import Style

NEEDS_A_PERSON = 3
MOST_MESSAGES = 20
# A table sent to a file or a pipe is never squeezed to fit a screen.
UNLIMITED_WIDTH = 1_000


def tell(*messages: str) -> None:
    for message in messages:
        print(printable(message), file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False, indent=2, default=str))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """The first `text_columns` are set left, and the figures after them right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        is_text = position < text_columns
        justify = "left" if is_text else "right"
        table.add_column(heading, justify=justify, no_wrap=not is_text, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(encodable(printable(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else UNLIMITED_WIDTH).print(table)


def finish(summary: dict[str, Any], as_json: bool, by_origin: bool = False) -> None:
    """Print a run's result, and exit with 3 if any line needs a person."""
    if as_json:
        print_json(summary)
    else:
        print_summary(summary, by_origin)
    if any(line["status"] != "ok" for line in summary["lines"]):
        raise typer.Exit(NEEDS_A_PERSON)


def print_summary(summary: dict[str, Any], by_origin: bool = False) -> None:
    lines = summary["lines"]
    tell(*summary.get("warnings", []))
    for kind in ("notes", "warnings", "reasons"):
        texts = [f"{line['line']}: {text}" for line in lines for text in line.get(kind, [])]
        tell(*texts[:MOST_MESSAGES])
        if len(texts) > MOST_MESSAGES:
            tell(f"... and {len(texts) - MOST_MESSAGES:,} more {kind}; --json lists them all.")
    for line in lines if by_origin else ():
        _print_origins(line)
    print(f"\nValuation {summary['valuation']}")
    if summary.get("kind") == "monitor":
        _print_monitoring(summary)
    else:
        _print_methods(summary)
    if summary.get("run"):
        print(f"\nRun     {summary['run']}")
    if summary.get("report"):
        print(f"Report  {summary['report']}")


def _print_origins(line: dict[str, Any]) -> None:
    if method := line["selected"]:
        title = f"{line['line']}: {method} at {line['valuation']}"
        table = origins_display(title, line["origins"], line["methods"][method], ())
        print(f"\n{printable(table.title)}")
        print_table(table.headings, table.rows, table.text_columns)


def _print_methods(summary: dict[str, Any]) -> None:
    headings, row = TABLES[summary.get("kind", "close")]
    blank = [""] * (len(headings) + 1)
    rows = [
        [line["line"], line["status"], *(row(line) if line["selected"] else blank)]
        for line in summary["lines"]
    ]
    print_table(["Line", "Status", "Method", *headings], rows, text_columns=3)
    for note in range_notes(summary["lines"]):
        print(note)


def _print_monitoring(summary: dict[str, Any]) -> None:
    rows = [
        [line["line"], line["status"], *row]
        for line in summary["lines"]
        for row in _movement_rows(line)
    ]
    headings = ["Line", "Status", "Movement", "Actual", "Expected", "Percentile"]
    print_table(headings, rows, text_columns=3)
    alerts = summary["alerts"]
    print("\nAlerts, largest first" if alerts else "\nNo alerts.")
    for alert in alerts[:MOST_MESSAGES]:
        print(printable(f"{alert['rank']:>2}. {alert['message']}"))
    if len(alerts) > MOST_MESSAGES:
        print(f"... and {len(alerts) - MOST_MESSAGES:,} more; --json lists them all.")


def _movement_rows(line: dict[str, Any]) -> list[list[str]]:
    found = {name: each for name, each in line["movements"].items() if name != "ultimate"}
    if not found:
        return [[line["outcome"].replace("_", " "), "", "", ""]]
    decimals = amount_decimals(max(abs(each["expected"]) for each in found.values()))
    return [
        [
            name,
            *(format_amount(each[key], decimals) for key in ("actual", "expected")),
            Style().show(each["percentile"], "percent"),
        ]
        for name, each in found.items()
    ]


def _backtest_row(line: dict[str, Any]) -> list[str]:
    scores = line["methods"][line["selected"]].get("backtest", {})
    shares = [Style().show(scores.get(key), "percent") for key in ("inside_90", "bias", "error")]
    return [line["selected"], str(scores.get("tests", 0)), *shares]


TABLES = {
    "close": (RESERVE_HEADINGS, reserve_row),
    "backtest": (["Tests", "In 90% range", "Bias", "Error"], _backtest_row),
}
