"""Each override in words."""

from functools import singledispatch

from runoff.models.judgement import overrides as kinds
from runoff.models.registry import METHODS
from runoff.models.wording import exact, name_some

AVERAGES = {"volume": "Volume-weighted average", "median": "Median"}


@singledispatch
def describe(override: kinds.Override) -> str:
    raise NotImplementedError(type(override))


@describe.register
def _(rule: kinds.Average) -> str:
    text = AVERAGES.get(rule.kind, f"{rule.kind.capitalize()} average")
    text += f" of the latest {rule.latest}" if rule.latest else " of all"
    text += f" {_measure(rule)}link ratios{_months(rule)}"
    text += ", without the high and the low" * rule.drop_high_low
    text += ", never rising with age" * rule.never_rising
    return text if rule.at_least is None else f"{text}, at least {rule.at_least:g}"


@describe.register
def _(exclusion: kinds.Exclusion) -> str:
    origin = "" if exclusion.origin is None else f" of {exclusion.origin}"
    valuation = "" if exclusion.valuation is None else f" ending at {exclusion.valuation}"
    return f"Excluded: the {_measure(exclusion)}link ratios{origin}{valuation}{_months(exclusion)}"


@describe.register
def _(picked: kinds.PickedFactors) -> str:
    values = name_some([f"{value:g} for {step}" for step, value in picked.values.items()])
    return f"Picked {picked.measure} factors: {values} months"


@describe.register
def _(pattern: kinds.OutsidePattern) -> str:
    factors = [f"{factor:.3f} at {age}" for age, factor in pattern.to_ultimate.items()]
    factors[0] += " months"
    measure = f"{pattern.measure} " if pattern.measure else ""
    source = f" from {pattern.source}" if pattern.source else ""
    return (
        f"Outside {measure}pattern{source}, with a weight of {pattern.weight:.0%}"
        f"{'' if pattern.tail else ' and without its tail'}: to ultimate {name_some(factors, 5)}"
    )


@describe.register
def _(tail: kinds.Tail) -> str:
    on = f" on {tail.measure}" if tail.measure else ""
    on += f" after {tail.after} months" if tail.after else ""
    if tail.curve:
        return f"{tail.curve.replace('_', ' ').capitalize()} tail{on}, fitted{_months(tail)}"
    return f"Tail of {tail.factor:g}{on}"


@describe.register
def _(given: kinds.LossRatio) -> str:
    origins = f" for {_youngest(given.latest)}" if given.latest else ""
    level = "" if given.level is None else f", at the rates and costs of {given.level}"
    level = ", on actual exposure" if given.level == kinds.ACTUAL else level
    return f"Expected loss ratio of {_ratios(given.ratio)}{origins}{level}"


@describe.register
def _(given: kinds.OnLevel) -> str:
    if given.factors:
        factors = [f"{factor:g} for {origin}" for origin, factor in given.factors.items()]
        return f"On-level factors of {name_some(factors)}"
    word = "from" if given.dated else "for"
    changes = [f"{100 * c:+.4g}% {word} {when}" for when, c in given.rate_changes.items()]
    term = "" if given.policy_months is None else f", earned over {given.policy_months} months"
    return f"Rate changes of {name_some(changes)}{term}"


@describe.register
def _(trend: kinds.LossTrend) -> str:
    return f"Yearly loss trend of {_ratios(trend.rate)}"


@describe.register
def _(weights: kinds.Weights) -> str:
    parts = [f"{weight:.0%} {METHODS[name].title}" for name, weight in weights.methods.items()]
    origins = (
        _youngest(weights.latest) if weights.latest else name_some(kinds.named_origins(weights))
    )
    return f"For {origins}: {' and '.join(parts)}"


@describe.register
def _(ultimate: kinds.Ultimate) -> str:
    how = (
        "held at the last close's"
        if ultimate.amount is None
        else f"set to {exact(ultimate.amount)}"
    )
    when = f", at {ultimate.valuation}" if ultimate.valuation else ""
    return f"Ultimate of {ultimate.origin} {how}{when}"


@describe.register
def _(loss: kinds.LargeLoss) -> str:
    return f"Large loss of {loss.origin}, reserved apart: {loss.name}"


@describe.register
def _(error: kinds.StandardError) -> str:
    size = exact(error.amount) if error.amount else f"{_ratios(error.share or 0)} of the reserve"
    return f"Standard error of {size}, where none can be estimated"


@describe.register
def _(shocks: kinds.ShockSize) -> str:
    return f"Calendar-period shocks that reach {_ratios(shocks.size)} of what is paid"


@describe.register
def _(booked: kinds.Booked) -> str:
    return f"Reserve booked at {booked.valuation}"


@describe.register
def _(net: kinds.NetRatio) -> str:
    return f"Net share of the reserve of {_ratios(net.ratio)}"


@describe.register
def _(handling: kinds.ClaimsHandling) -> str:
    return (
        f"Claims handling at {handling.ratio:.1%} of claims paid, "
        f"{handling.spent_on_opening:.0%} of it spent on opening a claim"
    )


def _youngest(count: int) -> str:
    return "the youngest origin" if count == 1 else f"the youngest {count} origins"


def _measure(override: kinds.OnSteps) -> str:
    return f"{override.measure} " if override.measure else ""


def _months(override: kinds.OnSteps) -> str:
    if override.months == kinds.EVERY_AGE:
        return ""
    first, last = override.months.split("-")
    return f" from {first} to {last} months" if last else f" from {first} months on"


def _ratios(given: kinds.ByOrigin) -> str:
    if isinstance(given, dict):
        return name_some([f"{100 * value:,.4g}% for {origin}" for origin, value in given.items()])
    return f"{100 * given:,.4g}%"
