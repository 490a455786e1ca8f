"""Drawing charts at once, or in another process while this one goes on with the pages."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar

from runoff.reports.vega import Spec, svg_of, svgs_of

# A user's text cannot pass for this, as it is escaped.
PLACE = "<!--chart {} {}-->"
# Sent singly, each would wait about as long for this busy process as it takes to draw.
AT_ONCE = 10

Draw = Callable[[Spec], str]

_DRAW: ContextVar[Draw] = ContextVar("draw", default=svg_of)


def drawn(spec: Spec) -> str:
    return _DRAW.get()(spec)


@contextmanager
def charts_drawn_by(
    begin: Callable[..., Future[list[str]]],
) -> Iterator[Callable[[bytes], bytes]]:
    """Pages made within this only keep a place for each chart. It yields what later fills them."""
    waiting: list[Spec] = []
    sent: list[Future[list[str]]] = []

    def send() -> None:
        sent.append(begin(svgs_of, waiting.copy()))
        waiting.clear()

    def keep_place(spec: Spec) -> str:
        if len(waiting) == AT_ONCE:
            send()
        waiting.append(spec)
        return PLACE.format(len(sent), len(waiting) - 1)

    def chart(place: re.Match[bytes]) -> bytes:
        return sent[int(place[1])].result()[int(place[2])].encode()

    token = _DRAW.set(keep_place)
    try:
        yield lambda page: re.sub(PLACE.format(r"(\d+)", r"(\d+)").encode(), chart, page)
        send()
    finally:
        _DRAW.reset(token)
