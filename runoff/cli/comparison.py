"""A comparison of two closes in the terminal."""

from runoff.cli.terminal import MOST_MESSAGES, print_table
from runoff.models.display import printable
from runoff.reports import comparison as shown
from runoff.reports.stored import Row


def print_comparison(comparison: Row) -> None:
    for side in shown.SIDES:
        print(printable(f"{side.capitalize():<7} {shown.run_in_words(comparison[side])}"))
    print(printable("\n".join(["", *shown.what_differs(comparison)])))
    changed = shown.changed_lines(comparison)
    parts = [shown.total_part(total) for total in comparison["totals"]]
    for part in [*parts, *map(shown.line_part, changed[:MOST_MESSAGES])]:
        print(printable("\n".join(["", part.title, *(f"- {text}" for text in part.findings)])))
        if part.has_steps:
            _print_bridge(part)
        else:
            reserve = part.style.show(part.bridge.rows[0][1], "amount")
            print(f"The reserve is {reserve} at both closes.")
    if more := changed[MOST_MESSAGES:]:
        print(f"\n... and {len(more):,} more lines; the page and --json have them all.")
    if comparison["report"]:
        print(f"\nReport  {comparison['report']}")


def _print_bridge(part: shown.Part) -> None:
    table = part.bridge
    rows = [[str(label), part.style.show(amount, "amount")] for label, amount in table.rows]
    print_table([column.heading for column in table.columns], rows, text_columns=1)
