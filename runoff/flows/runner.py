"""Running a sequence of steps as a Prefect flow."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from runoff.config.settings import Settings
from runoff.flows.server import PASSWORD_FILE, prefect_session
from runoff.imports import never_swept
from runoff.tasks.failures import StepError
from runoff.tasks.publish.store import Request

if TYPE_CHECKING:
    from prefect.client.schemas.objects import State

    from runoff.tasks.prefect_tasks import Steps

Progress = Callable[[str], None]
Summary = dict[str, Any]

RECORD_SECONDS = 20


@dataclass
class _Session:
    """`last_flow` is the id of the latest flow run, and its number of tasks."""

    last_flow: tuple[str, int] | None = None
    in_flow: bool = False


_SESSION: ContextVar[_Session | None] = ContextVar("session", default=None)


@contextmanager
def prefect_started(
    home: Path, settings: Settings, progress: Progress, port: int | None = None
) -> Iterator[_Session]:
    """Flows run within this share one server, as starting it takes longer than most of them."""
    if session := _SESSION.get():
        yield session
        return
    api_url = settings.prefect.api_url
    progress("Connecting to Prefect" if api_url else "Starting Prefect")
    with prefect_session(home, api_url, port, meanwhile=_warm_up) as address:
        if port is not None and not api_url:
            password = home.resolve() / "prefect" / PASSWORD_FILE
            progress(
                f"Prefect is at {address.removesuffix('/api')}, with the password in {password}"
            )
        token = _SESSION.set(session := _Session())
        try:
            yield session
        finally:
            _SESSION.reset(token)
        if not api_url and session.last_flow and not _tasks_recorded(*session.last_flow):
            progress("Prefect's own record of the tasks is incomplete. The results are whole.")


@contextmanager
def in_this_flow() -> Iterator[None]:
    """Runs within this join the flow run that a worker has begun, on the worker's server."""
    token = _SESSION.set(_Session(in_flow=True))
    try:
        yield
    finally:
        _SESSION.reset(token)


def run_flow(request: Request, body: "Callable[[Steps], Summary]", progress: Progress) -> Summary:
    """Call `body` inside a flow. No claims data go to the server, even if it fails."""
    with prefect_started(request.home, request.settings, progress) as session:
        from runoff.tasks.prefect_tasks import PlainFlow, Steps, send_logs

        if session.in_flow:
            return body(Steps(progress))
        summary: Summary = {}

        def run(home: str, as_of: str | None) -> Any:
            steps = Steps(progress)
            try:
                with concealed_errors():
                    summary.update(body(steps))
            finally:
                send_logs()
                session.last_flow = steps.flow_run, len(steps.begun)
            return last_state(summary)

        try:
            flow = PlainFlow(run, name=f"runoff-{request.kind}", persist_result=False)
            flow(str(request.home), str(request.as_of) if request.as_of else None)
        except StepError as failure:
            error = failure.error
        else:
            return summary
        if not request.settings.prefect.api_url and session.last_flow:
            _tasks_recorded(*session.last_flow)  # The server may be about to stop.
        raise error


@contextmanager
def concealed_errors() -> Iterator[None]:
    """For a flow's body, where errors also arise between the tasks."""
    try:
        yield
    except StepError:
        raise
    except Exception as error:  # noqa: BLE001 - It is kept, for the caller to raise.
        raise StepError(None, error) from None


def last_state(summary: Summary) -> "State[None]":
    from prefect.states import Completed

    from runoff.flows.outcome import outcome_of

    outcome = outcome_of(summary)
    return Completed(name=outcome.state, message=outcome.message)


def _warm_up() -> None:
    """Spend the server's start on the slow imports."""
    with never_swept():
        import runoff.tasks.prefect_tasks
        import runoff.tasks.validate.expectations  # noqa: F401


def _tasks_recorded(flow_run: str, expected: int) -> bool:
    """The server records tasks after they end, and would lose the last ones if stopped at once."""
    from prefect import get_client
    from prefect.client.schemas.objects import TERMINAL_STATES

    ended = {"state": {"type": {"any_": [each.value for each in TERMINAL_STATES]}}}
    wanted = {"flow_runs": {"id": {"any_": [flow_run]}}, "task_runs": ended}
    deadline = time.monotonic() + RECORD_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            # Counted, not listed: a list stops at 200, and a large book has more.
            if client.request("POST", "/task_runs/count", json=wanted).json() >= expected:
                return True
            time.sleep(0.05)
    return False
