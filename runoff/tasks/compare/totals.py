"""The lines' steps added up, for each total that either close has."""

from collections.abc import Iterator

from runoff.models.judgement.roll_forward import SHORT_LABELS
from runoff.reports.stored import Row
from runoff.tasks.compare.closes import Close

KEYS = ("reinsurance", "unit", "basis")
FIGURES = ("reserve", "booked", "p05", "p95")
# Any other step comes after these.
ORDER = (
    *("release", "not_reproduced", "payments", "experience", "restatements", "data", "setting"),
    *("standing_rules", "earlier_close", "combined", "new_accidents", "large_loss", "adjustments"),
)
# Where lines' labels differ for one step.
LABELS = SHORT_LABELS | {
    "not_reproduced": "Not reproduced",
    "line_added": "Lines added",
    "line_dropped": "Lines dropped",
    "line_blocked": "Lines now blocked",
    "line_unblocked": "Lines no longer blocked",
}


def compare_totals(first: Close, second: Close, lines: list[Row]) -> list[Row]:
    stored = [_totals(each) for each in (first, second)]
    steps: dict[tuple[str, ...], dict[tuple[str, str, str | None], float]] = {}
    for line in lines:
        for key, step, amount in _line_steps(first, second, line):
            label = LABELS.get(step["step"]) or str(step["label"])
            identity = step["step"], label, step.get("setting")
            own = steps.setdefault(key, {})
            own[identity] = own.get(identity, 0.0) + amount
    found = []
    for key in stored[0] | stored[1]:
        before, after = (each.get(key) for each in stored)
        rows = [
            {"step": step, "label": label, "amount": amount, "setting": setting}
            for (step, label, setting), amount in steps.get(key, {}).items()
        ]
        rows.sort(key=lambda row: ORDER.index(row["step"]) if row["step"] in ORDER else len(ORDER))
        figures = {"first": before, "second": after, "change": change_in_reserve(before, after)}
        found.append(dict(zip(KEYS, key, strict=True)) | figures | {"steps": rows})
    return found


def change_in_reserve(first: Row | None, second: Row | None) -> float:
    """What a close lacks, or has blocked, is in none of its totals."""
    before, after = ((each or {}).get("reserve") or 0.0 for each in (first, second))
    return after - before


def _totals(close: Close) -> dict[tuple[str, ...], Row]:
    rows = close.tables["out_portfolio"].to_dicts()
    return {_key(row): {name: row[name] for name in ("lines", *FIGURES)} for row in rows}


def _key(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in KEYS)


def _line_steps(
    first: Close, second: Close, line: Row
) -> Iterator[tuple[tuple[str, ...], Row, float]]:
    """Each step with its total, converted at the second close's rate where there is one."""
    before, after = (_part(each, line["line"]) for each in (first, second))
    if before and after and _key(before) != _key(after):
        step = {"step": "line_moved", "label": "Lines that moved between totals"}
        yield _key(before), step, -before["reserve"]
        yield _key(after), step, after["reserve"]
    elif part := after or before:
        yield from ((_key(part), step, part["rate"] * step["amount"]) for step in line["steps"])
        if before and before["rate"] != part["rate"]:
            amount = (part["rate"] - before["rate"]) * line["first"]["reserve"]
            yield _key(part), {"step": "rates", "label": "Rates of exchange"}, amount


def _part(close: Close, name: str) -> Row | None:
    line = close.lines.get(name)
    return next(iter(line.rows("out_portfolio_lines")), None) if line else None
