"""What each override does to the reserve: the reserve, less that of a refit without it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from runoff.config.judgement import overridden
from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.earning import remove_unearned
from runoff.models.judgement.large_losses import add_large_losses, is_reported
from runoff.models.judgement.overrides import NO_JUDGEMENT, LargeLoss
from runoff.models.line import Line
from runoff.models.registry import METHODS, WEIGHTED
from runoff.reports.sections.overrides import describe, reaches
from runoff.reports.stored_evidence import to_json
from runoff.tasks.reserve.estimate import close_options, refit

# These come after the estimate, and change no method's figures.
AFTER_THE_ESTIMATE = ("booked", "net", "claims_handling")
# A difference this small, beside the reserve, is rounding.
ROUNDING = 1e-9
LONGEST_VALUE = 60


@dataclass(frozen=True)
class Effect:
    """A row of `out_overrides`."""

    kind: str
    description: str
    reason: str
    reaches: list[str]
    effect: float | None


@dataclass(frozen=True)
class JudgedReserve:
    """A reserve and all that it was made from. `structures` are those of the last close."""

    data: Line
    settings: LineSettings
    method: str
    reserve: float
    structures: Mapping[str, Any] = field(default_factory=dict)

    def effect_of(self, **removed: Any) -> float | None:
        """The reserve less that under settings changed so; None if the method then declines."""
        settings = self.settings.model_copy(update=removed)
        method = settings.reported if self.method == WEIGHTED else self.method
        options = close_options(settings, self.structures, [method])[method]
        try:
            whole = refit(self.data, settings.judgement, method, options)
        except NotApplicableError:
            return None
        effect = self.reserve - add_large_losses(remove_unearned(whole)).reserve
        return effect if abs(effect) > ROUNDING * abs(self.reserve) else 0.0


def estimate_effects(estimate: JudgedReserve) -> list[Effect]:
    settings, effects = estimate.settings, []
    for kind, position, override in settings.judgement.entries():
        if kind not in AFTER_THE_ESTIMATE:
            unused = isinstance(override, LargeLoss) and not is_reported(override, estimate.data)
            rest = settings.judgement.without(kind, position)
            effect = None if unused else estimate.effect_of(judgement=rest)
            methods = reaches(override, estimate.data, settings)
            effects.append(Effect(kind, describe(override), override.reason, methods, effect))
    for name, plain in _plain_options(settings).items():
        own = settings.options(name)
        given = ", ".join(_setting(key, getattr(own, key)) for key in overridden(own))
        effect = estimate.effect_of(**{name: plain})
        reason = settings.reasons.get(name, "None was given.")
        effects.append(Effect("method", f"{METHODS[name].title}: {given}", reason, [name], effect))
    return effects


def without_judgement(estimate: JudgedReserve, effects: list[Effect]) -> float | None:
    if not effects:
        return estimate.reserve
    effect = estimate.effect_of(judgement=NO_JUDGEMENT, **_plain_options(estimate.settings))
    return None if effect is None else estimate.reserve - effect


def idle_warnings(estimate: JudgedReserve, effects: list[Effect]) -> list[str]:
    """A method's own table names its method, so only the others can idle unexpectedly."""
    title = METHODS[estimate.method].title
    weighted = estimate.settings.options(WEIGHTED).options if estimate.method == WEIGHTED else {}
    tailed = {name for each in effects if each.kind == "tail" for name in each.reaches}
    missed = [name for name in weighted if tailed and name not in tailed]
    partly = f"The tail does not reach every method that has a weight: not {', '.join(missed)}."
    return [partly] * bool(missed) + [
        f"An override does not change the reported reserve ({title}). {each.description}. "
        f"It reaches: {', '.join(each.reaches)}."
        for each in effects
        if each.effect == 0 and each.kind != "method"
    ]


def _plain_options(settings: LineSettings) -> dict[str, Any]:
    """For each method with overrides in its own table, its options without them."""
    plain = {}
    for name in settings.method_names():
        own, defaults = settings.options(name), METHODS[name].options()
        if keys := overridden(own):
            plain[name] = replace(own, **{key: getattr(defaults, key) for key in keys})
    return plain


def _setting(key: str, value: Any) -> str:
    text = to_json(value)
    return f"{key} = {text}" if len(text) <= LONGEST_VALUE else f"its own {key}"
