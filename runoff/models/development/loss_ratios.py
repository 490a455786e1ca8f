"""Expected losses from exposure, and how far an origin's true level may lie from them.

Gluck (1997), "Balancing development and trend in loss reserve analysis", for the generalized
Cape Cod.
"""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.judgement.overrides import LossRatio, by_origin
from runoff.models.line import Line
from runoff.models.on_level import at_own_levels, level_note, price_levels
from runoff.models.stack import common


def years_apart(line: Line) -> Floats:
    """How much later each row's origin is than each column's, (origins, origins)."""
    years: Floats = np.subtract.outer(line.origin_months, line.origin_months) / 12
    return years


def cape_cod_ratios(
    line: Line, latest: Floats, used_up: Floats, decay: float, trend: float = 0.0
) -> Floats:
    """Each origin's expected loss ratio: losses to date over the exposure used up so far.

    Another origin counts `decay` times as much for each year that it lies away, and its losses
    are first trended to this origin's year. Its premium is brought to this origin's rates, so both
    `used_up` and the ratios are on actual exposure.
    """
    apart, levels = years_apart(line), price_levels(line)
    weights, on_level, costs = decay ** np.abs(apart), levels.on_level.factors, levels.trend.factors
    exposure = np.matvec(weights, used_up * on_level) / on_level
    if (unused := common(~(exposure > 0))).any():
        raise NotApplicableError(
            f"no exposure is used up yet in or near {line.name_origins(unused)}"
        )
    ratios: Floats = np.matvec(weights * (1 + trend) ** apart, latest * costs) / costs / exposure
    return ratios


def level_error(latest: Floats, reached: Floats, expected: Floats, sizes: Floats) -> Floats:
    """The relative standard deviation of origins about their expected losses.

    It is read from how far each stands from where it should be by now, so mature origins count
    most.
    """
    squares = ratio((latest - reached * expected) ** 2, sizes).sum(axis=-1, keepdims=True)
    weight, origins = (reached**2 * sizes).sum(axis=-1, keepdims=True), sizes.shape[-1]
    error: Floats = np.sqrt(ratio(ratio(squares, weight) * origins, origins - 1))
    return error


def level_correlation(line: Line) -> Floats:
    """Neighbouring origins are priced alike, so their errors are taken to be alike."""
    correlation: Floats = 1 / (1 + np.abs(years_apart(line)))
    return correlation


def origin_sizes(latest: Floats, reached: Floats, expected: Floats) -> Floats:
    """A positive size for each origin: halfway from its expected losses to its ultimate.

    Variances rest on it. Amounts to date would not do, as they can be zero, and neither would
    premium alone, which reinsurance can leave far smaller than the losses.
    """
    sizes = (np.abs(expected) + np.abs(latest + (1 - reached) * expected)) / 2
    floored: Floats = np.maximum(sizes, 1e-3 * sizes.mean(axis=-1, keepdims=True))
    return floored


def given_loss_ratios(line: Line) -> Floats:
    """Ultimate losses over the whole period's actual exposure; NaN where none is given."""
    labels, rules = line.origin_labels, loss_ratio_rules(line)
    ratios = np.full(len(labels), np.nan)
    for rule in line.judgement.loss_ratio:
        own = (
            [rule.ratio.get(label, np.nan) for label in labels]
            if isinstance(rule.ratio, dict)
            else at_own_levels(line, rule.ratio, rule.level)
        )
        ratios = np.where([each is rule for each in rules], own, ratios)
    return ratios


def loss_ratio_rules(line: Line) -> list[LossRatio | None]:
    """The rule that gives each origin its loss ratio."""
    named: dict[str, LossRatio | None] = {}
    latest: dict[int, LossRatio | None] = {}
    rest = None
    for rule in line.judgement.loss_ratio:
        if isinstance(rule.ratio, dict):
            named |= dict.fromkeys(rule.ratio, rule)
        elif rule.latest:
            latest[rule.latest] = rule
        else:
            rest = rule
    return by_origin(line.origin_labels, named, latest, rest)


def loss_ratio_note(line: Line) -> str:
    missing = np.isnan(given_loss_ratios(line))
    rest = f", except for {line.name_origins(missing)}, which keep the line's own"
    note = f"Expected loss ratios are those given under judgement{rest if missing.any() else ''}."
    return note + "".join(
        level_note(line, each.ratio, each.level)
        for each in line.judgement.loss_ratio
        if not isinstance(each.ratio, dict)
    )
