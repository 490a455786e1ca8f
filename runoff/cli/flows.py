"""The commands that run a flow."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Option

from runoff.cli.options import (
    DEFAULT_HOME,
    AsOf,
    Config,
    Cumulative,
    Home,
    Json,
    NewFiles,
    Seed,
    Simulations,
)
from runoff.imports import never_swept

NoReports = Annotated[bool, Option("--no-reports", help="Leave the pages for `runoff report`.")]


def flow_command(kind: str, description: str) -> Callable[..., None]:
    def command(
        files: NewFiles = None,
        config: Config = None,
        home: Home = DEFAULT_HOME,
        as_of: AsOf = None,
        cumulative: Cumulative = None,
        seed: Seed = None,
        simulations: Simulations = None,
        no_reports: NoReports = False,
        json: Json = False,
    ) -> None:
        from runoff.flows.own_server import server_started_ahead

        with server_started_ahead():
            with never_swept():
                from runoff.cli.terminal import finish, tell
                from runoff.config.settings import load_settings
                from runoff.flows.launch import launch

            settings = load_settings(
                config, cumulative=cumulative, seed=seed, simulations=simulations
            )
            finish(launch(kind, files or [], home, settings, as_of, not no_reports, tell), json)

    command.__name__, command.__doc__ = kind, description
    return command


close = flow_command("close", "Load, validate, fit, simulate, back-test and report.")
monitor = flow_command("monitor", "Test new diagonals against the forecast of the last close.")
backtest = flow_command("backtest", "Score every method on held-out years, and report that alone.")


def demo(
    home: Home = Path("runoff-demo"),
    seed: Seed = None,
    simulations: Simulations = None,
    json: Json = False,
) -> None:
    """Close a real insurer's five lines at 2006, monitor 2007, and close 2007."""
    from runoff.flows.own_server import server_started_ahead

    with server_started_ahead():
        from runoff.cli.terminal import finish, tell
        from runoff.flows.demo import run_demo

        finish(run_demo(home, seed, simulations, tell), json)
