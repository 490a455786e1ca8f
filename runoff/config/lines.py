"""The settings of one line: `[defaults]`, overlaid by `[lines."NAME"]`."""

from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, create_model, model_validator

from runoff.config.judgement import check_judgement, gather_reasons, overridden
from runoff.config.large_losses_file import LargeLossesFile, set_file_apart
from runoff.config.problems import validated
from runoff.config.section import Section
from runoff.errors import SettingsError
from runoff.models.gross_test import GrossOptions
from runoff.models.judgement.overrides import NO_JUDGEMENT, Judgement
from runoff.models.line import OriginBasis, PremiumBasis, Reinsurance
from runoff.models.registry import DEFAULT_METHOD, METHODS, WEIGHTED, WeightedOptions
from runoff.spelling import suggest

# Shares written to two decimals still count as adding up to 1.
SHARE_ROUNDING = 0.011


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


Range = Literal["calibrated", "own"]
MethodName = Annotated[str, AfterValidator(known_method)]


class ControlTotals(Section):
    """A sum of the latest diagonal by measure, and the valuation for which these hold."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float] = Field(init=False)

    valuation: date | None = None

    def at(self, valuation: date) -> dict[str, float]:
        return self.__pydantic_extra__ if self.valuation in (None, valuation) else {}


class LineSettings(Section):
    selected: MethodName | None = None
    selected_reason: str = ""
    methods: tuple[MethodName, ...] | None = None
    range: Range = "calibrated"
    commentary: str = ""
    unit: str = ""
    origin_basis: OriginBasis | None = None
    premium_basis: PremiumBasis | None = None
    reinsurance: Reinsurance = "gross"
    earned: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    policy_months: Annotated[int, Field(ge=1, le=120)] | None = None
    season: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()
    control_totals: ControlTotals = ControlTotals()
    gross_test: GrossOptions = GrossOptions()
    gross_line: str | None = None
    judgement: Judgement = NO_JUDGEMENT
    # Gathered from the `reason` in each method's table, which is no option of the method itself.
    reasons: dict[str, str] = {}
    # Written under `judgement`. Once it is read, its losses are in `judgement.large_loss`.
    large_losses_file: LargeLossesFile | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, table: Any) -> Any:
        return gather_reasons(set_file_apart(table)) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if WEIGHTED in (self.selected, *(self.methods or ())):
            raise ValueError(f"{WEIGHTED} is not named: it follows from judgement.weights")
        if self.season and abs(sum(self.season) - 1) > SHARE_ROUNDING:
            raise ValueError("the shares in season must add up to 1, as [0.4, 0.2, 0.15, 0.25] do")
        if self.gross_line and self.reinsurance == "gross":
            raise ValueError('gross_line is for a line whose reinsurance is "net" or "ceded"')
        if self.judgement.net and self.reinsurance != "gross":
            raise ValueError(f"judgement.net is for a gross line, not a {self.reinsurance} one")
        check_judgement(self.judgement, {name: self.options(name) for name in _METHOD_TABLES})
        return self

    @property
    def wanted(self) -> str:
        """The method for every origin that has no weights of its table."""
        return self.selected or DEFAULT_METHOD

    @property
    def reported(self) -> str:
        """The method whose reserve is to be reported."""
        return WEIGHTED if self.judgement.weights else self.wanted

    def options(self, method: str) -> Any:
        if method != WEIGHTED:
            return getattr(self, method)
        if not self.judgement.weights:
            return getattr(self, WEIGHTED, WeightedOptions())
        weights = {str(o): each.methods for each in self.judgement.weights for o in each.origins}
        parts = {name: self.options(name) for name in METHODS if name in self._weighted_methods()}
        latest = {each.latest: each.methods for each in self.judgement.weights if each.latest}
        return WeightedOptions(self.wanted, weights, parts, latest)

    def parts_of(self, method: str) -> list[str]:
        """The methods that are fitted to give this one's figures."""
        return list(self.options(WEIGHTED).options) if method == WEIGHTED else [method]

    def changed(self, **settings: Any) -> Self:
        return self.model_copy(update=settings)

    def with_arguments(self, method: str, given: dict[str, Any]) -> Self:
        """With these keys in the method's table, checked as they would be in a file."""
        if not given:
            return self
        table = {method: vars(self.options(method)) | given}
        options = getattr(validated(_lone_table(method), table, "Arguments"), method)
        try:
            check_judgement(self.judgement, {method: options})
        except ValueError as error:
            raise SettingsError(f"Arguments: {error}.") from error
        return self.changed(**{method: options})

    @property
    def holds_judgement(self) -> bool:
        tables = (self.options(name) for name in _METHOD_TABLES)
        is_given = self.judgement != NO_JUDGEMENT or self.large_losses_file is not None
        return is_given or any(map(overridden, tables))

    def _weighted_methods(self) -> set[str]:
        return {self.wanted, *(name for each in self.judgement.weights for name in each.methods)}

    def method_names(self) -> list[str]:
        """The methods to fit: those listed, or the usual ones and any that has a table."""
        usual = {name for name, method in METHODS.items() if method.by_default}
        wanted = usual | self.model_fields_set if self.methods is None else set(self.methods)
        return [name for name in METHODS if name in wanted | self._weighted_methods()]


_METHOD_TABLES: dict[str, Any] = {
    name: (method.options, Field(default_factory=method.options))
    for name, method in METHODS.items()
    if name != WEIGHTED
}
LineTable: type[LineSettings] = create_model("LineTable", __base__=LineSettings, **_METHOD_TABLES)


@cache
def _lone_table(method: str) -> type[Section]:
    table: dict[str, Any] = {method: (METHODS[method].options, ...)}
    return create_model("Arguments", __base__=Section, **table)


def as_once_meant(stored: dict[str, Any]) -> dict[str, Any]:
    """A table stored before there was a calibrated range means the method's own."""
    return {"range": "own"} | stored


def overlay(defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """A line's keys replace the defaults', key by key within a table."""
    merged = defaults | table
    if "selected" in table and "selected_reason" not in table:
        merged.pop("selected_reason", None)  # That was the reason for the defaults' method.
    for key in defaults.keys() & table.keys():
        if isinstance(defaults[key], dict) and isinstance(table[key], dict):
            merged[key] = defaults[key] | table[key]
            if "reason" in defaults[key].keys() & table[key].keys():
                merged[key]["reason"] = f"{defaults[key]['reason']} {table[key]['reason']}"
    return merged
