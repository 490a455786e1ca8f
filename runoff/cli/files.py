"""The commands that work on files alone: `read`, `init` and `fit`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from runoff.cli.options import AsOf, Config, Cumulative, Files, Json, Seed, Simulations
from runoff.errors import SettingsError

MOST_LINES_BY_ORIGIN = 10


def read(
    files: Files, config: Config = None, as_of: AsOf = None, cumulative: Cumulative = None
) -> None:
    """Print the cells of FILE as CSV, and say what was inferred."""
    from runoff.cli.terminal import tell
    from runoff.config.dates import parse_as_of
    from runoff.config.settings import load_settings
    from runoff.readers.formulas import csv_as_text
    from runoff.tasks.ingest.lines import read_table

    settings = load_settings(config, cumulative=cumulative)
    table, remarks = read_table(files, settings, parse_as_of(as_of))
    tell(*remarks)
    sys.stdout.buffer.write(csv_as_text(table).encode())


def init(
    files: Files,
    config: Annotated[Path, Option(metavar="FILE", help="Where to write.")] = Path("runoff.toml"),
    cumulative: Cumulative = None,
) -> None:
    """Draft a commented runoff.toml from what is in FILE."""
    from runoff.cli.terminal import tell
    from runoff.config.input import InputSettings
    from runoff.tasks.ingest.draft_settings import draft_settings

    text = draft_settings(files, InputSettings(cumulative=cumulative))
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise SettingsError(
            f"{config}: cannot write the settings: {error.strerror}. Name another with --config."
        ) from error
    tell(f"Wrote {config}. Look it over, then check the result with `runoff read`.")


def fit(
    files: Files,
    method: Annotated[
        str | None, Option(metavar="NAME", help="Such as mack_paid or ptf. Default: the selected.")
    ] = None,
    draws: Annotated[
        Path | None, Option(metavar="OUT.parquet", help="Write the simulated reserves here.")
    ] = None,
    range: Annotated[
        Literal["own", "calibrated"],
        Option(help="The method's own range, or the calibrated one that a close reports."),
    ] = "own",
    by_origin: Annotated[
        bool | None,
        Option(
            "--by-origin/--totals",
            help=f"Print each line by origin. Default: for up to {MOST_LINES_BY_ORIGIN} lines.",
        ),
    ] = None,
    config: Config = None,
    as_of: AsOf = None,
    cumulative: Cumulative = None,
    seed: Seed = None,
    simulations: Simulations = None,
    json: Json = False,
) -> None:
    """Fit one method to each line of FILE, with no warehouse."""
    from runoff.cli.terminal import finish, tell
    from runoff.config.dates import parse_as_of
    from runoff.config.lines import require_method
    from runoff.config.settings import load_settings
    from runoff.tasks.ingest.large_losses import file_notes, with_large_losses
    from runoff.tasks.ingest.lines import read_lines
    from runoff.tasks.ingest.patterns import with_patterns
    from runoff.tasks.reserve.without_warehouse import fit_lines, write_draws

    settings = load_settings(config, cumulative=cumulative, seed=seed, simulations=simulations)
    if method is not None:
        require_method(method)
    lines, remarks = read_lines(files, settings, parse_as_of(as_of))
    settings = with_patterns(with_large_losses(settings, lines), lines)
    tell(*remarks, *file_notes(settings, lines))
    summary, drawn = fit_lines(lines, settings, method, draws is not None, range)
    if draws:
        write_draws(drawn, draws)
    finish(summary, json, len(lines) <= MOST_LINES_BY_ORIGIN if by_origin is None else by_origin)
