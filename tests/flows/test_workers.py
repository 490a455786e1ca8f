"""The figures do not depend on where the work is done."""

import os
import signal
import threading
from pathlib import Path

import pytest

from tests.files import book_rows, sql, write_rows
from tests.flows.test_serve import wait_for

NAMES = [f"line {number}" for number in range(9)]
FIGURES = ("reserves", "reserves_by_origin", "cash_flows", "backtests")


def figures(cli, home):
    closed = cli("close", "a.csv", "--home", home, "--no-reports")
    assert closed.status == 0, closed.err
    return [sql(f"SELECT * FROM {view} ORDER BY ALL", Path(home)) for view in FIGURES]


@pytest.fixture
def alone(cli, quick):
    write_rows("a.csv", book_rows(*NAMES))
    return figures(cli, "alone")


def test_other_processes_give_the_same_figures(cli, quick, alone, monkeypatch):
    quick("[compute]\nprocesses = 2")
    assert figures(cli, "pool") == alone
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")  # So `verify` shares the lines too.
    verified = cli("verify", "1", "--home", "alone", "--json")
    assert (verified.status, verified.json["recomputation"]["status"]) == (0, "matches")


def test_a_dask_cluster_gives_the_same_figures_though_a_worker_is_killed(cli, quick, alone):
    from distributed import Client, LocalCluster

    from runoff.flows.cluster import LOCAL_CLUSTER

    killed = []

    def kill_a_busy_worker():
        def busy():
            workers = list(cluster.scheduler.workers.values())
            return next(
                (each for each in workers if len(cluster.scheduler.tasks) > 1 and each.processing),
                None,
            )

        killed.append(wait_for(busy).address)
        os.kill(ids[killed[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    with LocalCluster(n_workers=2, **LOCAL_CLUSTER) as cluster:
        with Client(cluster, set_as_default=False) as client:
            ids = client.run(os.getpid)
        quick(f'[compute]\ndask = "{cluster.scheduler_address}"')
        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        on_cluster = figures(cli, "cluster")
        assert killed
        assert killed[0] not in cluster.scheduler.workers
    assert on_cluster == alone
