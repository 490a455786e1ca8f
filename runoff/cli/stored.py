"""The commands that work on stored runs."""

from typing import Annotated

import typer

from runoff.cli.options import DEFAULT_HOME, Home, Json, Run


def history(home: Home = DEFAULT_HOME, json: Json = False) -> None:
    """List the stored runs."""
    from runoff.cli.terminal import print_json, print_table
    from runoff.tasks.publish.summary import run_history

    runs = run_history(home)
    if json:
        print_json({"runs": runs})
        return
    keys = ("run", "finished_at", "run_by", "approved_by", "lines", "needing_attention")
    headings = ["Run", "Finished", "By", "Approved by", "Lines", "Not ok"]
    print_table(
        headings,
        [["" if run[key] is None else str(run[key]) for key in keys] for run in runs],
        text_columns=4,
    )


def report(run: Run = "latest", home: Home = DEFAULT_HOME, json: Json = False) -> None:
    """Render a stored run's pages again."""
    from runoff.cli.terminal import print_json
    from runoff.tasks.publish.render import render_run
    from runoff.tasks.publish.summary import run_summary

    index = render_run(home, run)
    if json:
        print_json(run_summary(home, index.parent.name))
    else:
        print(index)


def compare(
    first: Annotated[str, typer.Argument(metavar="RUN", help="The close to start from.")],
    second: Annotated[str, typer.Argument(metavar="RUN", help="The close to explain.")],
    home: Home = DEFAULT_HOME,
    reports: Annotated[bool, typer.Option(help="Write the page.")] = True,
    json: Json = False,
) -> None:
    """Show what differs between two closes, and what that did to each line's reserve.

    RUN is a close's name or number, or `latest`.
    """
    from runoff.cli.comparison import print_comparison
    from runoff.cli.terminal import NEEDS_A_PERSON, print_json
    from runoff.tasks.compare.comparison import compare_runs, write_page

    comparison = compare_runs(home, first, second)
    comparison["report"] = str(write_page(home, comparison)) if reports else None
    (print_json if json else print_comparison)(comparison)
    steps = {step["step"] for line in comparison["lines"] for step in line["steps"]}
    if "not_reproduced" in steps:
        raise typer.Exit(NEEDS_A_PERSON)
