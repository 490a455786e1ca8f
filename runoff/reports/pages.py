"""A run's pages: an index, and one self-contained page per line."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from runoff.models.exhibits import Chart, Exhibit, Table
from runoff.models.periods import GRAIN_NAMES
from runoff.models.wording import count_of
from runoff.reports import charts, index_exhibits, line_exhibits, monitor_pages, sentences
from runoff.reports.check_words import checks_notes
from runoff.reports.numbers import Style, format_date
from runoff.reports.residual_chart import draw_residuals
from runoff.reports.stored import StoredLine, StoredRun, arrange

# A table of so few columns sits beside a chart.
MOST_COLUMNS_IN_HALF_A_PAGE = 5
MOST_FINDINGS_OF_A_KIND = 100


def line_pages(tables: Mapping[str, pl.DataFrame]) -> dict[str, bytes]:
    """The page of each line that the tables hold, by file name."""
    run = arrange(tables)
    is_monitor = run.record["kind"] == "monitor"
    page = environment().get_template("monitor_line.html" if is_monitor else "line.html")
    context = monitor_pages.line_context if is_monitor else _line_context
    return {line.file_name: page.render(context(run, line)).encode() for line in run.lines}


def index_page(tables: Mapping[str, pl.DataFrame]) -> bytes:
    run = arrange(tables)
    is_monitor = run.record["kind"] == "monitor"
    page = environment().get_template("monitor_index.html" if is_monitor else "index.html")
    return page.render(
        (monitor_pages.index_context if is_monitor else _index_context)(run)
    ).encode()


def _line_context(run: StoredRun, line: StoredLine) -> dict[str, Any]:
    findings = line.rows("out_findings")
    by_check = groupby(findings, key=lambda row: (row["check_name"], row["severity"]))
    return {
        "run": run,
        "line": line,
        "style": line.style,
        "summary": sentences.line_summary(line),
        "attention": sentences.line_attention(line),
        "notes": checks_notes(line),
        "roll_forward": line_exhibits.roll_forward(line),
        "methods": line_exhibits.methods(line),
        "origins": line_exhibits.origins(line),
        "distribution": line_exhibits.distribution(line, run.record["simulations"]),
        "cash_flow": line_exhibits.cash_flow(line),
        "residuals": _residuals(line),
        "checks": [(name, severity, list(rows)) for (name, severity), rows in by_check],
    }


def _residuals(line: StoredLine) -> dict[str, Markup]:
    stored = line.tables.get("out_residuals")
    parts = {} if stored is None else stored.partition_by("method", as_dict=True)
    return {method: Markup(draw_residuals(part)) for (method,), part in parts.items()}


def _index_context(run: StoredRun) -> dict[str, Any]:
    def urgency(line: StoredLine) -> tuple[bool, float]:
        return not sentences.is_out_of_scale(line), -abs(line.total["reserve"] if line.total else 0)

    lines = sorted(run.lines, key=urgency)
    return {
        "run": run,
        "groups": index_exhibits.groups(run),
        "net_totals": index_exhibits.company_net(run),
        "attention": [(line, texts) for line in lines if (texts := sentences.line_attention(line))],
        "out_of_scale": [line for line in lines if sentences.is_out_of_scale(line)],
        "style": Style(),
    }


def _paired(exhibits: Sequence[Exhibit]) -> Iterator[tuple[Exhibit, bool]]:
    """Each exhibit, and whether it shares its row with a neighbour."""
    for narrow, run in groupby(exhibits, key=_is_narrow):
        neighbours = list(run)
        for position, exhibit in enumerate(neighbours):
            yield exhibit, narrow and position < len(neighbours) - len(neighbours) % 2


def _is_narrow(exhibit: Exhibit) -> bool:
    if not isinstance(exhibit, Table):
        return isinstance(exhibit, Chart)
    texts: Sequence[str] = [cell for row in exhibit.rows for cell in row if isinstance(cell, str)]
    is_wordy = max(map(len, texts), default=0) > 40
    return (
        len(exhibit.columns) <= MOST_COLUMNS_IN_HALF_A_PAGE and not exhibit.folded and not is_wordy
    )


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("runoff.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "date": format_date,
        "count_of": count_of,
        "from_json": json.loads,
        "pretty_json": lambda value: json.dumps(value, ensure_ascii=False),
        "svg": lambda chart, style, half: Markup(charts.draw(chart, style, half)),
        "paired": _paired,
        "kind": lambda exhibit: type(exhibit).__name__.lower(),
    }
    templates.globals |= {"GRAIN_NAMES": GRAIN_NAMES, "MOST_FINDINGS": MOST_FINDINGS_OF_A_KIND}
    return templates
