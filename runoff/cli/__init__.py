"""The `runoff` command. Each command imports what it needs when it runs, so `--help` is quick."""

import atexit
import gc
import sys

import typer

from runoff.cli import audit, files, flows, review, serve, stored
from runoff.errors import RunoffError

app = typer.Typer(
    help="Loss reserving, from claims triangles to an auditable close. Try `runoff demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS = (
    flows.demo,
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
    serve.serve,
)
for command in COMMANDS:
    app.command()(command)


def main() -> None:
    gc.set_threshold(50_000)  # The default spends a fifth of the libraries' import on sweeps.
    atexit.register(gc.freeze)  # A last sweep of them would hold up the exit for a second.
    try:
        app(prog_name="runoff")
    except RunoffError as error:
        from runoff.cli.terminal import tell

        tell(f"Error: {error}")
        sys.exit(2)
