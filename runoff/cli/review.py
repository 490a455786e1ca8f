"""The command that opens the workbench."""

import signal
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from runoff.cli.options import DEFAULT_HOME, AsOf, Config, Cumulative, Home, Seed, Simulations


def review(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE...]", help="Claims data. Default: the stored.", readable=False),
    ] = None,
    config: Config = None,
    home: Home = DEFAULT_HOME,
    as_of: AsOf = None,
    cumulative: Cumulative = None,
    seed: Seed = None,
    simulations: Simulations = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Default: 0, which picks a free one.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Make selections in the browser, see the reserve move, and save them to runoff.toml."""
    from runoff.cli.terminal import tell
    from runoff.config.dates import parse_as_of
    from runoff.workbench.data_checks import DataChecks
    from runoff.workbench.server import listening, make_server
    from runoff.workbench.session import Session
    from runoff.workbench.sources import Sources

    given = tuple(files or ())
    session = Session(
        Sources(given, home, config, parse_as_of(as_of), cumulative, seed, simulations)
    )
    tell(*session.state.opened.notes)
    with (
        suppress(KeyboardInterrupt),
        listening(port) as (listener, address),
        closing(DataChecks()) as checks,
    ):
        # A script stops us with SIGTERM, which should unwind as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(address, flush=True)
        tell("The workbench is at that address until you press Ctrl-C.")
        if not no_browser:  # Opening some browsers waits until they are closed.
            threading.Thread(target=webbrowser.open, args=(str(address),), daemon=True).start()
        make_server(session, address, checks).run([listener])
    if changes := session.state.changes:
        tell("Stopped. These changes were not saved:")
        tell(*(f"  {each.line}: {each.description}" for each in changes))
