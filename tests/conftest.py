import gc
import json
import os
import shutil
import sqlite3
import sys
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings

from runoff.cli import main
from runoff.imports import take_over_process
from tests import warehouses

take_over_process()  # As the command does: the libraries then import a fifth sooner.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

# Folders and files whose tests start servers or a browser, or verify whole warehouses.
SLOW = {"flows", "releases", "audit", "test_browser.py"}
# These test what is stored and shown. The rest open and close the warehouse as a command does.
ABOUT_FIGURES = (
    "flows/test_eight_quarters.py",
    "flows/test_model_views.py",
    "flows/test_monitor.py",
    "models/",
    "reports/",
    "tasks/compare/",
    "tasks/ingest/",
    "tasks/judgement/",
    "tasks/portfolio/",
    "tasks/reserve/test_past_ultimates.py",
    "tasks/reserve/test_ranges.py",
    "tasks/test_",
    "tasks/validate/",
    "test_warning_codes.py",
    "workbench/test_against_the_close.py",
)
# The slow fixtures that serve more than one file.
SHARED_FIXTURES = ("demo", "two_years")
# A command waits for its last task to be recorded. The tests' server outlives theirs.
RECORDED_IN_BATCHES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With several processes, the slow files start first, and each fixture is made by only one."""

    def file_of(item):
        return item.nodeid.partition("::")[0]

    with_server = {file_of(item) for item in items if "prefect" in item.fixturenames}
    items.sort(key=lambda item: (file_of(item) not in with_server, "models" in file_of(item)))
    for item in items:
        if "prefect" in item.fixturenames or SLOW & set(file_of(item).split("/")):
            item.add_marker(pytest.mark.slow)
        shared = [name for name in SHARED_FIXTURES if name in item.fixturenames]
        item.add_marker(pytest.mark.xdist_group(shared[0] if shared else file_of(item)))


def pytest_collection_finish():
    """Each full sweep for garbage would otherwise go through all the tests and their libraries."""
    gc.freeze()


def pytest_sessionfinish():
    """And pytest ends with five of them."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def new_warehouses_copied(tmp_path_factory):
    with warehouses.new_ones_copied(tmp_path_factory.mktemp("new")):
        yield


@pytest.fixture(scope="module", autouse=True)
def warehouse_kept_open(request):
    is_about_figures = request.node.nodeid.removeprefix("tests/").startswith(ABOUT_FIGURES)
    with warehouses.kept_open() if is_about_figures else nullcontext():
        yield


@pytest.fixture(scope="session", autouse=True)
def one_core():
    """The test run already fills the cores. A test of other processes asks for them by number."""
    with patch.dict(os.environ, LOKY_MAX_CPU_COUNT="1"):
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def lines(self):
        return {line["line"]: line for line in self.json["lines"]}


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["runoff", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def prefect(tmp_path_factory):
    """One real temporary server for every flow in the test run."""
    from runoff.config.settings import Settings
    from runoff.flows.own_server import SERVER_ENVIRONMENT
    from runoff.flows.runner import prefect_started

    home = tmp_path_factory.mktemp("prefect")
    with ExitStack() as started:
        with patch.dict(SERVER_ENVIRONMENT, RECORDED_IN_BATCHES):
            started.enter_context(prefect_started(home, Settings(), lambda _: None))
        yield home


@pytest.fixture
def quick(cli, prefect):
    """Writes a runoff.toml that makes flows quick, with any further text."""

    def write(more=""):
        text = (
            'simulations = 200\n[defaults]\nselected = "mack_paid"\nmethods = ["mack_incurred"]\n'
        )
        Path("runoff.toml").write_text(text + more)

    write()
    return write


@pytest.fixture
def used_before(cli, prefect):
    """Gives the home a copy of Prefect's database, which is slow to make."""
    folder = Path("runoff-data/prefect")
    folder.mkdir(parents=True, exist_ok=True)
    with (
        closing(sqlite3.connect(prefect / "prefect" / "prefect.db")) as made,
        closing(sqlite3.connect(folder / "prefect.db")) as copy,
    ):
        made.backup(copy)
    shutil.copy(prefect / "prefect" / "migrated", folder)


@pytest.fixture
def shared_server(quick, monkeypatch):
    """Lets commands in other processes use the test run's server, as a user's own."""
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    quick(f'[prefect]\napi_url = "{api.url}"')
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", api.auth_string.get_secret_value())


@pytest.fixture(scope="session")
def demo(prefect, tmp_path_factory):
    """The demo's home, and the summary of its last close."""
    from runoff.flows.demo import run_demo

    home = tmp_path_factory.mktemp("demo")
    with patch.dict(os.environ, LOKY_MAX_CPU_COUNT="2"):  # As it runs for a user.
        return home, run_demo(home, None, 1_000, lambda _: None)
