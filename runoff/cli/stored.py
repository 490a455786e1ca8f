"""The commands that work on stored runs."""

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
