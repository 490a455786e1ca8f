"""The close and the monitor as flows that a worker of the user's own Prefect server runs."""

import os
import sys
import traceback
from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType

from runoff import offline
from runoff.config.settings import load_settings
from runoff.errors import RunoffError, SettingsError
from runoff.flows.launch import launch
from runoff.flows.runner import concealed_errors, in_this_flow, last_state
from runoff.spelling import suggest
from runoff.tasks.failures import StepError
from runoff.tasks.prefect_tasks import send_logs
from runoff.version import RELEASE


def _flow_of(kind: str, description: str) -> Any:
    def run(
        home: str,
        config: str,
        files: list[str] | None = None,
        as_of: str | None = None,
        reports: bool = True,
        cumulative: bool | None = None,
        seed: int | None = None,
        simulations: int | None = None,
    ) -> Any:
        os.environ.update(offline.ENVIRONMENT)
        try:
            with concealed_errors(), in_this_flow():
                folder = _folder_of(config)
                settings = load_settings(
                    config, cumulative=cumulative, seed=seed, simulations=simulations
                )
                sources = [folder / each for each in files or []]
                summary = launch(kind, sources, folder / home, settings, as_of, reports, _tell)
        except StepError as failure:
            _tell(_in_full(failure.error))
            raise
        finally:
            send_logs()
        return last_state(summary)

    run.__name__ = run.__qualname__ = kind  # The worker finds the flow by this name.
    return flow(name=f"runoff-{kind}", description=description, persist_result=False)(run)


close = _flow_of("close", "Load, validate, fit, simulate, back-test and report.")
monitor = _flow_of("monitor", "Test new diagonals against the forecast of the last close.")


def _folder_of(config: str) -> Path:
    """A worker starts in a temporary folder, where a warehouse would be lost."""
    if not Path(config).is_absolute():
        raise SettingsError(f"The parameter config must be a full path, not {config!r}.")
    return Path(config).parent


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _in_full(error: Exception) -> str:
    if isinstance(error, RunoffError):
        return f"Error: {error}"
    return "".join(traceback.format_exception(error))


def deploy(pool: str, name: str, home: Path, config: Path) -> list[str]:
    """Returns the deployments' names. Doing it again updates them, and keeps their schedules."""
    with get_client(sync_client=True) as client:
        pools = [each.name for each in client.read_work_pools()]
        if pool not in pools:
            raise SettingsError(
                f"The server has no work pool {pool!r}. Create it with `prefect work-pool create "
                f"--type process NAME`. {suggest(pool, pools) if pools else ''}".strip()
            )
    wanted = [_deployment(each, pool, name, home, config) for each in (close, monitor)]
    for each in wanted:
        each.model_fields_set.discard("schedules")  # Otherwise the operator's would be deleted.
        each.apply()
    return [each.full_name for each in wanted]


def _deployment(of: Any, pool: str, name: str, home: Path, config: Path) -> RunnerDeployment:
    try:
        return RunnerDeployment.from_flow(
            of,
            name=name,
            version=RELEASE,
            parameters={"home": str(home.resolve()), "config": str(config.resolve())},
            work_pool_name=pool,
            job_variables={"env": offline.ENVIRONMENT},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError as error:
        raise SettingsError(f"--name is wrong: {' '.join(str(error).split())}") from error
