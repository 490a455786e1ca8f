"""What goes on a line's page, and what on its detail page."""

from itertools import groupby
from typing import Any

from markupsafe import Markup

from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Table, Value
from runoff.models.wording import name_some
from runoff.reports import chain_ladder_exhibits, line_exhibits, origin_exhibits, sentences
from runoff.reports.attention import beside_warnings
from runoff.reports.check_words import MOST_CELLS_NAMED, checks_notes
from runoff.reports.method_choice import method_choice
from runoff.reports.model_findings import model_findings
from runoff.reports.monitor_pages import SEVERITIES
from runoff.reports.residual_chart import draw_residuals
from runoff.reports.stored import Row, StoredLine, StoredRun

# Of a triangle with more origins or ages than this, the page has only the latest diagonals.
LARGEST_SHOWN_WHOLE, DIAGONALS_SHOWN = 40, 8


def page(run: StoredRun, line: StoredLine) -> dict[str, Any]:
    why_wide = line.evidence("range") or Evidence()
    is_explained = line.total is not None and line.total["std_error"] is not None
    return _shared(run, line) | {
        "summary": sentences.line_summary(line),
        "commentary": line.settings.get("commentary", "").strip(),
        "method_choice": method_choice(line) if line.total else "",
        "by_origin": origin_exhibits.by_origin(line),
        "workings": origin_exhibits.workings(line),
        "roll_forward": line_exhibits.roll_forward(line),
        "developed": chain_ladder_exhibits.developed(line),
        "diagnostics": _diagnostics(line),
        "models": model_findings(line),
        # The answer has already given the first of these findings.
        "why_wide": why_wide.findings[is_explained:],
        "distribution": line_exhibits.distribution(line),
        "cash_flow": _open_part(line_exhibits.cash_flow(line)),
        "checks": _check_summary(line),
    }


def detail(run: StoredRun, line: StoredLine) -> dict[str, Any]:
    on_page = model_findings(line) if run.record["kind"] == "close" else []
    drawn = {model.section: found.exhibits for model, found in on_page}

    def rest_of(section: str) -> Evidence | None:
        """Charts are slow to draw, so those on the line's page are not drawn again."""
        if (found := line.evidence(section)) is None:
            return None
        others = [each for each in found.exhibits if each not in drawn.get(section, ())]
        return Evidence(found.findings, others)

    return _shared(run, line) | {
        "rest_of": rest_of,
        "methods": line_exhibits.methods(line),
        "origins": line_exhibits.origins(line),
        "simulations": line_exhibits.simulation_check(line, run.record["simulations"]),
        "cash_flow": _folded_part(line_exhibits.cash_flow(line)),
        "diagnostics": _folded_part(line.evidence("diagnostics")),
        "residuals": _residuals(line),
        "checks": _checks(line),
    }


def _shared(run: StoredRun, line: StoredLine) -> dict[str, Any]:
    size = max((max(len(e.ages), len(e.origins)) for e in line.worksheets), default=0)
    return {
        "run": run,
        "line": line,
        "style": line.style,
        "attention": [*sentences.line_attention(line), *beside_warnings(line)],
        "notes": checks_notes(line),
        "diagonals": DIAGONALS_SHOWN if size > LARGEST_SHOWN_WHOLE else None,
    }


def _is_folded(exhibit: Exhibit) -> bool:
    return isinstance(exhibit, Table) and exhibit.folded


def _open_part(found: Evidence | None) -> Evidence:
    found = found or Evidence()
    return Evidence(found.findings, [each for each in found.exhibits if not _is_folded(each)])


def _folded_part(found: Evidence | None) -> Evidence:
    return Evidence(exhibits=list(filter(_is_folded, found.exhibits if found else ())))


def _diagnostics(line: StoredLine) -> Evidence:
    stored = _open_part(line.evidence("diagnostics"))
    exhibits = [*stored.exhibits, *origin_exhibits.loss_ratio_chart(line)]
    return Evidence(stored.findings, sorted(exhibits, key=lambda e: not isinstance(e, Chart)))


def _checks(line: StoredLine) -> list[tuple[str, str, list[Row]]]:
    findings = line.rows("out_findings")
    by_check = groupby(findings, key=lambda row: (row["check_name"], row["severity"]))
    return [(name, severity, list(rows)) for (name, severity), rows in by_check]


def _check_summary(line: StoredLine) -> Evidence:
    rows: list[list[Value]] = [
        [
            name.replace("_", " ").capitalize(),
            severity,
            len(found),
            name_some([row["cell"] for row in found], MOST_CELLS_NAMED),
            found[0]["message"],
        ]
        for name, severity, found in sorted(_checks(line), key=lambda e: SEVERITIES.index(e[1]))
    ]
    if not rows:
        return Evidence(["Every cell passed every check."])
    columns = [Column("Check", "text"), Column("Severity", "text"), Column("Findings", "integer")]
    columns += [Column("Where", "text"), Column("The first of them", "text")]
    return Evidence(exhibits=[Table("", columns, rows)])


def _residuals(line: StoredLine) -> dict[str, Markup]:
    stored = line.tables.get("out_residuals")
    parts = {} if stored is None else stored.partition_by("method", as_dict=True)
    return {method: Markup(draw_residuals(part)) for (method,), part in parts.items()}
