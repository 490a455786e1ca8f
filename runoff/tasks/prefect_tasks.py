"""The steps as Prefect tasks. This is the only module of `tasks` that knows of Prefect."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import Any, Generic, ParamSpec, TypeVar, cast

from prefect import Flow, Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.actions import LogCreate
from prefect.futures import PrefectFuture
from prefect.logging.handlers import APILogWorker
from prefect.runtime import flow_run, task_run
from prefect.task_runners import ThreadPoolTaskRunner

from runoff.errors import WarehouseBusyError
from runoff.models.wording import count_of, name_some
from runoff.surroundings import is_transient
from runoff.tasks.failures import StepError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Short, as each try already waits for a held warehouse, and `serve` waits on the flow.
RETRY_SECONDS = [1.0, 5.0]
# These would do their work twice if they were tried again after a failure part of the way through.
RETRIED_ON: dict[str, Callable[[Exception], bool]] = {
    "store": lambda error: isinstance(error, WarehouseBusyError),
    "announce": lambda error: False,
}
LONGEST_LOG = 10_000
# A task's name has this many of its lines, and its log has them all.
NAMED = 3


class Sealed(Generic[Result]):
    """Prefect walks through every list and dataclass that passes it, but not through this."""

    def __init__(self, value: Result) -> None:
        self.value = value


class PlainFlow(Flow[..., Any]):
    """Its parameters are text. Prefect would import a web framework to make them so."""

    def serialize_parameters(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return dict(parameters)


def log(message: str, level: int = logging.INFO) -> None:
    """The only way to Prefect's logs. Its own loggers would pass on whatever an error says."""
    record = LogCreate(
        name="runoff",
        level=level,
        message=message[:LONGEST_LOG],
        timestamp=cast(Any, datetime.now(UTC)),
        flow_run_id=flow_run.id,
        task_run_id=task_run.id,
    )
    APILogWorker.instance().send(record.model_dump(mode="json"))


def send_logs() -> None:
    APILogWorker.drain_all(timeout=10)


class Steps:
    """Runs plain functions as the tasks of a flow, and notes those that begin."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self.flow_run, self.begun = str(flow_run.id), set[str]()
        self._progress = progress

    def tell(self, message: str) -> None:
        """To the user and to Prefect's log, so it must hold no amounts."""
        self._progress(message)
        log(message.strip())

    def run(
        self,
        stage: str,
        step: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        result: Result = self._task(stage, partial(step, *args, **kwargs))().value
        return result

    @contextmanager
    def side_by_side(
        self, stage: str, work: Mapping[tuple[str, ...], Callable[[], None]], at_once: int
    ) -> Iterator[list[PrefectFuture[Any]]]:
        """A task for each batch, by the names of its lines. Leaving drops those not begun."""
        threads: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(at_once)
        with threads:
            yield [threads.submit(self._task(stage, work[lines], lines), {}) for lines in work]

    def _task(self, stage: str, work: Callable[[], Any], lines: Sequence[str] = ()) -> Any:
        may_retry = RETRIED_ON.get(stage, is_transient)

        def attempt() -> Sealed[Any]:
            self.begun.add(str(task_run.id))
            if lines:
                log(f"Working on {count_of(len(lines), 'line')}: {'; '.join(lines)}")
            try:
                return Sealed(work())
            except Exception as error:  # noqa: BLE001 - `run_flow` raises it again.
                failure = StepError(stage, error)
            self._report(failure, may_retry(failure.error))
            raise failure

        def is_retried(task: Any, run: Any, state: Any) -> bool:
            return isinstance(state.data, StepError) and may_retry(state.data.error)

        return Task(
            attempt,
            name=stage,
            # Given as text, it would be a template, and a line's name can have braces.
            task_run_name=lambda: f"{stage}: {name_some(list(lines), NAMED)}" if lines else stage,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=is_retried,
        )

    def _report(self, failure: StepError, may_retry: bool) -> None:
        if may_retry and (tries := task_run.run_count) <= len(RETRY_SECONDS):
            message = f"{failure} Trying again in {RETRY_SECONDS[tries - 1]:g} s."
            self._progress(message)
            log(message, logging.WARNING)
        else:
            log(str(failure), logging.ERROR)
