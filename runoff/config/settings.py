"""The whole of `runoff.toml`."""

import json
import os
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from runoff.config.checks import CheckSettings
from runoff.config.input import InputSettings
from runoff.config.judgement import check_file
from runoff.config.large_losses_file import check_typed_files
from runoff.config.lines import LineSettings, LineTable, as_once_meant, overlay
from runoff.config.portfolio import PortfolioSettings
from runoff.config.problems import validated
from runoff.config.run import (
    BacktestSettings,
    ComputeSettings,
    MonitorSettings,
    PrefectSettings,
    ServeSettings,
)
from runoff.config.section import Section
from runoff.errors import SettingsError

DEFAULT_FILE = Path("runoff.toml")


class Settings(Section):
    seed: int = Field(default=0, ge=0, lt=2**63)
    simulations: int = Field(default=10_000, ge=100, le=1_000_000)
    input: InputSettings = InputSettings()
    checks: CheckSettings = CheckSettings()
    backtest: BacktestSettings = BacktestSettings()
    monitor: MonitorSettings = MonitorSettings()
    portfolio: PortfolioSettings = PortfolioSettings()
    serve: ServeSettings = ServeSettings()
    compute: ComputeSettings = ComputeSettings()
    prefect: PrefectSettings = PrefectSettings()
    defaults: dict[str, Any] = {}
    lines: dict[str, dict[str, Any]] = {}
    _folder: Path = Path()

    def model_post_init(self, context: Any) -> None:
        self._folder = (context or {}).get("folder", Path())

    @property
    def folder(self) -> Path:
        """Where a setting's relative path starts. It is not stored with a run."""
        return self._folder

    def with_tables(self, defaults: dict[str, Any], lines: dict[str, dict[str, Any]]) -> Self:
        changed = self.model_copy(update={"defaults": defaults, "lines": lines})
        vars(changed).pop("for_other_lines", None)  # It was cached from the old defaults.
        return changed

    def as_stored(self) -> Self:
        """With the range named, since `stored_settings` reads its absence as earlier releases did.

        The server's address can hold a password, and has no bearing on any figure.
        """
        named = self.with_tables({"range": self.for_other_lines.range} | self.defaults, self.lines)
        return named.model_copy(update={"prefect": PrefectSettings()})

    def for_line(self, name: str) -> LineSettings:
        if name not in self.lines:
            return self.for_other_lines
        return validated(LineTable, overlay(self.defaults, self.lines[name]), "", ("lines", name))

    @cached_property
    def for_other_lines(self) -> LineSettings:
        return validated(LineTable, self.defaults, "", ("defaults",))

    @property
    def line_tables(self) -> list[LineSettings]:
        """The defaults, and the settings of each line that has its own."""
        return [self.for_other_lines, *map(self.for_line, self.lines)]

    @property
    def lacks_patterns(self) -> bool:
        """Whether an outside pattern has still to be read from its file or its line."""
        patterns = (each for table in self.line_tables for each in table.judgement.pattern)
        return not all(each.to_ultimate for each in patterns)


def load_settings(
    path: str | os.PathLike[str] | None = None,
    *,
    cumulative: bool | None = None,
    seed: int | None = None,
    simulations: int | None = None,
) -> Settings:
    """Read and check the settings; arguments override the file. Only a named file must exist."""
    file = DEFAULT_FILE if path is None else Path(path)
    table = _read(file) if path is not None or file.exists() else {}
    settings = parse_settings(table, str(file), file.parent)
    by_place = {f'lines."{name}"': each for name, each in settings.lines.items()}
    check_typed_files({"defaults": settings.defaults} | by_place, str(file))
    check_file(settings.defaults, settings.for_other_lines.judgement, settings.lines, str(file))
    given = {"seed": seed, "simulations": simulations}
    overrides: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if cumulative is not None:
        overrides["input"] = {"cumulative": cumulative}
    if not overrides:
        return settings
    return validated(Settings, overlay(table, overrides), "Arguments", folder=file.parent)


def parse_settings(table: dict[str, Any], source: str, folder: Path = Path()) -> Settings:
    settings = validated(Settings, table, source, folder=folder)
    validated(LineTable, settings.defaults, source, ("defaults",))
    for name, table in settings.lines.items():
        validated(LineTable, overlay(settings.defaults, table), source, ("lines", name))
    return settings


def stored_settings(text: str) -> Settings:
    table = json.loads(text)
    table["defaults"] = as_once_meant(table["defaults"])
    return parse_settings(table, "The stored settings")


def _read(file: Path) -> dict[str, Any]:
    try:
        content = file.read_bytes()
        is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{file}: cannot read the settings: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise SettingsError(
            f"{file}: byte {error.start} is not UTF-8. Save it as UTF-8."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{file}: this is not valid TOML: {error}.") from error
