"""Working on a Dask cluster.

Workers are sent plain functions and their data, and send back rows. They need neither the
warehouse nor the Prefect server, and Dask gives a lost worker's share to another.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from runoff.errors import SettingsError
from runoff.tasks.workers import Workers, same_release
from runoff.version import RELEASE

WAIT_SECONDS = 60
LOOPBACK = "127.0.0.1"
LOCAL_CLUSTER = {
    "host": LOOPBACK,
    "threads_per_worker": 1,
    "dashboard_address": None,
    "worker_dashboard_address": f"{LOOPBACK}:0",
    "scheduler_kwargs": {"dashboard_address": f"{LOOPBACK}:0"},
    "silence_logs": logging.ERROR,
}


@contextmanager
def dask_workers(cluster: str, processes: int | None) -> Iterator[Workers]:
    """`cluster` is "local", or a scheduler's address."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError as error:
        raise SettingsError('compute.dask needs an extra: pip install ".[dask]".') from error
    runner = (
        DaskTaskRunner(cluster_kwargs=LOCAL_CLUSTER | {"n_workers": processes})
        if cluster == "local"
        else DaskTaskRunner(address=cluster)
    )
    with runner:
        try:
            client: Any = runner.client
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except OSError as error:
            raise SettingsError(
                f"The Dask cluster at {cluster} has no worker for us: {error}"
            ) from error

        def call(step: Callable[..., Any], *arguments: Any) -> Any:
            work = partial(same_release, RELEASE, step, *arguments)
            return client.submit(work, pure=False, key=f"runoff-{uuid4()}").result()

        call(int)  # A worker with another release is refused before anything is stored.
        yield Workers(max(sum(client.nthreads().values()), 2), call)
