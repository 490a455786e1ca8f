"""The command as its own process, with its own Prefect server or the user's."""

import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.files import book_rows, write_rows

# Loaded into every Python process of the run. It stops any attempt as well as noting it.
WATCHER = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "localhost"
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0].decode() if isinstance(arguments[0], bytes) else arguments[0]
    else:
        return
    with open(os.environ["HOSTS_SEEN"], "a") as log:
        log.write(f"{os.getpid()} {host}\\n")
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise OSError("not loopback")

sys.addaudithook(watch)
"""
CLOSE = [sys.executable, "-m", "runoff", "close", "a.csv", "--json"]


@pytest.fixture
def bystander():
    """A port that accepts nothing, for addresses that a close must not use."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield listener


def test_a_cold_close_uses_loopback_only_and_is_quiet(quick, bystander):
    write_rows("a.csv", book_rows("Motor"))
    Path("sitecustomize.py").write_text(WATCHER)
    elsewhere = f"http://127.0.0.1:{bystander.getsockname()[1]}"
    environment = {k: v for k, v in os.environ.items() if k.lower() != "no_proxy"} | {
        "PYTHONPATH": str(Path.cwd()),
        "HOSTS_SEEN": str(Path("hosts.log").resolve()),
        "PREFECT_API_URL": f"{elsewhere}/api",
        "HTTP_PROXY": elsewhere,
        "HTTPS_PROXY": elsewhere,
    }
    # Python's hook cannot see native libraries. strace can, where it is installed.
    tracer = ["strace", "-fqq", "--seccomp-bpf", "-etrace=connect,bind", "-ocalls.log"]
    tracer = tracer if shutil.which("strace") else []
    done = subprocess.run([*tracer, *CLOSE], env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert Path(json.loads(done.stdout)["report"]).exists()
    assert not re.search("Traceback|INFO|Warning|Calculating|incomplete", done.stderr), done.stderr
    seen = [row.split() for row in Path("hosts.log").read_text().splitlines()]
    assert len({process for process, _ in seen}) >= 2
    hosts = {host for _, host in seen}
    if tracer:
        hosts |= set(
            re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', Path("calls.log").read_text())
        )
    assert hosts <= {"127.0.0.1", "::1", "localhost"}
    with pytest.raises(BlockingIOError):
        bystander.accept()
    with closing(sqlite3.connect("runoff-data/prefect/prefect.db")) as record:
        tasks = record.execute("SELECT name, state_type FROM task_run").fetchall()
    steps = "ingest validate fit-and-backtest judge-backtests reconcile portfolio"
    steps += " company-net margin"
    steps += " store report read-run summarize"
    assert {(name.partition(":")[0], state) for name, state in tasks} == {
        (step, "COMPLETED") for step in steps.split()
    }


def test_a_server_that_does_not_answer_is_refused_before_anything_is_stored(quick):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        quick(f'[prefect]\napi_url = "http://127.0.0.1:{closed.getsockname()[1]}/api"')
        write_rows("a.csv", book_rows("Motor"))
        done = subprocess.run(CLOSE, capture_output=True, text=True)
    assert (done.returncode, "does not answer" in done.stderr) == (2, True), done.stderr
    assert not Path("runoff-data/warehouse.duckdb").exists()
