"""The expected claims method: each origin's ultimate is its exposure times a loss ratio.

Friedland (2010), "Estimating unpaid claims using basic techniques", chapter 8. Losses to date do
not move the ultimate, so whatever is paid comes straight off the reserve.

The expected losses are those of Bornhuetter-Ferguson, which is handed to this module by the
registry. That method takes losses to date as they are, and this one assumes that the future will
make up for their distance from what was expected by now. So its mean squared error is that of
Bornhuetter-Ferguson plus the square of that distance.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.additions import with_added_error
from runoff.models.arrays import Floats, ratio
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.earning import levels_of
from runoff.models.exhibits import Column, Evidence, Table, Value, origin_groups
from runoff.models.exposure import full_period_exposure
from runoff.models.forecast import Forecast, future_periods
from runoff.models.judgement.overrides import by_origin
from runoff.models.judgement.ultimates import adjusted
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.on_level import at_own_levels, with_levels_recorded
from runoff.models.season import occurred_shares
from runoff.models.unknown_error import with_unknown_error
from runoff.models.wording import CodedWarning, amount_text

GivenRatio = float | dict[str, float] | None

NAME = "expected_claims"
NO_PATTERN = "the line has no pattern of development to measure it by"
# A distance this small, beside the expected losses, is rounding.
ROUNDING = 1e-9
# Losses that pass what was expected by less than this share of them are as good as on it.
SLIGHT = 0.005


def expected_claims_method(bornhuetter_ferguson: Method) -> Method:
    """It has that method's options, and follows the same judgement."""
    fit = partial(_fit, bornhuetter_ferguson)
    return replace(
        bornhuetter_ferguson,
        name=NAME,
        title="Expected claims",
        version=1,
        fit=fit,
        by_default=False,
    )


def _fit(bornhuetter_ferguson: Method, line: Line, options: Any) -> Forecast:
    try:
        credible = bornhuetter_ferguson.fit(line, options)
    except NotApplicableError as reason:
        if np.isnan(ratios := _given_ratios(line, options.loss_ratio)).any():
            raise
        forecast = _without_pattern(line, ratios, str(reason))
    else:
        forecast = _at_expected_losses(credible, options.loss_ratio)
    return replace(forecast, warnings=(*forecast.warnings, *_overtaken_warnings(forecast)))


def _at_expected_losses(credible: Forecast, given: GivenRatio) -> Forecast:
    expected = levels_of(credible)
    gaps = expected - credible.ultimates
    gaps[np.abs(gaps) <= ROUNDING * np.abs(expected)] = 0.0
    note = (
        "Each ultimate is the expected losses, whatever has been paid or incurred. Giving losses "
        f"to date their due, as Bornhuetter-Ferguson does, would add {amount_text(-gaps.sum())}. "
        "That distance is counted in the standard error."
    )
    forecast = with_added_error(adjusted(credible, gaps), np.outer(gaps, gaps))
    return replace(
        forecast,
        notes=(*credible.notes, note),
        evidence=lambda _: _evidence(credible, given),
    )


def _given_ratios(line: Line, given: GivenRatio) -> Floats:
    if isinstance(given, dict):
        return np.array([given.get(label, np.nan) for label in line.origin_labels])
    return given_loss_ratios(line) if given is None else at_own_levels(line, given)


def _without_pattern(line: Line, ratios: Floats, reason: str) -> Forecast:
    """A new line needs no factors for its reserve, though it does for the timing and the error."""
    expected = ratios * full_period_exposure(line)
    is_next = future_periods(line, len(line.ages) + 1) == 1
    cells = is_next * (expected - line.latest(line.measure))[:, None]
    warning = CodedWarning(
        "timing_unknown",
        f"The whole reserve is put in the next period, as there is no pattern to time it by: "
        f"{reason}. Cash flows and discounting mean little until there is one.",
    )
    forecast = Forecast(
        line=line,
        expected={line.measure: cells},
        covariance=None,
        sampler=lambda _, count: np.zeros((0, count)),
        warnings=(warning,),
        parameters={"measure": line.measure, "loss_ratios": ratios.tolist()},
        levels=expected,
    )
    return with_unknown_error(with_levels_recorded(forecast), NO_PATTERN)


def _overtaken_warnings(forecast: Forecast) -> Iterator[CodedWarning]:
    """Where the method has weights, only the origins that have them are of concern."""
    line = forecast.line
    to_date = np.fmax.reduce([line.diagonal(measure) for measure in line.loss_measures])
    excess = to_date - occurred_shares(line) * forecast.ultimates
    overtaken = (excess > SLIGHT * np.abs(to_date)) & _is_weighted(line)
    if overtaken.any():
        yield CodedWarning(
            "expected_losses_overtaken",
            f"Losses to date already exceed the expected losses of {line.name_origins(overtaken)}, "
            f"by {amount_text(excess[overtaken].sum())} in all, so IBNR is negative there. Raise "
            "the loss ratio, or keep this method to young origins with judgement.weights.",
        )


def _is_weighted(line: Line) -> list[bool]:
    weights = line.judgement.weights
    named = {str(origin): NAME in each.methods for each in weights for origin in each.origins}
    latest = {each.latest: NAME in each.methods for each in weights if each.latest}
    rest = not any(NAME in each.methods for each in weights)
    return by_origin(line.origin_labels, named, latest, rest)


def _evidence(credible: Forecast, given: GivenRatio) -> Evidence:
    line, measure = credible.line, credible.parameters["measure"]
    expected, latest = levels_of(credible), line.latest(measure)
    ratios = np.array(credible.parameters["loss_ratios"])
    due = expected * np.array(credible.parameters["pattern"])[line.latest_columns]
    figures = np.c_[ratio(expected, ratios), expected, due, latest, latest - due]
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        exposure, losses, *rest = figures[group].sum(axis=0).tolist()
        rows.append([label, float(ratio(losses, exposure)), losses, *rest])
    on_premium = "premium" in line.triangles
    columns = [
        Column("Origin", "text"),
        Column("Loss ratio", "percent") if on_premium else Column("Loss per unit", "number"),
        Column("Expected losses"),
        Column("Expected to date"),
        Column(f"{measure.capitalize()} to date"),
        Column("Ignored difference"),
    ]
    furthest = int(np.abs(latest - due).argmax())
    overall = (
        "The loss ratio is estimated from the losses to date, so the total is no independent check "
        "on them. For one, give judgement.loss_ratio."
        if np.isnan(_given_ratios(line, given)).all()
        else f"{measure.capitalize()} losses to date are {amount_text(latest.sum())}, against "
        f"{amount_text(due.sum())} expected by now."
    )
    finding = (
        f"{overall} The origin furthest from what was expected is {line.origin_labels[furthest]}, "
        f"by {amount_text(latest[furthest] - due[furthest])}. The method takes no account of that."
    )
    table = Table("Expected losses", columns, rows, "For whole origin periods.", has_total=True)
    return Evidence([finding], [table])
