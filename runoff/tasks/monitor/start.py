"""The start of a monitor run."""

from runoff.sql import connection as warehouse
from runoff.tasks.book import Book
from runoff.tasks.ingest import Delivery
from runoff.tasks.monitor.earlier_runs import choose_runs
from runoff.tasks.monitor.watch import Watch, open_watch
from runoff.tasks.publish import Request


def read_closes(loaded: Book, delivery: Delivery, request: Request) -> Watch:
    named, settings = delivery.named_lines, request.settings
    with warehouse.reading(request.home) as connection:
        used = choose_runs(connection, loaded.scope.valuation)
        return open_watch(connection, named, settings, request.as_of, loaded.loads, used)
