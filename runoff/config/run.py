"""The small tables that say how a run is made: `[compute]`, `[monitor]`, `[serve]` and others."""

import re

from pydantic import AnyHttpUrl, Field, ValidationError, field_validator

from runoff.config.section import Section


class ComputeSettings(Section):
    processes: int | None = Field(default=None, ge=1, le=1024)
    dask: str | None = Field(default=None, pattern=r"^(local|(tcp|tls)://.+)$")


class MonitorSettings(Section):
    # The chance that a run raises any statistical alert, over all lines, when nothing has changed.
    false_alarm_rate: float = Field(default=0.05, gt=0, lt=1)
    # A share of the line's reserve at the close. Smaller differences raise no statistical alert.
    materiality: float = Field(default=0.005, ge=0, le=1)


class ServeSettings(Section):
    cron: str = "0 6 20 1,4,7,10 *"
    timezone: str = "UTC"
    inbox: str = "inbox"
    settle_seconds: float = Field(default=10, gt=0)
    port: int = Field(default=4200, ge=0, le=65535)
    overdue_hours: float = Field(default=1, ge=0, le=2_000)


class BacktestSettings(Section):
    years: int = Field(default=3, ge=0, le=50)


class PrefectSettings(Section):
    api_url: str | None = None

    @field_validator("api_url")
    @classmethod
    def _is_an_address(cls, text: str | None) -> str | None:
        """The message leaves the address out, as it can hold a password."""
        if text is not None and (problem := _address_problem(text)):
            raise ValueError(
                f'this is not an address ({problem}). Write it as "http://127.0.0.1:4200/api"'
            )
        return text


def _address_problem(text: str) -> str | None:
    # pydantic would forgive these, as a browser does, but Prefect's client does not.
    if not re.match("https?://[^/]", text):
        return "it must start with http:// or https://, and a host"
    if re.search(r"[\s\\?#]", text) or not text.isprintable():
        return "it holds a space, or another character that cannot be in one"
    try:
        AnyHttpUrl(text)
    except ValidationError as error:
        return str(error.errors()[0].get("ctx", {}).get("error", "it is too long"))
    return None
