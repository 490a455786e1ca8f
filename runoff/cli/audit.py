"""The commands of the audit, and those that keep the warehouse safe."""

from pathlib import Path
from typing import Annotated, Any

import typer

from runoff.cli.options import DEFAULT_HOME, Home, Json, Run

MOST_SHOWN = 8
RECOMPUTATION = {
    "matches": "matches",
    "differs": "DIFFERS",
    "other_version": "incomplete, as a method has changed",
}


def verify(
    run: Run,
    seal: Annotated[
        list[str] | None,
        typer.Option(
            "--seal", metavar="SEAL", help="A seal that was printed earlier, to check too."
        ),
    ] = None,
    home: Home = DEFAULT_HOME,
    json: Json = False,
) -> None:
    """Check that nothing stored has been altered, and recompute a run from the warehouse alone."""
    from runoff.tasks.audit import sign_off

    _finish(sign_off.verify(home, run, seal or []), json)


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


def backup(
    target: Annotated[
        Path, typer.Argument(metavar="FILE", help="A new file, or a folder to put one in.")
    ],
    home: Home = DEFAULT_HOME,
    json: Json = False,
) -> None:
    """Copy the warehouse to one file, and check the copy."""
    from runoff.tasks.audit import safekeeping

    result = safekeeping.back_up(home, target)
    _finish_keeping(result, json, [f"Backup         {result['backup']}"])


def restore(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="What `runoff backup` wrote.", readable=False)
    ],
    home: Home = DEFAULT_HOME,
    json: Json = False,
) -> None:
    """Put a backup in the warehouse's place. The warehouse that was there is set aside."""
    from runoff.tasks.audit import safekeeping

    result = safekeeping.restore(source, home)
    text = [f"Restored       {result['restored']}"]
    text += [f"Set aside      {result['set_aside']}"] if result["set_aside"] else []
    text += [f"Not in it      {', '.join(result['lost'])}"] if result["lost"] else []
    _finish_keeping(result, json, text)


def repair(home: Home = DEFAULT_HOME, json: Json = False) -> None:
    """Take in or set aside a leftover log, and define any changed view again."""
    from runoff.tasks.audit import safekeeping

    result = safekeeping.repair(home)
    _finish_keeping(result, json, result["done"] or ["There was nothing to repair."])


def _finish_keeping(result: dict[str, Any], as_json: bool, text: list[str]) -> None:
    runs, problems = result["runs"], result["problems"]
    text = [
        *text,
        f"Runs           {len(runs):,}" + (f", up to {runs[-1]}" if runs else ""),
        f"Integrity      {'ALTERED' if problems else 'intact'}",
        *_details({"problems": problems, "notes": []}),
        f"Chain seal     {result['chain_seal'] or 'none'}",
    ]
    _print(result, as_json, text, is_sound=not problems)


def _finish(result: dict[str, Any], as_json: bool) -> None:
    recomputed = result.get("recomputation", {}).get("status", "matches")
    is_sound = not result["integrity"]["problems"] and recomputed == "matches"
    _print(result, as_json, _in_words(result), is_sound)


def _print(result: dict[str, Any], as_json: bool, text: list[str], is_sound: bool) -> None:
    from runoff.cli.terminal import NEEDS_A_PERSON, print_json
    from runoff.models.display import printable

    if as_json:
        print_json(result)
    else:
        print(printable("\n".join(text)))
    if not is_sound:
        raise typer.Exit(NEEDS_A_PERSON)


def _details(part: dict[str, Any]) -> list[str]:
    problems = part["problems"]
    more = [f"... and {len(problems) - MOST_SHOWN} more; --json lists them all."]
    shown = problems if len(problems) <= MOST_SHOWN else problems[:MOST_SHOWN] + more
    return [f"  - {text}" for text in (*shown, *part["notes"])]


def _in_words(result: dict[str, Any]) -> list[str]:
    integrity = result["integrity"]
    verdict = "ALTERED" if integrity["problems"] else "intact"
    text = [f"Run            {result['run']}", f"Integrity      {verdict}", *_details(integrity)]
    if redone := result.get("recomputation"):
        compared = f"{redone['figures']:,} figures compared, to {redone['tolerance']:g} relative"
        text += [
            f"Recomputation  {RECOMPUTATION[redone['status']]} ({compared})",
            *_details(redone),
        ]
    signed = [
        f"by {each['approved_by']} at {each['approved_at']} {each['comment']}".strip()
        for each in result["approvals"]
    ]
    text += [f"Approved       {each}" for each in signed or ["no"]]
    if result.get("approved") is False:
        text.append("               Your approval was not recorded, as the run has been altered.")
    text += [f"Seal           {integrity['seal']}", f"Chain seal     {integrity['chain_seal']}"]
    return [*text, "", integrity["limits"]]
