"""The steps as Prefect tasks. This is the only module of `tasks` that knows of Prefect."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Sealed(Generic[Result]):
    """Prefect walks through every list and dataclass that passes it, but not through this."""

    def __init__(self, value: Result) -> None:
        self.value = value


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(work: Callable[[], Any]) -> Sealed[Any]:
    return Sealed(work())


class Steps:
    """Runs plain functions as the tasks of a flow, and counts them."""

    def __init__(self) -> None:
        self.count = 0

    def submit(
        self,
        name: str,
        step: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> PrefectFuture[Sealed[Result]]:
        self.count += 1
        return _step.with_options(name=name).submit(partial(step, *args, **kwargs))

    def run(
        self,
        name: str,
        step: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        self.count += 1
        result: Result = _step.with_options(name=name)(partial(step, *args, **kwargs)).value
        return result
