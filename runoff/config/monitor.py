"""The `[monitor]` table."""

from pydantic import Field

from runoff.config.section import Section


class MonitorSettings(Section):
    # The chance that a run raises any statistical alert, over all lines, when nothing has changed.
    false_alarm_rate: float = Field(default=0.05, gt=0, lt=1)
    # A share of the line's reserve at the close. Smaller differences raise no statistical alert.
    materiality: float = Field(default=0.005, ge=0, le=1)
