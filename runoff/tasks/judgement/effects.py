"""What each override does to the reserve: the reserve, less that of a refit without it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from runoff.config.judgement import overridden
from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.development.outside_pattern import pattern_tail
from runoff.models.judgement.effects import Effect
from runoff.models.judgement.large_losses import is_reported
from runoff.models.judgement.overrides import (
    NO_JUDGEMENT,
    Judgement,
    LargeLoss,
    Override,
    Tail,
    Ultimate,
)
from runoff.models.judgement.ultimates import resolved
from runoff.models.line import Line
from runoff.models.method import at_defaults
from runoff.models.registry import METHODS, WEIGHTED
from runoff.models.wording import CodedWarning
from runoff.reports.sections.overrides import describe
from runoff.reports.stored_evidence import to_json
from runoff.tasks.reserve.estimate import EarlierCloses, estimate
from runoff.tasks.reserve.figures import Figures

# These come after the estimate, and change no method's figures.
AFTER_THE_ESTIMATE = ("std_error", "shocks", "booked", "net", "claims_handling")
# A difference this small, beside the reserve, is rounding.
ROUNDING = 1e-9
LONGEST_VALUE = 60


@dataclass(frozen=True)
class JudgedReserve:
    """A reserve and all that it was made from."""

    data: Line
    settings: LineSettings
    method: str
    reserve: float
    previous: EarlierCloses | None = None

    def effect_of(self, **changes: Any) -> float | None:
        """The reserve less that under settings changed so; None if the method then declines."""
        settings = self.settings.changed(**changes)
        method = settings.reported if self.method == WEIGHTED else self.method
        try:
            whole = estimate(self.data, settings, method, self.previous)
        except NotApplicableError:
            return None
        effect = self.reserve - Figures(whole, method, 0, 0).forecast.reserve
        return effect if abs(effect) > ROUNDING * abs(self.reserve) else 0.0


def override_effects(judged: JudgedReserve) -> list[Effect]:
    settings, effects = judged.settings, []
    for kind, position, override in settings.judgement.entries():
        if kind not in AFTER_THE_ESTIMATE:
            rest = settings.judgement.without(kind, position)
            effect = None if _is_unused(override, judged) else judged.effect_of(judgement=rest)
            methods = reaches(override, judged.data, settings)
            effects.append(Effect(kind, describe(override), override.reason, methods, effect))
    return effects


def _is_unused(override: Override, judged: JudgedReserve) -> bool:
    if isinstance(override, Ultimate):
        alone = replace(judged.data, judgement=Judgement(ultimate=(override,)))
        return not resolved(alone, (judged.previous or EarlierCloses()).held)
    return isinstance(override, LargeLoss) and not is_reported(override, judged.data)


def option_effects(judged: JudgedReserve) -> list[Effect]:
    """Of the overrides in each method's own table."""
    settings, effects = judged.settings, []
    for name, plain in _plain_options(settings).items():
        options = settings.options(name)
        given = ", ".join(_setting(key, getattr(options, key)) for key in overridden(options))
        effect = judged.effect_of(**{name: plain})
        reason = settings.reasons.get(name, "None was given.")
        effects.append(Effect("method", f"{METHODS[name].title}: {given}", reason, [name], effect))
    return effects


def reaches(override: Override, line: Line, settings: LineSettings) -> list[str]:
    """The other methods stay as they are, as a check on the judgement."""
    if isinstance(override, Ultimate):
        return [settings.reported]
    if isinstance(override, LargeLoss):
        return [name for name in METHODS if name != WEIGHTED]
    return [n for n, m in METHODS.items() if m.follows(override, line, settings.options(n))]


def without_judgement(judged: JudgedReserve, effects: list[Effect]) -> float | None:
    if not effects:
        return judged.reserve
    effect = judged.effect_of(judgement=NO_JUDGEMENT, **_plain_options(judged.settings))
    return None if effect is None else judged.reserve - effect


def _titles(methods: list[str]) -> str:
    return "; ".join(METHODS[name].title for name in methods) or "none"


def idle_warnings(judged: JudgedReserve, effects: list[Effect]) -> Iterator[CodedWarning]:
    """A method's own table names its method, so only the others can idle unexpectedly."""
    tailed = {name for each in effects if each.kind == "tail" for name in each.reaches}
    missed = [name for name in judged.settings.parts_of(judged.method) if name not in tailed]
    if judged.method == WEIGHTED and tailed and missed:
        text = (
            f"The tail does not reach every method that has a weight. It misses {_titles(missed)}."
        )
        yield CodedWarning("tail_partly_followed", text)
    yield from _pattern_tail_warnings(judged)
    for each in effects:
        if each.effect == 0 and each.kind not in ("method", "ultimate"):
            yield CodedWarning(
                "idle_override",
                f"An override does not change the reported reserve ({METHODS[judged.method].title})"
                f". {each.description}. The methods that follow it: {_titles(each.reaches)}.",
            )


def _pattern_tail_warnings(judged: JudgedReserve) -> Iterator[CodedWarning]:
    """A pattern can move the reserve by its factors while its tail goes unused."""
    line, settings = replace(judged.data, judgement=judged.settings.judgement), judged.settings
    tails: list[Tail] = [
        replace(tail, measure=pattern.measure)
        for pattern in line.judgement.pattern
        if (tail := pattern_tail(line, pattern.measure or line.measure))
    ]
    parts = settings.parts_of(judged.method)
    reached = {name for each in line.judgement.pattern for name in reaches(each, line, settings)}
    if not tails or reached.isdisjoint(parts):
        return
    tailed = {
        name for each in (*tails, *line.judgement.tail) for name in reaches(each, line, settings)
    }
    without = tuple(
        replace(each, tail=False, std_error=None, sigma=None) for each in line.judgement.pattern
    )
    # The blend takes a paid tail after all where it does without incurred.
    if (
        len(parts) == 1
        and judged.effect_of(judgement=replace(line.judgement, pattern=without)) != 0
    ):
        return
    if missed := [name for name in parts if name not in tailed]:
        yield CodedWarning(
            "tail_partly_followed",
            f"The outside pattern's tail of {tails[0].factor:.3f} does not reach "
            f"{', '.join(missed)}. It reaches: {', '.join(sorted(tailed))}.",
        )


def _plain_options(settings: LineSettings) -> dict[str, Any]:
    """For each method with overrides in its own table, its options without them."""
    plain = {n: at_defaults(settings.options(n), "needs_reason") for n in settings.method_names()}
    return {name: options for name, (options, moved) in plain.items() if moved}


def _setting(key: str, value: Any) -> str:
    text = to_json(value)
    return f"{key} = {text}" if len(text) <= LONGEST_VALUE else f"its own {key}"
