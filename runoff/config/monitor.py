"""The `[monitor]` table."""

from runoff.config.section import Section


class MonitorSettings(Section):
    pass
