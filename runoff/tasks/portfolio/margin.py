"""Rehman and Klugman's allocation of a margin: every line stands at the same percentile."""

import json
from typing import Any

import numpy as np

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.methods.rehman_klugman.method import REHMAN_KLUGMAN, RevisionOptions
from runoff.models.methods.rehman_klugman.moments import (
    NORMAL,
    Total,
    ahead_of,
    allocate,
    revisions_of,
)
from runoff.models.wording import name_some
from runoff.reports.sections.valuation import Allocation, allocation_evidence
from runoff.tasks.rows import Results, Rows, Tables

LineFits = dict[str, dict[str, Any]]


def margin_allocation(results: Results, settings: Settings) -> Tables:
    """For each group of lines in one unit and on one basis. No rate converts a history."""
    declined, allocations, rows = [], [], Rows()
    for (unit, *_), lines in _fitted(results.tables).items():
        if len(lines) > 1:
            try:
                allocations.append(_allocation(lines, unit))
            except NotApplicableError as reason:
                declined.append(f"No margin is allocated over {name_some(list(lines))}: {reason}.")
    if declined or allocations:
        rows.add_evidence(None, "margin", allocation_evidence(allocations, declined))
    return rows.tables()


def _fitted(tables: Tables) -> dict[tuple[str, ...], LineFits]:
    """Each line's parameters and options, by unit, reinsurance and measure."""
    kinds = {
        row[0]: row[1:]
        for row in tables["out_lines"]["line", "unit", "reinsurance", "measure"].rows()
    }
    groups: dict[tuple[str, ...], LineFits] = {}
    for row in tables["out_methods"].iter_rows(named=True) if "out_totals" in tables else ():
        if row["method"] == REHMAN_KLUGMAN.name and not row["skipped"]:
            fit = json.loads(row["parameters"]) | {"options": json.loads(row["options"])}
            if fit["approximation"]:
                groups.setdefault(kinds[row["line"]], {})[row["line"]] = fit
    return groups


def _combined(fitted: LineFits, is_unbiased: bool) -> Total:
    """Adding the triangles cell by cell brings the lines' dependence along."""
    if len({(*fit["origins"], *fit["ages"]) for fit in fitted.values()}) > 1:
        raise NotApplicableError("their origins or ages differ")
    histories = np.array([fit["history"] for fit in fitted.values()], dtype=float)
    history = histories.sum(axis=0)
    known = ~np.isnan(history)
    columns = history.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    revisions, estimates = revisions_of(history), history[np.arange(len(history)), columns]
    variances, _ = revisions.variances_to_final(columns)
    mus = -variances / 2 if is_unbiased else ahead_of(revisions.means, columns)
    is_open = (columns < history.shape[1] - 1) & (estimates > 0)
    return Total.of(estimates[is_open], mus[is_open], variances[is_open])


def _allocation(fitted: LineFits, unit: str) -> Allocation:
    options, *others = (RevisionOptions(**fit["options"]) for fit in fitted.values())
    if options.selected_means or any(other != options for other in others):
        raise NotApplicableError("their settings differ, or give means that a total does not have")
    amount = _combined(fitted, options.mean == "unbiased").at(NORMAL.inv_cdf(options.margin_level))
    lines = {name: Total(**fit["approximation"]) for name, fit in fitted.items()}
    percentile, parts = allocate(amount, list(lines.values()))
    amounts = {name: (lines[name].estimate, part) for name, part in zip(lines, parts, strict=True)}
    return Allocation(amounts, unit, options.margin_level, percentile)
