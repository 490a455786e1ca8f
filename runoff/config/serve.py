"""The `[serve]` table."""

from pydantic import Field

from runoff.config.section import Section


class ServeSettings(Section):
    cron: str = "0 6 20 1,4,7,10 *"
    timezone: str = "UTC"
    inbox: str = "inbox"
    settle_seconds: float = Field(default=10, gt=0)
    port: int = Field(default=4200, ge=0, le=65535)
