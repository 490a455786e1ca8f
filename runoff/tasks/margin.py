"""Rehman and Klugman's allocation of a margin: every line stands at the same percentile."""

import json
from typing import Any

import numpy as np

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import name_some
from runoff.models.revisions.fit import REHMAN_KLUGMAN
from runoff.models.revisions.moments import NORMAL, Total, ahead_of, allocate, revisions_of
from runoff.tasks.rows import Rows, Tables

Fitted = dict[str, dict[str, Any]]


def margin_allocation(tables: Tables, settings: Settings) -> Tables:
    """For each group of lines that may be added, and that have histories of the same shape."""
    if "out_groups" not in tables:
        return {}
    fitted, rows = _fitted(tables), Rows()
    options = settings.for_other_lines.options(REHMAN_KLUGMAN.name)
    findings, exhibits = [], []
    for group in tables["out_groups"].iter_rows(named=True):
        own = {name: fitted[name] for name in group["lines"] if name in fitted}
        if len(own) > 1:
            try:
                exhibits.append(_allocation(own, options, group["unit"] or "the data's units"))
            except NotApplicableError as reason:
                findings.append(f"No margin is allocated over {name_some(list(own))}: {reason}.")
    if findings or exhibits:
        rows.add_evidence(None, "margin", Evidence(findings, exhibits))
    return rows.tables()


def _fitted(tables: Tables) -> Fitted:
    own = tables["out_methods"].filter(method=REHMAN_KLUGMAN.name)
    stored = (
        own.drop_nulls("parameters")["line", "parameters"].rows() if "parameters" in own else []
    )
    parsed = {line: json.loads(text) for line, text in stored}
    return {line: parameters for line, parameters in parsed.items() if parameters["approximation"]}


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


def _allocation(fitted: Fitted, options: Any, unit: str) -> Table:
    amount = _combined(fitted, options.mean == "unbiased").at(NORMAL.inv_cdf(options.margin_level))
    lines = {name: Total(**own["approximation"]) for name, own in fitted.items()}
    percentile, parts = allocate(amount, list(lines.values()))
    figures = [
        [own.estimate, part, part - own.estimate]
        for own, part in zip(lines.values(), parts, strict=True)
    ]
    labels, totals = [*lines, "Total"], np.sum(figures, axis=0).tolist()
    rows: list[list[Value]] = [
        [label, *own] for label, own in zip(labels, [*figures, totals], strict=True)
    ]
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
