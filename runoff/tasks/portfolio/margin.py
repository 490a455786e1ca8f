"""Rehman and Klugman's allocation of a margin: every line stands at the same percentile."""

import json
from typing import Any

import numpy as np

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.exhibits import Column, Evidence, Table, labelled_rows
from runoff.models.methods.rehman_klugman.method import REHMAN_KLUGMAN, RevisionOptions
from runoff.models.methods.rehman_klugman.moments import (
    NORMAL,
    Total,
    ahead_of,
    allocate,
    revisions_of,
)
from runoff.models.wording import name_some
from runoff.tasks.rows import Results, Rows, Tables

Fitted = dict[str, dict[str, Any]]

SCOPE = (
    "This judges the latest booked ultimates (or, without any, the selected ones) by how such "
    "estimates were revised in the past. A negative margin means that they tended to fall. It is "
    "a second opinion, and no part of the reserve or the capital above."
)


def margin_allocation(results: Results, settings: Settings) -> Tables:
    """For each group of lines in one unit and on one basis. No rate converts a history."""
    findings, exhibits, rows = [], [], Rows()
    for (unit, *_), own in _fitted(results.tables).items():
        if len(own) > 1:
            try:
                exhibits.append(_allocation(own, unit or "the data's units"))
            except NotApplicableError as reason:
                findings.append(f"No margin is allocated over {name_some(list(own))}: {reason}.")
    if findings or exhibits:
        rows.add_evidence(None, "margin", Evidence([SCOPE, *findings], exhibits))
    return rows.tables()


def _fitted(tables: Tables) -> dict[tuple[str, ...], Fitted]:
    """Each line's parameters and options, by unit, reinsurance and measure."""
    kinds = {
        row[0]: row[1:]
        for row in tables["out_lines"]["line", "unit", "reinsurance", "measure"].rows()
    }
    groups: dict[tuple[str, ...], Fitted] = {}
    for row in tables["out_methods"].iter_rows(named=True) if "out_totals" in tables else ():
        if row["method"] == REHMAN_KLUGMAN.name and not row["skipped"]:
            own = json.loads(row["parameters"]) | {"options": json.loads(row["options"])}
            if own["approximation"]:
                groups.setdefault(kinds[row["line"]], {})[row["line"]] = own
    return groups


def _combined(fitted: Fitted, is_unbiased: bool) -> Total:
    """Adding the triangles cell by cell brings the lines' dependence along."""
    if len({(*own["origins"], *own["ages"]) for own in fitted.values()}) > 1:
        raise NotApplicableError("their origins or ages differ")
    histories = np.array([own["history"] for own in fitted.values()], dtype=float)
    history = histories.sum(axis=0)
    known = ~np.isnan(history)
    columns = history.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    revisions, estimates = revisions_of(history), history[np.arange(len(history)), columns]
    variances, _ = revisions.variances_to_final(columns)
    mus = -variances / 2 if is_unbiased else ahead_of(revisions.means, columns)
    is_open = (columns < history.shape[1] - 1) & (estimates > 0)
    return Total.of(estimates[is_open], mus[is_open], variances[is_open])


def _allocation(fitted: Fitted, unit: str) -> Table:
    options, *others = (RevisionOptions(**own["options"]) for own in fitted.values())
    if options.selected_means or any(other != options for other in others):
        raise NotApplicableError("their settings differ, or give means that a total does not have")
    amount = _combined(fitted, options.mean == "unbiased").at(NORMAL.inv_cdf(options.margin_level))
    lines = {name: Total(**own["approximation"]) for name, own in fitted.items()}
    percentile, parts = allocate(amount, list(lines.values()))
    figures = [
        [own.estimate, part, part - own.estimate]
        for own, part in zip(lines.values(), parts, strict=True)
    ]
    labels, totals = [*lines, "Total"], np.sum(figures, axis=0).tolist()
    rows = labelled_rows(labels, [*figures, totals])
    columns = [
        Column("Line", "text"),
        Column("Latest estimate"),
        Column("Allocated"),
        Column("Margin"),
    ]
    caption = (
        f"Ultimates of the open origins, in {unit}, by Rehman and Klugman's approximation. Each "
        f"line's allocation proves enough {percentile:.1%} of the time."
    )
    title = f"A total that past revisions say is enough {options.margin_level:.1%} of the time"
    return Table(title, columns, rows, caption, has_total=True, folded=True)
