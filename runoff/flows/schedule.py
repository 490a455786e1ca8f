"""The quarterly close as a Prefect deployment.

Prefect's server keeps the schedule and creates the runs. They are carried out in the serving
process, one at a time, so that one process writes the warehouse and none is left behind.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import cast
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import flow, get_client
from prefect.client.schemas.objects import State
from prefect.deployments.runner import RunnerDeployment
from prefect.flow_engine import run_flow
from prefect.schedules import Cron
from prefect.states import Completed
from prefect.types.entrypoint import EntrypointType

from runoff.config.run import ServeSettings
from runoff.config.settings import load_settings
from runoff.errors import SettingsError
from runoff.flows.launch import launch
from runoff.tasks.schedule import quarter_due


@flow(name="runoff-quarterly-close", persist_result=False)
def quarterly_close(home: str, config: str | None) -> State[None]:
    """Close the quarter that has just ended, if its data are in."""
    settings = load_settings(config)
    due = quarter_due(Path(home), datetime.now(ZoneInfo(settings.serve.timezone)).date())
    if due.why_not:
        message = f"The quarter to {due.quarter_end} was not closed: {due.why_not}."
        return Completed(name="Skipped", message=message)
    summary = launch("close", [], Path(home), settings, due.quarter_end, True, lambda _: None)
    blocked = sum(line["status"] != "ok" for line in summary["lines"])
    message = f"Closed as {summary['run']}; lines blocked: {blocked}. Report: {summary['report']}"
    return Completed(name="Blocked" if blocked else "Completed", message=message)


@contextmanager
def deployed(home: Path, config: Path | None, settings: ServeSettings) -> Iterator[UUID]:
    """The schedule is active only while something is there to serve it."""
    try:
        schedule = Cron(settings.cron, timezone=settings.timezone)
        deployment = RunnerDeployment.from_flow(
            quarterly_close,
            name=home.resolve().as_posix().translate(str.maketrans("/%&<>", "-----")).strip("-"),
            schedule=schedule,
            parameters={"home": str(home.resolve()), "config": config and str(config.resolve())},
            entrypoint_type=EntrypointType.MODULE_PATH,
            paused=False,
        )
    except ValueError as error:
        cause = " ".join(str(error).split())
        raise SettingsError(f"serve.cron or serve.timezone is wrong: {cause}") from error
    deployment_id = cast(UUID, deployment.apply())
    try:
        yield deployment_id
    finally:
        with get_client(sync_client=True) as client:
            client.pause_deployment(deployment_id)


def run_due(deployment_id: UUID, home: Path, config: Path | None) -> Iterator[str]:
    """Carry out the runs whose time has come, and yield what each has to say."""
    with get_client(sync_client=True) as client:
        due = client.get_scheduled_flow_runs_for_deployments([deployment_id], datetime.now(UTC))
        runs = [client.read_flow_run(each.id) for each in due]
    # The paths are this process's own, whatever parameters a run was given on the server.
    parameters = {"home": str(home), "config": config and str(config)}
    for run in runs:
        state = run_flow(quarterly_close, flow_run=run, parameters=parameters, return_type="state")
        yield f"Scheduled close: {state.message}" if isinstance(state, State) else str(state)
