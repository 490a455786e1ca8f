"""The settings of one line: `[defaults]`, overlaid by `[lines."NAME"]`."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, create_model

from runoff.config.section import Section
from runoff.errors import SettingsError
from runoff.models.gross import GrossOptions
from runoff.models.line import OriginBasis, PremiumBasis, Reinsurance
from runoff.models.registry import DEFAULT_METHOD, METHODS
from runoff.spelling import suggest


def known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"there is no method {name!r}. {suggest(name, METHODS)}")
    return name


def require_method(name: str) -> None:
    """The same check, for a method named outside the settings file."""
    try:
        known_method(name)
    except ValueError as error:
        raise SettingsError(f"Method: {error}") from error


MethodName = Annotated[str, AfterValidator(known_method)]


class LineSettings(Section):
    selected: MethodName | None = None
    methods: tuple[MethodName, ...] | None = None
    unit: str = ""
    origin_basis: OriginBasis | None = None
    premium_basis: PremiumBasis | None = None
    reinsurance: Reinsurance = "gross"
    earned: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    control_totals: dict[str, float] = {}
    gross_test: GrossOptions = GrossOptions()

    @property
    def wanted(self) -> str:
        """The method whose reserve is to be reported."""
        return self.selected or DEFAULT_METHOD

    def options(self, method: str) -> Any:
        return getattr(self, method)

    def method_names(self) -> list[str]:
        """The methods to fit: those listed, or the usual ones and any that has a table."""
        usual = {name for name, method in METHODS.items() if method.by_default}
        wanted = usual | self.model_fields_set if self.methods is None else set(self.methods)
        return [name for name in METHODS if name in wanted | {self.wanted}]


_METHOD_TABLES: dict[str, Any] = {
    name: (method.options, Field(default_factory=method.options))
    for name, method in METHODS.items()
}
LineTable: type[LineSettings] = create_model("LineTable", __base__=LineSettings, **_METHOD_TABLES)


def overlay(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A line's keys replace the defaults', key by key within a table."""
    merged = defaults | own
    for key in defaults.keys() & own.keys():
        if isinstance(defaults[key], dict) and isinstance(own[key], dict):
            merged[key] = defaults[key] | own[key]
    return merged
