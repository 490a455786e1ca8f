"""The small tables that say how a run is made: `[compute]`, `[monitor]`, `[serve]` and others."""

from pydantic import Field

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


class BacktestSettings(Section):
    years: int = Field(default=3, ge=0, le=50)


class PrefectSettings(Section):
    api_url: str | None = Field(default=None, pattern=r"^https?://")
