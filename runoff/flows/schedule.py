"""The quarterly close as a Prefect deployment.

Prefect's server keeps the schedule and creates the runs. They are carried out in the serving
process, one at a time, so that one process writes the warehouse and none is left behind.
"""

from datetime import UTC, datetime
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect import flow, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.flow_engine import run_flow
from prefect.schedules import Cron
from prefect.states import Completed
from prefect.types.entrypoint import EntrypointType

from runoff.config.run import ServeSettings
from runoff.config.settings import load_settings
from runoff.errors import SettingsError
from runoff.flows.launch import launch
from runoff.flows.runner import concealed_errors
from runoff.flows.timetable import Timetable
from runoff.sql.connection import now
from runoff.tasks.failures import StepError
from runoff.tasks.schedule import quarter_due


@flow(name="runoff-quarterly-close", persist_result=False)
def quarterly_close(home: str, config: str | None, fell_due: datetime | None = None) -> State[None]:
    """Close the quarter that had just ended when this fell due, if its data are in."""
    with concealed_errors():
        settings, fell_due = load_settings(config), fell_due or now()
        due = quarter_due(Path(home), Timetable(settings.serve).day_of(fell_due), fell_due)
        if due.why_not:
            return Completed(name="Skipped", message=due.refusal)
        summary = launch("close", [], Path(home), settings, due.quarter_end, True, lambda _: None)
    blocked = sum(line["status"] != "ok" for line in summary["lines"])
    message = f"Closed as {summary['run']}; lines blocked: {blocked}. Report: {summary['report']}"
    return Completed(name="Blocked" if blocked else "Completed", message=message)


class Deployment:
    """Making one turns the schedule on."""

    def __init__(self, home: Path, config: Path | None, settings: ServeSettings) -> None:
        self._paths = {"home": str(home.resolve()), "config": config and str(config.resolve())}
        name = home.resolve().as_posix().translate(str.maketrans("/%&<>", "-----")).strip("-")
        try:
            self._wanted = RunnerDeployment.from_flow(
                quarterly_close,
                name=name,
                schedule=Cron(settings.cron, timezone=settings.timezone),
                parameters=self._paths,
                entrypoint_type=EntrypointType.MODULE_PATH,
                paused=False,
            )
        except ValueError as error:
            cause = " ".join(str(error).split())
            raise SettingsError(f"serve.cron or serve.timezone is wrong: {cause}") from error
        self.id = cast(UUID, self._wanted.apply())

    def is_paused(self) -> bool:
        """An operator can hold the closes back from Prefect's pages."""
        stored = self._stored()
        return stored.paused or not any(each.active for each in stored.schedules)

    def pause(self) -> None:
        with get_client(sync_client=True) as client:
            client.pause_deployment(self.id)

    def due_runs(self) -> list[UUID]:
        with get_client(sync_client=True) as client:
            due = client.get_scheduled_flow_runs_for_deployments([self.id], datetime.now(UTC))
        return [each.id for each in due]

    def carry_out(self, run_id: UUID | None, fell_due: datetime | None = None) -> str:
        """Carry out a run of the server's, or a new one. Returns what it has to say."""
        with get_client(sync_client=True) as client:
            if run_id is None:
                run = client.create_flow_run_from_deployment(self.id, tags=["caught-up"])
            else:
                run = client.read_flow_run(run_id)
        # The paths are this process's own, whatever parameters a run was given on the server.
        parameters = self._paths | {"fell_due": fell_due or _scheduled_for(run)}
        state = run_flow(quarterly_close, flow_run=run, parameters=parameters, return_type="state")
        if not isinstance(state, State):
            return str(state)
        if state.is_failed() or state.is_crashed():
            failure = state.result(raise_on_failure=False)
            if isinstance(failure, StepError):
                raise failure.error
            state.result()  # Raises what Prefect itself met.
        return f"Scheduled close: {state.message}"

    def _stored(self) -> DeploymentResponse:
        with get_client(sync_client=True) as client:
            try:
                return client.read_deployment(self.id)
            except ObjectNotFound:  # The server has come back without its database.
                self.id = cast(UUID, self._wanted.apply())
                return client.read_deployment(self.id)


def _scheduled_for(run: FlowRun) -> datetime | None:
    """A run that a person started is for the data of now."""
    if run.auto_scheduled and run.expected_start_time:
        return datetime.fromtimestamp(run.expected_start_time.timestamp(), UTC).replace(tzinfo=None)
    return None
