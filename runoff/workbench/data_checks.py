"""The close's data checks, run in another process: their library takes seconds to load."""

import os
import signal
import threading
from concurrent.futures import Future
from itertools import groupby
from typing import Any

from runoff import offline
from runoff.config.settings import Settings
from runoff.errors import RunoffError
from runoff.models.wording import name_some
from runoff.reports.check_words import MOST_CELLS_NAMED
from runoff.tasks.ingest.book import Scope
from runoff.tasks.validate.checks import Finding
from runoff.tasks.workers import ONE_THREAD
from runoff.workbench.sources import Opened

# The process ends by itself once it has been idle so long.
IDLE_SECONDS = 2

Findings = dict[str, list[Finding]]


class DataChecks:
    """They start when first asked for, and again whenever the data have been read again."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._started: tuple[Scope, Future[Findings]] | None = None
        self._lock = threading.Lock()

    def findings(self, opened: Opened) -> Findings | None:
        """None while they are running."""
        with self._lock:
            if self._started is None or self._started[0] is not opened.scope:
                self._started = opened.scope, self._submit(opened)
            future = self._started[1]
        if not future.done():
            return None
        try:
            return future.result()
        except RunoffError as error:
            refusal = Finding("settings", "block", None, None, "every line", str(error))
            return {name: [refusal] for name in opened.scope.lines}

    def _submit(self, opened: Opened) -> Future[Findings]:
        import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(
            1, timeout=IDLE_SECONDS, initializer=_start, env=ONE_THREAD | offline.ENVIRONMENT
        )
        future: Future[Findings] = self._pool.submit(_validate, opened.scope, opened.settings)
        return future

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command, which ends this.
    if hasattr(os, "nice"):
        os.nice(10)  # A click comes first.


def _validate(scope: Scope, settings: Settings) -> Findings:
    from runoff.tasks.validate.suite import validate

    return validate(scope, settings)


def in_words(findings: list[Finding], severity: str) -> list[str]:
    """A sentence for each check that has findings of this severity."""
    verb = "stops a close of this line, at" if severity == "block" else "warns of"
    sentences = []
    for name, group in groupby(findings, key=lambda each: each.check_name):
        if found := [each for each in group if each.severity == severity]:
            cells = name_some([each.cell for each in found], MOST_CELLS_NAMED)
            first = "The first: " * (len(found) > 1) + found[0].message
            sentences.append(f"The data check “{name.replace('_', ' ')}” {verb} {cells}. {first}")
    return sentences
