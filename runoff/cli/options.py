"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_HOME = Path("runoff-data")

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Claims data.", readable=False)]
NewFiles = Annotated[
    list[Path] | None,
    Argument(metavar="[FILE...]", help="Data to load first. Default: none.", readable=False),
]
Run = Annotated[str, Argument(metavar="RUN", help="A run's name or number, or `latest`.")]
Config = Annotated[
    Path | None,
    Option(metavar="FILE", help="Settings. Default: runoff.toml, if there is one.", readable=False),
]
Home = Annotated[Path, Option(metavar="DIR", help="Holds the warehouse and the reports.")]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="Use only what was known by this date (YYYY-MM-DD).")
]
Cumulative = Annotated[
    bool | None,
    Option("--cumulative/--incremental", help="What the amounts are. Default: inferred."),
]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the simulations. Default: 0.")]
Simulations = Annotated[int | None, Option(metavar="N", help="Draws. Default: 10,000.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
