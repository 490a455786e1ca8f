"""Drawing charts at once, or in another process while this one goes on with the pages."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from runoff.reports.vega import Spec, svg_of

# A user's text cannot pass for this, as it is escaped.
PLACE = "<!--chart {}-->"
# Enough on their way that the other process never waits for one.
AT_ONCE = 4

Draw = Callable[[Spec], str]

_DRAW: ContextVar[Draw] = ContextVar("draw", default=svg_of)


def drawn(spec: Spec) -> str:
    return _DRAW.get()(spec)


@contextmanager
def charts_drawn_by(call: Callable[..., str]) -> Iterator[Callable[[bytes], bytes]]:
    """Pages made within this only keep a place for each chart. It yields what fills them."""
    charts: list[Future[str]] = []

    def keep_place(spec: Spec) -> str:
        charts.append(threads.submit(call, svg_of, spec))
        return PLACE.format(len(charts) - 1)

    def fill(page: bytes) -> bytes:
        places = PLACE.format(r"(\d+)").encode()
        return re.sub(places, lambda found: charts[int(found[1])].result().encode(), page)

    threads, token = ThreadPoolExecutor(AT_ONCE), _DRAW.set(keep_place)
    try:
        yield fill
    finally:
        _DRAW.reset(token)
        threads.shutdown(cancel_futures=True)
