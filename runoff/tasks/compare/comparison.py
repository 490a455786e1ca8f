"""The comparison of two closes, as the object that the JSON, the terminal and the page show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from runoff.errors import NotApplicableError, WarehouseError
from runoff.reports.stored import Row
from runoff.tasks.compare import differences
from runoff.tasks.compare.closes import DECLINED, Close, read_close
from runoff.tasks.compare.steps import Bridge, as_stored, at_one_valuation, between_valuations
from runoff.tasks.compare.totals import change_in_reserve, compare_totals
from runoff.tasks.judgement.roll_forward import ADDS_UP
from runoff.tasks.previous import Previous
from runoff.tasks.publish.report_files import publish_files
from runoff.version import RELEASE

DESCRIBED = ("run", "valuation", "finished_at", "run_by", "release")
# A step this small, beside the ultimate, is the rounding of a refit.
ROUNDING = 1e-12
ABSENCES = {
    "line_added": "The line is added",
    "line_dropped": "The line is dropped",
    "line_blocked": "The line is now blocked",
    "line_unblocked": "The line is no longer blocked",
}


@dataclass(frozen=True)
class Pair:
    first: Close
    second: Close

    @cached_property
    def previous(self) -> Mapping[str, Previous]:
        return self.second.beside(self.first)

    @cached_property
    def swapped(self) -> "Pair":
        return Pair(self.second, self.first)


def compare_runs(home: Path, first: str, second: str) -> Row:
    pair = Pair(read_close(home, first), read_close(home, second))
    lines = [_compare_line(pair, name) for name in sorted({*pair.first.lines, *pair.second.lines})]
    return {
        "first": {key: pair.first.record[key] for key in DESCRIBED},
        "second": {key: pair.second.record[key] for key in DESCRIBED},
        **differences.run_differences(pair.first, pair.second),
        "totals": compare_totals(pair.first, pair.second, lines),
        "lines": lines,
    }


def write_page(home: Path, comparison: Row) -> Path:
    """Beside the runs' folders. Its hash is recorded with both runs, for `verify` to check."""
    from runoff.reports.comparison import comparison_page

    folder = home.resolve() / "reports"
    names = [comparison[side]["run"] for side in ("first", "second")]
    page = folder / f"compare-{names[0]}-{names[1]}.html"
    rendered = [name for name in names if (folder / name / "index.html").exists()]
    try:
        publish_files(home, names, folder, [(page.name, comparison_page(comparison, rendered))])
    except OSError as error:
        raise WarehouseError(
            f"The page could not be written to {folder}: {error.strerror or error}. "
            "Mend that, or give --no-reports."
        ) from error
    return page


def _compare_line(pair: Pair, name: str) -> Row:
    first, second = pair.first, pair.second
    before, after = first.figures(name), second.figures(name)
    change = change_in_reserve(before, after)
    found: Row = {"data": {"later_cells": 0, "changed": []}, "settings": [], "versions": []}
    if before and after:
        found = {
            "data": differences.data_differences(first, second, name),
            "settings": differences.setting_differences(first, second, name),
            "versions": differences.version_differences(first, second, name),
        }
    if before and after and before["selected"] and after["selected"]:
        bridge = _bridge(pair, name, [each["setting"] for each in found["settings"]], change)
        bridge.notes += _unlike(before, after)
    else:
        bridge = _absence(before, after, change)
    size = max(abs((each or {}).get("ultimate") or 0.0) for each in (before, after))
    effects = {k: v if abs(v) > ROUNDING * size else 0.0 for k, v in bridge.effects.items()}
    for each in found["settings"]:
        each["effect"] = effects.get(each["setting"])
    return {
        "line": name,
        "first": before,
        "second": after,
        "change": change,
        "steps": _settled(_one_release_step(pair, bridge.steps), change, size),
        **found,
        "origins": _origins(pair, name),
        "notes": bridge.notes,
    }


def _bridge(pair: Pair, name: str, settings: list[str], change: float) -> Bridge:
    first, second = pair.first, pair.second
    then, now = (each.lines[name].record["valuation"] for each in (first, second))
    try:
        if then == now:
            return at_one_valuation(first, second, name, settings)
        if then < now:
            return _forwards(pair, name, settings)
        return _forwards(pair.swapped, name, settings).backwards()
    except DECLINED as reason:
        bridge = Bridge(notes=[f"The causes could not be told apart: {str(reason).rstrip('.')}."])
        bridge.add("combined", "All causes, together", change)
        return bridge


def _forwards(pair: Pair, name: str, settings: list[str]) -> Bridge:
    if stored := as_stored(pair.first, pair.second, name):
        return stored
    job = pair.second.job(name)
    if name not in pair.previous:
        raise NotApplicableError("the later close's data do not reach back to the earlier one")
    return between_valuations(pair.first, pair.second, job, pair.previous[name], settings)


def _absence(before: Row | None, after: Row | None, change: float) -> Bridge:
    """A line that has no reserve at one of the closes, or at both."""
    bridge = Bridge()
    for side, figures in (("first", before), ("second", after)):
        if figures and not figures["selected"]:
            bridge.notes.append(f"Blocked at the {side} close: {' '.join(figures['reasons'])}")
    if before and before["selected"]:
        step = "line_blocked" if after else "line_dropped"
        bridge.add(step, ABSENCES[step], change)
    elif after and after["selected"]:
        step = "line_unblocked" if before else "line_added"
        bridge.add(step, ABSENCES[step], change)
    return bridge


def _unlike(before: Row, after: Row) -> list[str]:
    return [
        f"The line's {key} is {before[key] or 'not given'} at the first close and "
        f"{after[key] or 'not given'} at the second, so the two reserves may not be alike."
        for key in ("unit", "reinsurance", "basis")
        if before[key] != after[key]
    ]


def _one_release_step(pair: Pair, steps: list[Row]) -> list[Row]:
    """Refits are by this release: the way to it from the first close's, and on to the second's."""
    if not (amounts := [each["amount"] for each in steps if each["step"] == "release"]):
        return steps
    old, new = (each.record["release"] for each in (pair.first, pair.second))
    label = f"Release {old} to {new}" if old != new else f"Refitting by release {RELEASE}"
    release = {"step": "release", "label": label, "amount": sum(amounts), "setting": None}
    return [release, *(each for each in steps if each["step"] != "release")]


def _settled(steps: list[Row], change: float, size: float) -> list[Row]:
    """The steps that moved the reserve. The largest takes the refits' rounding."""
    if abs(math.fsum(each["amount"] for each in steps) - change) > 10 * ADDS_UP * size:
        raise ArithmeticError(f"The steps do not add up to the change of {change}: {steps}")
    moved = [e for e in steps if e["step"] != "rounding" and abs(e["amount"]) > ROUNDING * size]
    if not moved:
        rounding = {"step": "rounding", "label": "Rounding", "amount": change, "setting": None}
        return [rounding] if change else []
    largest = max(moved, key=lambda each: abs(each["amount"]))
    largest["amount"] = change - math.fsum(e["amount"] for e in moved if e is not largest)
    return moved


def _origins(pair: Pair, name: str) -> list[Row]:
    """Each origin's reserve and ultimate at the two closes."""
    found: dict[tuple[object, str], Row] = {}
    for side, close in (("first", pair.first), ("second", pair.second)):
        line = close.lines.get(name)
        for row in line.selected("out_origins") if line else []:
            blank = {"origin": row["origin"], "label": row["label"], "first": None, "second": None}
            own = found.setdefault((row["origin"], row["label"]), blank)
            own[side] = {key: row[key] for key in ("reserve", "ultimate")}
    return sorted(found.values(), key=lambda each: each["origin"])
