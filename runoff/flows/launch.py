"""Starting a run from a command or from Python."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from runoff.config.dates import parse_as_of
from runoff.config.settings import Settings
from runoff.flows import close, monitor
from runoff.flows.runner import Progress
from runoff.sql.connection import now
from runoff.tasks.publish.store import Request


def launch(
    kind: str,
    sources: Sequence[Any],
    home: Path,
    settings: Settings,
    as_of: str | date | None,
    reports: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Run a flow, and return the summary of what it stored."""
    request = Request(kind, home, settings, parse_as_of(as_of), reports, now())
    run = monitor.run if kind == "monitor" else close.run
    return run(sources, request, progress)
