"""What a line's opening says of its data checks: the new warnings, and those seen before."""

from runoff.models.wording import name_some
from runoff.reports.stored import Row, StoredLine

# The `out_findings` of the close that each line is compared with.
EARLIER_FINDINGS = "earlier_findings"
MOST_CELLS_NAMED = 3


def checks_attention(line: StoredLine) -> list[str]:
    return [
        f"The data check {_where(name, rows)}. {'The first: ' * (len(rows) > 1)}"
        f"{rows[0]['message']}"
        for name, rows in _warnings(line, repeated=False).items()
    ]


def checks_notes(line: StoredLine) -> list[str]:
    return [
        f"As at the last close, the data check {_where(name, rows)}."
        for name, rows in _warnings(line, repeated=True).items()
    ]


def _where(check: str, rows: list[Row]) -> str:
    cells = name_some([row["cell"] for row in rows], MOST_CELLS_NAMED)
    return f"“{check.replace('_', ' ')}” warns of {cells}"


def _warnings(line: StoredLine, repeated: bool) -> dict[str, list[Row]]:
    """By check. One with no cell is about today's data as a whole, so it is never old news."""
    seen = {_identity(row) for row in line.rows(EARLIER_FINDINGS, severity="warning")}
    by_check: dict[str, list[Row]] = {}
    for row in line.rows("out_findings", severity="warning"):
        if (row["origin"] is not None and _identity(row) in seen) == repeated:
            by_check.setdefault(row["check_name"], []).append(row)
    return by_check


def _identity(finding: Row) -> tuple[str, ...]:
    """The message quotes the amounts, so a cell that was restated counts as new."""
    return finding["check_name"], finding["cell"], finding["message"]
