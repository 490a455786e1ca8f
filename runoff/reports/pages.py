"""A run's pages: an index, and self-contained pages for each line."""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import polars as pl
from jinja2 import Environment
from markupsafe import Markup

from runoff.models.periods import GRAIN_NAMES
from runoff.reports import charts, index_pages, line_context, monitor_pages, paper
from runoff.reports.stored import StoredLine, StoredRun, arrange
from runoff.reports.templating import templates_of

MOST_FINDINGS_OF_A_KIND = 100


def line_pages(tables: Mapping[str, pl.DataFrame]) -> dict[str, bytes]:
    """The pages of each line that the tables hold, by file name. Only a close has two."""
    run = arrange(tables)
    return {name: page.encode() for line in run.lines for name, page in _pages_of(run, line)}


def _pages_of(run: StoredRun, line: StoredLine) -> Iterator[tuple[str, str]]:
    def rendered(template: str, context: Mapping[str, Any]) -> str:
        return environment().get_template(template).render(context)

    if run.record["kind"] == "monitor":
        yield line.file_name, rendered("monitor_line.html", monitor_pages.line_context(run, line))
    elif run.record["kind"] == "close":
        yield line.file_name, rendered("line.html", line_context.page(run, line))
        yield line.detail_name, rendered("line_detail.html", line_context.detail(run, line))
    else:
        yield line.file_name, rendered("line_detail.html", line_context.detail(run, line))


def index_page(tables: Mapping[str, pl.DataFrame]) -> bytes:
    run = arrange(tables)
    if run.record["kind"] != "monitor":
        return index_pages.index(environment(), run)
    page = environment().get_template("monitor_index.html")
    return page.render(monitor_pages.index_context(run)).encode()


def index_detail_page(tables: Mapping[str, pl.DataFrame]) -> bytes:
    return index_pages.detail(environment(), arrange(tables))


@cache
def environment() -> Environment:
    templates = templates_of("runoff.reports")
    templates.filters |= {
        "from_json": json.loads,
        "pretty_json": lambda value: json.dumps(value, ensure_ascii=False),
        "svg": lambda chart, style, half: Markup(charts.draw(chart, style, half)),
        "paired": paper.paired,
        "in_blocks": paper.in_blocks,
        "ages_across": paper.ages_across,
        "kind": lambda exhibit: type(exhibit).__name__.lower(),
    }
    templates.globals |= {"GRAIN_NAMES": GRAIN_NAMES, "MOST_FINDINGS": MOST_FINDINGS_OF_A_KIND}
    templates.globals["MOST_FACTORS"] = paper.MOST_FACTORS_ACROSS
    return templates
