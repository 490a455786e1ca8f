"""Finishing a run that was stored, and then cut off before its pages or its alerts were out."""

from pathlib import Path

from prefect import flow

from runoff.flows.announce import announce
from runoff.tasks.publish.render import render_run
from runoff.tasks.publish.store import index_path
from runoff.tasks.publish.summary import run_summary


@flow(name="runoff-resume", persist_result=False)
def resume(home: str, run: str, processes: int | None) -> None:
    if not index_path(Path(home), run).exists():
        render_run(Path(home), run, processes)
    summary = run_summary(Path(home), run)
    if summary["kind"] == "monitor":
        announce(summary)
