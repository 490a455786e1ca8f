"""The start of a run: a dry run that stores nothing, then the load itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from runoff.sql import connection as warehouse
from runoff.tasks.ingest.book import Book, choose_scope, open_book, read_large_losses, read_patterns
from runoff.tasks.ingest.large_losses import file_notes
from runoff.tasks.ingest.lines import remark_texts
from runoff.tasks.ingest.load import Delivery, receive, store
from runoff.tasks.monitor.baseline import require_close
from runoff.tasks.publish.store import Request
from runoff.tasks.validate.portfolio import check_portfolio


def prepare(sources: Sequence[Any], request: Request, progress: Callable[[str], None]) -> Delivery:
    """Meet every refusal that the files or the settings can cause."""
    settings, is_monitor = request.settings, request.kind == "monitor"
    if is_monitor:
        require_close(request.home)
    delivery = receive(sources, request.home, settings, request.as_of)
    settings = read_large_losses(delivery.combined, delivery.named_lines, settings, request.as_of)
    if not is_monitor:  # It follows the patterns that the last close stored.
        settings = read_patterns(delivery.combined, delivery.named_lines, settings, request.as_of)
    scope = choose_scope(
        delivery.combined, delivery.named_lines, settings, request.as_of, is_close=not is_monitor
    )
    if is_monitor:
        require_close(request.home, scope.valuation)
    if request.kind == "close":
        check_portfolio(scope.lines, settings)
    if settings.checks.expectations:
        from runoff.tasks.validate.suite import validate

        validate(scope, settings)
    for text in remark_texts(delivery.new.remarks if delivery.new else ()):
        progress(text)
    for text in file_notes(settings, scope.lines):
        progress(text)
    return replace(delivery, settings=settings)


def ingest(delivery: Delivery, request: Request, progress: Callable[[str], None]) -> Book:
    """Store the new files, and open the book from the warehouse alone."""
    new, settings, lines = delivery.new, request.settings, delivery.named_lines
    if not new:
        with warehouse.reading(request.home) as connection:
            return open_book(connection, lines, settings, request.as_of)
    with warehouse.writing(request.home) as connection:
        load_id, is_new = store(connection, new, settings)
        book = open_book(connection, lines, settings, request.as_of)
    progress(
        f"Stored {len(new.cells):,} amounts as load {load_id}"
        if is_new
        else f"These data are already stored, as load {load_id}"
    )
    return book
