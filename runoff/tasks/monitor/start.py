"""The start of a monitor run."""

from collections.abc import Callable, Sequence
from typing import Any

from runoff.sql import connection as warehouse
from runoff.tasks.book import Book, choose_scope
from runoff.tasks.ingest import Delivery
from runoff.tasks.monitor.earlier_runs import choose_runs, require_close
from runoff.tasks.monitor.watch import Watch, open_watch
from runoff.tasks.prepare import prepare
from runoff.tasks.publish import Request


def prepare_monitoring(
    sources: Sequence[Any], request: Request, progress: Callable[[str], None]
) -> Delivery:
    """The refusals of a close, and that of having no close early enough."""
    require_close(request.home)
    delivery = prepare(sources, request, progress)
    scope = choose_scope(delivery.combined, delivery.named_lines, request.settings, request.as_of)
    require_close(request.home, scope.valuation)
    return delivery


def read_closes(loaded: Book, delivery: Delivery, request: Request) -> Watch:
    named, settings = delivery.named_lines, request.settings
    with warehouse.reading(request.home) as connection:
        used = choose_runs(connection, loaded.scope.valuation)
        return open_watch(connection, named, settings, request.as_of, loaded.loads, used)
