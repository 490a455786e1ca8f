"""The date that `--as-of` gives."""

import re
from datetime import date, datetime

from runoff.errors import SettingsError


def parse_as_of(value: str | date | None) -> date | None:
    """An ISO date. A bare year means its end."""
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    text = str(value).strip()
    try:
        return date.fromisoformat(f"{text}-12-31" if re.fullmatch(r"\d{4}", text) else text)
    except ValueError as error:
        raise SettingsError(f"--as-of {text!r} is not a date. Write it as YYYY-MM-DD.") from error
