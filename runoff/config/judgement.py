"""The rules that a line's judgement must meet whatever its data."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import Any

from runoff.errors import SettingsError
from runoff.models.judgement.overrides import Judgement, OnLevel, StandardError, named_origins, span
from runoff.models.line import LOSS_MEASURES
from runoff.models.method import at_defaults, marked
from runoff.models.registry import METHODS, WEIGHTED
from runoff.spelling import suggest

# Keys of a method's table that do the work of a kind of judgement.
SAME_AS = {
    "tail": "tail",
    "tail_std_error": "tail",
    "tail_sigma": "tail",
    "loss_ratio": "loss_ratio",
}


def overridden(options: Any) -> list[str]:
    """The keys that these options set and that are judgement, and so need a reason."""
    return at_defaults(options, "needs_reason")[1]


def gather_reasons(table: dict[str, Any]) -> dict[str, Any]:
    """A line's table with its methods' reasons set apart, and each lone override in a list."""
    table, reasons = dict(table), {}
    for name in METHODS:
        if isinstance(table.get(name), dict) and "reason" in table[name]:
            table[name] = dict(table[name])
            reasons[name] = table[name].pop("reason")
    if isinstance(table.get("judgement"), dict):
        table["judgement"] = {
            kind: [given] if isinstance(given, dict) else given
            for kind, given in table["judgement"].items()
        }
    return table | {"reasons": reasons} if reasons else table


def check_file(
    defaults: Mapping[str, Any], shared: Judgement, lines: Mapping[str, Any], source: str
) -> None:
    """What a file must give and `runoff.fit` need not, as nothing is booked from that."""
    if misplaced := _for_one_line(defaults, shared):
        raise SettingsError(
            f"{source}: defaults.{misplaced}: this belongs to one line. "
            'Write it under [lines."NAME"].'
        )
    _require_reasons(defaults, f"{source}: defaults")
    for name, table in lines.items():
        _require_reasons(table, f'{source}: lines."{name}"')


def _for_one_line(defaults: Mapping[str, Any], shared: Judgement) -> str | None:
    """Only rules that name no origin, and no amount, can hold for every line."""
    for kind, position, override in shared.entries():
        is_amount = isinstance(override, StandardError) and override.amount is not None
        is_by_origin = isinstance(override, OnLevel) and not override.dated
        if named_origins(override) or kind == "booked" or is_amount or is_by_origin:
            return f"judgement.{kind}[{position + 1}]"
    return "gross_line" if "gross_line" in defaults else None


def _require_reasons(table: Mapping[str, Any], place: str) -> None:
    if "reasons" in table:
        raise SettingsError(f"{place}.reasons: write `reason` in the method's judgement table.")
    for name in [name for name in METHODS if name in table]:
        options = METHODS[name].options
        if booked := [key for key in marked(options, "from_booked") if key in table[name]]:
            raise SettingsError(
                f"{place}.{name}.{booked[0]}: a booked reserve belongs to one valuation. "
                "Give it under judgement.booked."
            )
        keys = [key for key in marked(options, "needs_reason") if key in table[name]]
        if keys and not table[name].get("reason", "").strip():
            raise SettingsError(
                f"{place}.{name}.reason: this setting is required, as {keys[0]} is an override."
            )


def check_judgement(judgement: Judgement, options: Mapping[str, Any]) -> None:
    """Refuse overrides that contradict each other, since one would have to be ignored."""
    for name in (name for each in judgement.weights for name in each.methods):
        if name not in METHODS or name == WEIGHTED:
            raise ValueError(
                f"judgement.weights: there is no method {name!r}. "
                f"{suggest(name, METHODS.keys() - {WEIGHTED})}"
            )
    for kind, subjects in _subjects(judgement).items():
        for subject, count in Counter(subjects).items():
            if count > 1:
                raise ValueError(f"judgement.{kind} is given twice for {subject}: keep one")
    _check_averages(judgement)
    _check_picks(judgement)
    _check_pattern_tails(judgement, options)
    for name, table in options.items():
        for key in overridden(table):
            if key in SAME_AS and getattr(judgement, SAME_AS[key]):
                raise ValueError(f"{name}.{key} and judgement.{SAME_AS[key]} conflict: keep one")
        if judgement.trend and (keys := at_defaults(table, "loss_trend")[1]):
            raise ValueError(f"{name}.{keys[0]} and judgement.trend conflict: keep one")


def _check_averages(judgement: Judgement) -> None:
    for first, second in combinations(judgement.average, 2):
        starts, ends = zip(span(first.months), span(second.months), strict=True)
        if {*_measures(first.measure)} & {*_measures(second.measure)} and max(starts) < min(ends):
            raise ValueError(
                f"judgement.average is given twice where months {first.months} and "
                f"{second.months} overlap: give each step one rule"
            )


def _check_picks(judgement: Judgement) -> None:
    for measure in LOSS_MEASURES:
        picked = [
            name for each in judgement.factors if each.measure == measure for name in each.values
        ]
        for first, second in pairwise(sorted(picked, key=span)):
            if span(second)[0] < span(first)[1]:
                raise ValueError(
                    f"judgement.factors is given twice where {measure} months {first} and "
                    f"{second} overlap: keep one"
                )


def _check_pattern_tails(judgement: Judgement, options: Mapping[str, Any]) -> None:
    """Whatever the triangle's length, so that settings accepted today are accepted next year."""
    in_tables = [
        f"{name}.{key}"
        for name, table in options.items()
        for key in overridden(table)
        if SAME_AS.get(key) == "tail"
    ]
    for pattern in (each for each in judgement.pattern if each.tail and each.weight):
        measures = set(_measures(pattern.measure))
        tails = ["judgement.tail" for e in judgement.tail if measures & {*_measures(e.measure)}]
        if others := tails + in_tables:
            raise ValueError(
                f"the tail is given twice: by {others[0]}, and by judgement.pattern, which runs to "
                "ultimate. Remove the first, or set tail = false in the pattern"
            )


def _subjects(judgement: Judgement) -> dict[str, list[str]]:
    def origins(overrides: Iterable[Any]) -> list[str]:
        return [name for each in overrides for name in named_origins(each) or [unnamed(each)]]

    def unnamed(override: Any) -> str:
        latest = getattr(override, "latest", None)
        return f"the latest {latest} origins" if latest else "all origins"

    return {
        "large_loss": [each.name for each in judgement.large_loss],
        "factors": [f"{each.measure} {step}" for each in judgement.factors for step in each.values],
        "pattern": [measure for each in judgement.pattern for measure in _measures(each.measure)],
        "tail": [measure for each in judgement.tail for measure in _measures(each.measure)],
        "on_level": ["the line" for _ in judgement.on_level],
        "trend": ["the line" for _ in judgement.trend],
        "loss_ratio": origins(judgement.loss_ratio),
        "weights": origins(judgement.weights),
        "ultimate": [
            f"{each.origin} at {each.valuation or 'every close'}" for each in judgement.ultimate
        ],
        "std_error": ["the line" for _ in judgement.std_error],
        "shocks": ["the line" for _ in judgement.shocks],
        "booked": [str(each.valuation) for each in judgement.booked],
        "net": origins(judgement.net),
        "claims_handling": ["the line" for _ in judgement.claims_handling],
    }


def _measures(measure: str | None) -> tuple[str, ...]:
    return (measure,) if measure else LOSS_MEASURES
