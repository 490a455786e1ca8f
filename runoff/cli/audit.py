"""The commands of the audit: `verify` and `approve`."""

from typing import Annotated, Any

import typer

from runoff.cli.options import DEFAULT_HOME, Home, Json, Run

MOST_SHOWN = 8
RECOMPUTATION = {
    "matches": "matches",
    "differs": "DIFFERS",
    "other_version": "incomplete, as a method has changed",
}


def verify(run: Run, home: Home = DEFAULT_HOME, json: Json = False) -> None:
    """Check a stored run's hashes, and recompute it from the warehouse alone."""
    from runoff.tasks.audit import sign_off

    _finish(sign_off.verify(home, run), json)


def approve(
    run: Run,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who signs. Default: your account.")
    ] = None,
    comment: Annotated[str, typer.Option(metavar="TEXT", help="Kept with the sign-off.")] = "",
    home: Home = DEFAULT_HOME,
    json: Json = False,
) -> None:
    """Sign off a close, which makes it the next one's baseline."""
    from runoff.tasks.audit import sign_off

    _finish(sign_off.approve(home, run, by, comment), json)


def _finish(result: dict[str, Any], as_json: bool) -> None:
    from runoff.cli.terminal import NEEDS_A_PERSON, print_json
    from runoff.models.display import printable

    if as_json:
        print_json(result)
    else:
        print(printable("\n".join(_in_words(result))))
    recomputed = result.get("recomputation", {}).get("status", "matches")
    if result["integrity"]["problems"] or recomputed != "matches":
        raise typer.Exit(NEEDS_A_PERSON)


def _in_words(result: dict[str, Any]) -> list[str]:
    def details(part: dict[str, Any]) -> list[str]:
        problems = part["problems"]
        more = [f"... and {len(problems) - MOST_SHOWN} more; --json lists them all."]
        shown = problems if len(problems) <= MOST_SHOWN else problems[:MOST_SHOWN] + more
        return [f"  - {text}" for text in (*shown, *part["notes"])]

    integrity = result["integrity"]
    verdict = "ALTERED" if integrity["problems"] else "intact"
    text = [f"Run            {result['run']}", f"Integrity      {verdict}", *details(integrity)]
    if redone := result.get("recomputation"):
        compared = f"{redone['figures']:,} figures compared, to {redone['tolerance']:g} relative"
        text += [f"Recomputation  {RECOMPUTATION[redone['status']]} ({compared})", *details(redone)]
    signed = [
        f"by {each['approved_by']} at {each['approved_at']} {each['comment']}".strip()
        for each in result["approvals"]
    ]
    text += [f"Approved       {each}" for each in signed or ["no"]]
    return [*text, f"Seal           {integrity['seal']}", "", integrity["limits"]]
