"""The `[compute]` table."""

from pydantic import Field

from runoff.config.section import Section


class ComputeSettings(Section):
    processes: int | None = Field(default=None, ge=1, le=1024)
    dask: str | None = Field(default=None, pattern=r"^(local|(tcp|tls)://.+)$")
