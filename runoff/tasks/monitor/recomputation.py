"""Redoing a stored monitor run from the warehouse alone."""

from runoff.config.settings import Settings
from runoff.sql.connection import Connection
from runoff.tasks.job import make_jobs
from runoff.tasks.monitor.results import monitor_results
from runoff.tasks.monitor.watch import open_watch
from runoff.tasks.rows import Tables


def recompute(connection: Connection, stored: Tables, settings: Settings) -> Tables:
    """The run's tables, from the loads and the earlier runs that it names."""
    from runoff.tasks.validate import validate

    record, used = stored["out_runs"].row(0, named=True), stored["out_runs_used"].drop("run")
    named = stored["out_monitored"].filter("in_data")["line"].to_list()
    watch = open_watch(connection, named, settings, record["as_of"], record["loads"], used)
    jobs = make_jobs(watch.book, settings, validate(watch.book.scope, settings))
    return monitor_results(watch, jobs, settings.monitor)
