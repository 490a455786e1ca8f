import shutil

import pytest

import runoff
from runoff.config.settings import load_settings
from runoff.flows.launch import launch
from runoff.tasks.audit import sign_off
from tests.files import HOME, book_rows, write_rows


@pytest.fixture(scope="session")
def two_years(prefect, tmp_path_factory):
    """An approved close, the monitor that follows it, and the next close with its pages."""
    folder = tmp_path_factory.mktemp("two-years")
    home, config = folder / "home", folder / "s.toml"
    config.write_text(
        'simulations = 100\n[backtest]\nyears = 1\n[defaults]\nselected = "mack_paid"\nmethods = []'
    )
    source = write_rows(folder / "a.csv", book_rows("Motor"))
    runoff.close(source, home=home, config=config, as_of="2005", reports=False)
    sign_off.approve(home, "1", "Chief actuary", "Board pack")
    launch("monitor", [source], home, load_settings(config), None, False, lambda _: None)
    runoff.close(source, home=home, config=config)
    return home


@pytest.fixture
def history(two_years, cli):
    shutil.copytree(two_years, HOME, ignore=shutil.ignore_patterns("prefect"))
