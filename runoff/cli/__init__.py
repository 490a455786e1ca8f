"""The `runoff` command. Each command imports what it needs when it runs, so `--help` is quick."""

import atexit
import gc
import signal
import sys

import typer

from runoff import imports
from runoff.cli import audit, deploy, example, files, flows, review, serve, stored
from runoff.cli.streams import ReaderGoneError, abandon, guarded_output
from runoff.surroundings import as_expected, is_interruption

app = typer.Typer(
    help="Loss reserving, from claims triangles to an auditable close. Try `runoff demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS = (
    flows.demo,
    example.example,
    files.read,
    files.init,
    files.fit,
    review.review,
    flows.close,
    flows.monitor,
    flows.backtest,
    stored.history,
    stored.report,
    stored.compare,
    audit.verify,
    audit.approve,
    audit.backup,
    audit.restore,
    audit.repair,
    serve.serve,
    deploy.deploy,
)
for command in COMMANDS:
    app.command()(command)


def main() -> None:
    imports.take_over_process()
    atexit.register(gc.freeze)  # A last sweep of them would hold up the exit for a second.
    try:
        with guarded_output():
            app(prog_name="runoff")
    except ReaderGoneError:
        sys.exit(2)
    except Exception as error:
        if is_interruption(error):
            sys.exit(128 + signal.SIGINT)  # As typer does for Ctrl-C.
        if (expected := as_expected(error)) is None:
            raise
        _complain(f"Error: {expected}")
        sys.exit(2)


def _complain(message: str) -> None:
    from runoff.cli.terminal import tell

    try:
        tell(message)
    except OSError:
        abandon(sys.stderr)  # The status alone must tell it.
