"""Lines with judgement, and closes run as plain functions on a real warehouse."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property
from unittest.mock import patch

import polars as pl

from runoff.config.settings import parse_settings
from runoff.models import next_period
from runoff.models.judgement.large_losses import judged_line
from runoff.reports.pages import line_pages
from runoff.reports.sentences import line_attention
from runoff.reports.stored import arrange
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.judgement.net import reconcile
from runoff.tasks.publish.render import stored_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.reserve.step import reserve_line
from runoff.tasks.rows import Results, Rows
from tests.files import line_rows

QUICK = {"selected": "mack_paid", "methods": [], "gross_test": {"replicates": 0}}


def reasoned(**kinds):
    """A `judgement` table from one table or a list of them for each kind."""
    return {
        kind: [
            {"reason": f"Why {kind}.", **each} for each in ([own] if isinstance(own, dict) else own)
        ]
        for kind, own in kinds.items()
    }


def line_settings(own):
    return parse_settings({"lines": {"A": own}}, "test").for_line("A")


def judged(line, **kinds):
    return judged_line(line, line_settings({"judgement": reasoned(**kinds)}).judgement)


def few_refits():
    """For closes whose one-year view is not in question. Its refits are most of a judged line."""
    return patch.multiple(next_period, FEWEST_REPLICATES=10, MOST_REPLICATES=10)


def reserve_lines(jobs):
    """A close's work on its lines, without the back-tests."""
    rows = Rows()
    with few_refits():
        for job in jobs:
            reserve_line(rows, job)
    return rows.tables()


class Closed:
    def __init__(self, home, run):
        self.home, self.run = home, run

    def view(self, name, **where):
        with warehouse.reading(self.home) as connection:
            rows = runs.read_view(connection, name, self.run)
        return rows.filter(**where) if where else rows

    def table(self, name):
        with warehouse.reading(self.home) as connection:
            return runs.read_run(connection, self.run, [name])[name]

    @property
    def steps(self):
        return dict(self.view("roll_forward").sort("position")["label", "amount"].rows())

    @cached_property
    def warnings(self):
        return " ".join(text for own in self.table("out_lines")["warnings"] for text in own)

    def attention(self, name):
        lines = arrange(stored_run(self.home, self.run)).lines
        return line_attention(next(each for each in lines if each.record["line"] == name))

    def page(self, start):
        pages = (
            (name, page.decode())
            for name, page in line_pages(stored_run(self.home, self.run)).items()
        )
        return "".join(html for name, html in pages if name.startswith(start))


def lines_alone(jobs, settings):
    results = Results()
    results.add(reserve_lines(jobs))
    results.add(reconcile(results, settings))
    return results


def closed(home, source, settings, as_of=None, work=lines_alone):
    """A close's steps with no flow and no data checks. `work` gives the results of its jobs."""
    request = Request("close", home, settings, as_of, False, datetime.now())
    delivery = prepare([source], request, print)
    request = replace(request, settings=delivery.settings)
    book = ingest(delivery, request, print)
    jobs = make_jobs(book, request.settings, {name: [] for name in book.scope.lines})
    return Closed(home, store_run(request, book, work(jobs, request.settings).parts(), None))


def close(home, *lines, settings=None, simulations=100, **own):
    """`own` are the settings of the first line, and `settings` those of the others by name."""
    table = {"simulations": simulations, "input": {"cumulative": True}, "defaults": QUICK}
    if (first_month := lines[0].origins[0].month) > 1 and lines[0].origin_grain == 12:
        table["input"]["year_end"] = first_month - 1
    table["lines"] = {lines[0].name: own, **(settings or {})}
    frame = pl.DataFrame([row for line in lines for row in line_rows(line)])
    return closed(home, frame, parse_settings(table, "test"))
