"""The `[input]` table: what cannot be told from the files themselves."""

from runoff.config.section import Section


class InputSettings(Section):
    cumulative: bool | None = None
