"""Edits by origin: weights, expected loss ratios, ultimates, and the booked reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from runoff.errors import SettingsError
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.judgement.overrides import (
    Booked,
    LossRatio,
    Ultimate,
    Weights,
    by_origin,
    named_origins,
)
from runoff.models.line import Line
from runoff.workbench.choices import UNSAVED, Choices, label_of

WEIGHT_DECIMALS = 6


def weights_by_origin(rules: Sequence[Weights], line: Line, rest: str) -> list[dict[str, float]]:
    named = {origin: rule.methods for rule in rules for origin in named_origins(rule)}
    latest = {rule.latest: rule.methods for rule in rules if rule.latest}
    return by_origin(line.origin_labels, named, latest, {rest: 1.0})


def weigh(
    choices: Choices, line: Line, origin: str, method: str, weight: float, rest: str
) -> Choices:
    """`rest` is the line's method, which an origin has unless it is given weights."""
    if weight > 1:
        raise SettingsError("A weight cannot be over 100%.")
    row, rules = line.origin_labels.index(origin), []
    present = weights_by_origin(choices.judgement.weights, line, rest)[row]
    methods = _rebalanced(present, method, weight, rest)
    for rule in choices.judgement.weights:
        others = tuple(each for each in rule.origins if str(each) != origin)
        rules += [replace(rule, origins=others)] if others or rule.latest else []
    if methods != weights_by_origin(rules, line, rest)[row]:
        rules.append(Weights(origins=(label_of(origin),), methods=methods, reason=UNSAVED))
    return choices.with_rules("weights", rules)


def _rebalanced(
    present: Mapping[str, float], method: str, weight: float, rest: str
) -> dict[str, float]:
    """The line's method takes up the difference. Where it cannot, the others share it."""
    others = {name: share for name, share in present.items() if name not in (method, rest)}
    held = sum(others.values())
    if method != rest and round(held + weight, WEIGHT_DECIMALS) <= 1:
        others[rest] = 1 - held - weight
    elif held:
        others = {name: share * (1 - weight) / held for name, share in others.items()}
    elif weight < 1:
        raise SettingsError(
            "Weights add up to 100%, and the line's own method has what the others leave. "
            "Type a weight under another method."
        )
    shares = {name: round(e, WEIGHT_DECIMALS) for name, e in {**others, method: weight}.items()}
    return {name: share for name, share in shares.items() if share > 0}


def loss_ratio(choices: Choices, line: Line, origin: str, ratio: float | None) -> Choices:
    """With no ratio, the origin goes back to a wider rule, or to the line's own."""
    rules = []
    for rule in choices.judgement.loss_ratio:
        if not isinstance(rule.ratio, dict):
            rules.append(rule)
        elif others := {name: each for name, each in rule.ratio.items() if name != origin}:
            rules.append(replace(rule, ratio=others))
    if ratio is not None:
        rules.append(LossRatio(ratio={origin: ratio}, reason=UNSAVED))
    elif tuple(rules) == choices.judgement.loss_ratio and _has_ratio(line, origin):
        raise SettingsError(
            "This ratio comes from a rule for several origins. Type another, or remove that rule "
            "under Judgement."
        )
    return choices.with_rules("loss_ratio", rules)


def _has_ratio(line: Line, origin: str) -> bool:
    return bool(given_loss_ratios(line)[line.origin_labels.index(origin)] > 0)


def ultimate(
    choices: Choices, line: Line, origin: str, amount: float | None, hold: bool = False
) -> Choices:
    """It is dated, so that the next close warns of it and does not carry it on unseen."""
    rules = [
        rule
        for rule in choices.judgement.ultimate
        if str(rule.origin) != origin or rule.valuation not in (None, line.valuation)
    ]
    if hold or amount is not None:
        label, day = label_of(origin), line.valuation
        rules.append(
            Ultimate(origin=label, amount=amount, hold=hold, valuation=day, reason=UNSAVED)
        )
    return choices.with_rules("ultimate", rules)


def book(choices: Choices, line: Line, reserve: float | None) -> Choices:
    rules = [rule for rule in choices.judgement.booked if rule.valuation != line.valuation]
    if reserve is not None:
        rules.append(Booked(valuation=line.valuation, reserve=reserve, reason=UNSAVED))
    return choices.with_rules("booked", rules)
