import json
import sqlite3
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from runoff.cli import main
from runoff.imports import take_over_process

take_over_process()  # As the command does: the libraries then import a fifth sooner.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

# Folders and files whose tests start servers or a browser, or verify whole warehouses.
SLOW = {"flows", "releases", "audit", "test_browser.py"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With several processes, the slow tests start first, and only one process runs the demo."""
    items.sort(key=lambda item: "prefect" not in item.fixturenames)
    for item in items:
        if "prefect" in item.fixturenames or SLOW & set(item.nodeid.split("::")[0].split("/")):
            item.add_marker(pytest.mark.slow)
        if "demo" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("demo"))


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
    from runoff.flows.runner import prefect_started

    home = tmp_path_factory.mktemp("prefect")
    with prefect_started(home, Settings(), lambda _: None):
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
    (folder / "migrated").touch()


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
    return home, run_demo(home, None, 1_000, lambda _: None)
