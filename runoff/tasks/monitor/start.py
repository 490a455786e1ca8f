"""The start of a monitor run."""

from collections.abc import Callable, Sequence
from typing import Any

from runoff.sql import connection as warehouse
from runoff.tasks.book import Book, choose_scope
from runoff.tasks.ingest import Delivery, receive
from runoff.tasks.monitor.earlier_runs import choose_runs, require_close
from runoff.tasks.monitor.watch import Watch, open_watch
from runoff.tasks.publish import Request
from runoff.tasks.read import remark_texts


def prepare_monitoring(
    sources: Sequence[Any], request: Request, progress: Callable[[str], None]
) -> Delivery:
    """Meet every refusal before anything is stored. The last close's judgement may still stand."""
    home, settings, as_of = request.home, request.settings, request.as_of
    require_close(home)
    delivery = receive(sources, home, settings, as_of)
    scope = choose_scope(delivery.combined, delivery.named_lines, settings, as_of, is_close=False)
    require_close(home, scope.valuation)
    if settings.checks.expectations:
        from runoff.tasks.validate import validate

        validate(scope, settings)
    for text in remark_texts(delivery.new.remarks) if delivery.new else ():
        progress(text)
    return delivery


def read_closes(loaded: Book, delivery: Delivery, request: Request) -> Watch:
    named, settings = delivery.named_lines, request.settings
    with warehouse.reading(request.home) as connection:
        used = choose_runs(connection, loaded.scope.valuation)
        return open_watch(connection, named, settings, request.as_of, loaded.loads, used)
