"""Whether net and ceded lines name their gross lines rightly."""

from collections.abc import Collection

from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.spelling import suggest


def check_gross_lines(settings: Settings, known: Collection[str]) -> None:
    """A gross line has at most one net and one ceded line, in its own unit."""
    claimed: dict[tuple[str, str], str] = {}
    for name in settings.lines:
        own = settings.for_line(name)
        if own.gross_line is None:
            continue
        start = f"{name}: gross_line names {own.gross_line!r}"
        if own.gross_line not in known:
            hint = suggest(own.gross_line, known)
            raise SettingsError(f"{start}, which is not in the data. {hint}")
        gross = settings.for_line(own.gross_line)
        if gross.reinsurance != "gross" or gross.unit != own.unit:
            raise SettingsError(f"{start}, which must be gross and in the same unit.")
        if gross.judgement.net and own.reinsurance == "net":
            raise SettingsError(f"{start}, which has net ratios too. Net has one source: keep one.")
        if (other := claimed.setdefault((own.gross_line, own.reinsurance), name)) != name:
            raise SettingsError(f"{start}, whose {own.reinsurance} line is already {other!r}.")
