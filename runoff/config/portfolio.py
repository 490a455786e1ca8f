"""The `[portfolio]` table."""

from runoff.config.section import Section


class PortfolioSettings(Section):
    pass
