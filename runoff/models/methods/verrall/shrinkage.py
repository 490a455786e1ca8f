"""The ladder under a prior: what the Bayes and the state-space methods share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.forecast import Forecast
from runoff.models.loglinear.regression import Regression, regress, require_noise
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.loglinear.varying import (
    Block,
    Ratio,
    estimate_ratios,
    variance_record,
    variance_sentence,
)
from runoff.models.methods.verrall.fit import Design, LadderFit, ladder_forecast
from runoff.models.methods.verrall.options import Prior, ProcessVariance
from runoff.models.wording import CodedWarning

MOST_ITERATIONS = 500


@dataclass(frozen=True)
class Varying:
    """A block of random terms. Its variance is estimated unless `given`; `key` is its setting."""

    key: str
    block: Block
    given: float | None


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Independent normal priors on `contrasts @ terms`."""

    contrasts: Floats
    means: Floats
    std_errors: Floats


class PriorCheck(NamedTuple):
    """A prior beside its effect by least squares, NaN if no cell bears on it, and as fitted."""

    prior: Prior
    estimate: float
    error: float
    fitted: float
    fitted_error: float


def shrink(
    layout: TwoWay,
    design_at: Design,
    varying: Sequence[Varying],
    process_variance: ProcessVariance,
    notes: tuple[str, ...],
    beliefs: Beliefs | None = None,
) -> tuple[LadderFit, Forecast]:
    """Variances are estimated from the data alone, before the actuary's beliefs come in."""
    require_noise(layout.least_squares)
    design, logs = design_at(*np.nonzero(layout.observations.used)), layout.observations.logs
    weights, noise = np.ones(len(logs)), layout.least_squares.variance
    free = [each.block for each in varying if each.given is None]
    precision = _precision(design, varying, {}, noise)
    found = estimate_ratios(design, logs, weights, precision, free) if free else []
    ratios = dict(zip(free, found, strict=True))
    beliefs = beliefs or Beliefs(design[:0], np.zeros(0), np.zeros(0))
    believed = beliefs.contrasts.T / beliefs.std_errors**2
    for _ in range(MOST_ITERATIONS):
        prior = np.diag(_precision(design, varying, ratios, noise))
        prior += noise * believed @ beliefs.contrasts
        fit = regress(design, logs, weights, prior, noise * believed @ beliefs.means)
        updated = _noise(fit, process_variance, noise)
        if abs(updated - noise) <= 1e-8 * noise:
            ladder = LadderFit(layout, design_at, replace(fit, held_variance=noise))
            return ladder, _forecast(ladder, varying, ratios, notes)
        noise = updated
    raise NotApplicableError(
        'the estimate of the noise did not converge: set process_variance = "least_squares"'
    )


def _precision(
    design: Floats, varying: Sequence[Varying], ratios: dict[Block, Ratio], noise: float
) -> Floats:
    precision = np.zeros(design.shape[1])
    for each in varying:
        if each.given is not None:
            precision[each.block.columns] = each.block.precision(each.given / noise)
        elif each.block in ratios:
            precision[each.block.columns] = each.block.precision(ratios[each.block].value)
    return precision


def _noise(fit: Regression, kind: ProcessVariance, current: float) -> float:
    if kind == "least_squares":
        return current
    if fit.freedom < 0.5:
        raise NotApplicableError(
            "the noise collapses to zero, as the moving terms absorb every residual: give smaller "
            'variances, or set process_variance = "least_squares"'
        )
    return fit.sum_of_squares / (len(fit.residuals) + 2) if kind == "modal" else fit.variance


def _forecast(
    fit: LadderFit, varying: Sequence[Varying], ratios: dict[Block, Ratio], notes: tuple[str, ...]
) -> Forecast:
    """`ratios` holds the blocks whose variance was estimated."""
    noise, warnings = fit.regression.variance, []
    variances: dict[str, dict[str, str | float]] = {}
    for each in varying:
        if each.given is not None:
            variances[each.key] = {"source": "given", "value": each.given}
            notes += (f"The {each.block.name} is given as {each.given:g}.",)
            continue
        ratio = ratios[each.block]
        variances[each.key] = variance_record(ratio, noise)
        sentence = variance_sentence(each.block.name, ratio, noise)
        if ratio.collapsed:
            advice = f"{sentence} Consider setting {each.key}."
            warnings.append(CodedWarning("variance_assumed", advice))
        else:
            notes += (sentence,)
    forecast = ladder_forecast(fit, notes)
    parameters = {**forecast.parameters, "variances": variances}
    return replace(forecast, warnings=(*warnings, *forecast.warnings), parameters=parameters)
