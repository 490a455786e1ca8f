"""The command that writes out the book of the manual's worked quarter."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from runoff.errors import SurroundingsError

BOOK = Path(__file__).parents[1] / "examples" / "quarter"


def example(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where to write.", readable=False)
    ] = Path("runoff-example"),
) -> None:
    """Write a made-up quarterly book to a folder, to practise a close on."""
    from runoff.cli.terminal import tell

    sources = sorted(BOOK.iterdir())
    try:
        if taken := [each.name for each in sources if (folder / each.name).exists()]:
            raise SurroundingsError(
                f"{folder} already has {', '.join(taken)}, so nothing was written. "
                "Name another folder: runoff example DIR"
            )
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            (folder / source.name).write_bytes(source.read_bytes())
    except OSError as error:
        raise SurroundingsError(
            f"{folder}: cannot write the example: {error.strerror}. Name another folder."
        ) from error
    tell(
        f"Wrote a made-up book to {folder}: {', '.join(each.name for each in sources)}",
        "In that folder, start with `runoff close history.csv`.",
    )
