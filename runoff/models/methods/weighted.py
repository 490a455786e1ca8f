"""Weights on other methods, origin by origin.

The methods read the same triangles, so averaging independent draws would narrow the range for no
reason. Their draws are instead matched by the rank of their totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.additions import widened
from runoff.models.arrays import Floats, ratio
from runoff.models.earning import unexpired_amounts
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Weights, by_origin
from runoff.models.line import Line
from runoff.models.method import HINDSIGHT, Method, fit_if_able
from runoff.models.season import occurred_shares
from runoff.models.unknown_error import NO_SCATTER, with_unknown_error, without_false_certainty

WEIGHTED = "weighted"


@dataclass(frozen=True)
class WeightedOptions:
    """Made from a line's settings: `rest` is the method for origins that have no weights."""

    rest: str = ""
    weights: dict[str, dict[str, float]] = field(default_factory=dict, metadata=HINDSIGHT)
    options: dict[str, Any] = field(default_factory=dict, metadata=HINDSIGHT)
    latest: dict[int, dict[str, float]] = field(default_factory=dict, metadata=HINDSIGHT)


def weighted_method(methods: Mapping[str, Method]) -> Method:
    fit = partial(_fit, dict(methods))
    return Method(
        WEIGHTED,
        "Weights by origin",
        3,
        fit,
        WeightedOptions,
        by_default=False,
        takes_thin_lines=True,
        takes_late_start=True,
        follows=lambda override, line, options: isinstance(override, Weights),
    )


def _fit(methods: Mapping[str, Method], line: Line, options: WeightedOptions) -> Forecast:
    if not options.rest:
        raise NotApplicableError("needs weights by origin under judgement")
    given = by_origin(line.origin_labels, options.weights, options.latest, {options.rest: 1.0})
    used = [each for name, each in methods.items() if any(name in shares for shares in given)]
    weights = np.array([[shares.get(each.name, 0.0) for shares in given] for each in used])
    weights /= weights.sum(axis=0)
    parts = [_fit_part(line, each, options.options.get(each.name)) for each in used]
    parts = [widened(each, max(part.cells.shape[1] for part in parts)) for each in parts]
    titles = [each.title for each in used]
    forecast = Forecast(
        line=line,
        expected={
            measure: np.einsum("mo,moc->oc", weights, [each.expected[measure] for each in parts])
            for measure in parts[0].expected
            if all(measure in each.expected for each in parts)
        },
        covariance=None,
        sampler=partial(_draw, parts, weights),
        notes=(
            f"The weights are on {'; '.join(titles)}, whose own assumptions hold. Their draws are "
            "matched by the rank of their totals, so that averaging does not narrow the range.",
        ),
        warnings=tuple(dict.fromkeys(text for each in parts for text in each.warnings)),
        checks=lambda: tuple(text for each in parts for text in each.checks()),
        parameters={
            "weights": {m.name: shares.tolist() for m, shares in zip(used, weights, strict=True)}
        },
        levels=_levels(line, parts, weights),
        between_readings=_between_readings(parts, weights),
        evidence=lambda _: _evidence(line, titles, parts, weights),
    )
    timed = [m for m in forecast.expected if any(m in each.tail_timing for each in parts)]
    forecast = replace(forecast, tail_timing={m: _tail_timing(parts, weights, m) for m in timed})
    # An exact fit can still be drawn from, so it is the reason only if there is no other.
    reasons = [each.unknown_error for each in parts if each.unknown_error]
    unknown = min(reasons, key=lambda reason: reason == NO_SCATTER, default=None)
    return with_unknown_error(forecast, unknown) if unknown else forecast


def _tail_timing(parts: list[Forecast], weights: Floats, measure: str) -> Floats:
    """Each method's amount keeps its own timing."""
    first, at_once = len(parts[0].line.ages), np.ones((weights.shape[1], 1))
    timings = [each.tail_timing.get(measure, at_once) for each in parts]
    amounts = np.zeros((weights.shape[1], max(each.shape[1] for each in timings)))
    for part, shares, timing in zip(parts, weights, timings, strict=True):
        amounts[:, : timing.shape[1]] += (shares * part.expected[measure][:, first])[
            :, None
        ] * timing
    totals = amounts.sum(axis=1, keepdims=True)
    return np.where(totals == 0, np.arange(amounts.shape[1]) == 0, ratio(amounts, totals))


def _levels(line: Line, parts: list[Forecast], weights: Floats) -> Floats:
    """Those at which each method's own unexpired part is taken off."""
    unexpired = (weights * [unexpired_amounts(each) for each in parts]).sum(axis=0)
    return ratio(unexpired, 1 - occurred_shares(line), otherwise=0.0)


def _between_readings(parts: list[Forecast], weights: Floats) -> float:
    sizes = np.abs(weights * [each.by_origin for each in parts]).sum(axis=1)
    return float(ratio(sizes @ [each.between_readings for each in parts], sizes.sum(), 0.0))


def _fit_part(line: Line, method: Method, options: Any) -> Forecast:
    try:
        return without_false_certainty(fit_if_able(line, method, options))
    except NotApplicableError as reason:
        raise NotApplicableError(f"{method.name} has a weight but declines: {reason}") from reason


def _draw(
    parts: list[Forecast], weights: Floats, generator: np.random.Generator, count: int
) -> Floats:
    rows = np.nonzero(parts[0].future)[0]
    total = np.zeros((len(rows), count))
    for part, shares in zip(parts, weights, strict=True):
        draws = part.sampler(generator, count)
        total += shares[rows, None] * draws[:, np.argsort(draws.sum(axis=0), kind="stable")]
    return total[:, generator.permutation(count)]


def _evidence(line: Line, titles: list[str], parts: list[Forecast], weights: Floats) -> Evidence:
    reserves = np.array([each.by_origin for each in parts])
    columns = [Column("Origin", "text")]
    for title in titles:
        columns += [Column(title), Column("Weight", "percent")]
    paired = np.stack([reserves, weights], axis=1).reshape(-1, len(line.origins))
    figures = np.vstack([paired, (reserves * weights).sum(axis=0)]).T.tolist()
    rows = labelled_rows(line.origin_labels, figures)
    caption = "For whole origin periods, and before any large losses are added back."
    title = "Each method's reserve and weight"
    table = Table(
        title, [*columns, Column("Weighted")], rows, caption, folded=len(rows) > MOST_ROWS_OPEN
    )
    return Evidence(exhibits=[table])
