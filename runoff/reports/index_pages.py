"""A close's index, which is for the board, and the detail page behind it."""

import json
from typing import Any

from jinja2 import Environment

from runoff.reports import index_exhibits
from runoff.reports.attention import matters
from runoff.reports.numbers import Style
from runoff.reports.sentences import is_out_of_scale
from runoff.reports.stored import StoredRun

DETAIL_NAME = "index-detail.html"


def index(templates: Environment, run: StoredRun) -> bytes:
    """A back-test has nothing for a board, so its index is the detail."""
    if run.record["kind"] != "close":
        return detail(templates, run)
    return templates.get_template("index.html").render(_context(run)).encode()


def detail(templates: Environment, run: StoredRun) -> bytes:
    return templates.get_template("index_detail.html").render(_context(run)).encode()


def _context(run: StoredRun) -> dict[str, Any]:
    groups, found = index_exhibits.groups(run), matters(run)
    ranked = [member.line for group in groups for member in group.members]
    return {
        "run": run,
        "detail_name": DETAIL_NAME,
        "groups": groups,
        "net_totals": index_exhibits.company_net(run),
        "matters": found,
        "blocked": [line for line in run.lines if line.record["status"] == "blocked"],
        "out_of_scale": [line for line in ranked or run.lines if is_out_of_scale(line)],
        "warnings": [*run.record["warnings"], *_findings(run, "warnings")],
        "track_record": _findings(run, "track_record"),
        "backtest": _findings(run, "backtest"),
        "commentary": json.loads(run.record["settings"])["portfolio"].get("commentary", ""),
        "commented": [line for line in ranked if line.settings.get("commentary")],
        "style": Style(),
    }


def _findings(run: StoredRun, section: str) -> list[str]:
    found = run.portfolio.evidence(section)
    return list(found.findings) if found else []
