"""From a log-linear model's future cells to a `Forecast`, with all that must be said of them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.forecast import Forecast, Residuals, Sampler, Stoppable, among, cells_ahead
from runoff.models.loglinear.observations import Observations, estimate_signs
from runoff.models.loglinear.predictive import (
    MOST_LOG_VARIANCE,
    Lognormal,
    Predictive,
    limited_cells,
    mix,
    refuse_outsized,
    refuse_runaway,
)
from runoff.models.loglinear.regression import Regression
from runoff.models.on_level import with_levels_recorded
from runoff.models.wording import CodedWarning, amount_text, name_ages

# Shares of the reserve, and of the positive amounts, above which a person should look.
MATERIAL_LIMIT = 0.1
MATERIAL_NEGATIVES = 0.2


def signed_future(
    observations: Observations,
    future: Mask,
    models: Sequence[Lognormal],
    fitted: Floats,
    weights: Sequence[float] = (1.0,),
) -> Predictive:
    """The models of the `future` cells with their chances of zeros and negatives, before the guard.

    `fitted` is each observed cell's mean were it positive, (origins, ages).
    """
    rows, columns = np.nonzero(future)
    signs = estimate_signs(observations, fitted).at(columns, ~observations.dormant[rows])
    predictive = mix(models, np.array(weights), signs)
    refuse_runaway(predictive, observations, observations.exposure[rows])
    return predictive


def lognormal_forecast(
    observations: Observations,
    predictive: Predictive,
    columns: int,
    standardized: Floats,
    fitted: Floats,
    recentred: bool = False,
    covariance: Floats | None = None,
) -> Forecast:
    """`predictive` holds the future cells of `columns` ages, origin by origin, after the guard.

    `standardized` has one value for each used cell, and `fitted` is (origins, ages). `recentred`
    says that the means were set after the guard. `covariance` is an estimator's own, by origin: the
    draws are then stretched about their means to give its total.
    """
    line = observations.line
    _refuse_recoveries(observations)
    future = cells_ahead(line, columns)
    expected = np.zeros(future.shape)
    expected[future] = predictive.mean
    drawn = predictive.covariance(np.nonzero(future)[0], len(future))
    sampler = (
        _sampler(predictive, future)
        if covariance is None
        else _stretched(predictive, drawn, covariance)
    )
    covariance = drawn if covariance is None else covariance
    refuse_outsized(observations, expected.sum(), np.sqrt(max(covariance.sum(), 0.0)))
    limit_notes, limit_warnings = _on_limits(observations, predictive, future, recentred)
    fitted = np.where(observations.used, fitted, np.nan)
    forecast = Forecast(
        line=line,
        expected={line.measure: expected},
        covariance=covariance,
        sampler=sampler,
        residuals=Residuals(line.measure, observations.laid_out(standardized), fitted),
        notes=(*_on_cells(observations, predictive), *limit_notes),
        warnings=(*limit_warnings, *_on_weakness(observations, expected.sum(), covariance.sum())),
    )
    return with_levels_recorded(forecast, observations.levels) if observations.levels else forecast


def _sampler(predictive: Predictive, future: Mask) -> Sampler:
    def draw(generator: np.random.Generator, count: int, near: Mask | None) -> Floats:
        wanted = predictive if near is None else predictive.only(among(near, future))
        return wanted.draw(generator, count)

    return Stoppable(draw)


def _stretched(predictive: Predictive, drawn: Floats, wanted: Floats) -> Sampler:
    mean, factor = predictive.mean[:, None], np.sqrt(ratio(wanted.sum(), drawn.sum(), 1.0))
    return lambda generator, count: mean + factor * (predictive.draw(generator, count) - mean)


def _on_cells(observations: Observations, predictive: Predictive) -> list[str]:
    line, included, amounts = observations.line, observations.included, observations.amounts
    notes = []
    if observations.dormant.any():
        notes.append(
            f"No business shows in {line.name_origins(observations.dormant)}, so nothing is "
            "learnt or forecast there."
        )
    if (unknown := line.observed & np.isnan(amounts)).any():
        notes.append(f"Unknown increments are left out: {line.name_cells(unknown)}.")
    if (unweighted := ~included & ~np.isnan(amounts) & ~observations.dormant[:, None]).any():
        notes.append(f"Given zero weight: {line.name_cells(unweighted)}.")
    for kind, cells in (
        ("Zero", included & (amounts == 0)),
        ("Negative", included & (amounts < 0)),
    ):
        if cells.any():
            notes.append(f"{kind} increments ({cells.sum()}): {line.name_cells(cells)}.")
    if (included & (amounts <= 0)).any():
        effect = (
            predictive.mean_if_positive @ (predictive.signs.positive > 0) - predictive.mean.sum()
        )
        notes.append(
            "Zero and negative increments have no logarithm, so their chance is modelled by age. "
            f"That takes {amount_text(effect)} off a forecast made from the positive cells alone."
        )
    return notes


def _on_limits(
    observations: Observations, predictive: Predictive, future: Mask, recentred: bool
) -> tuple[list[str], list[CodedWarning]]:
    limited, line = limited_cells(predictive), observations.line
    sizes = np.abs(predictive.mean)
    if not sizes[limited].any():
        return [], []
    share = sizes[limited].sum() / sizes.sum()
    ages = line.ages[0] + line.development_grain * np.unique(np.nonzero(future)[1][limited])
    what, kept = ("range", "means") if recentred else ("mean", "medians")
    sentence = (
        f"The lognormal {what} would explode in {limited.sum()} future cells, at "
        f"{name_ages(ages)} months. The variance of their logarithms is held "
        f"at {MOST_LOG_VARIANCE:g}, which keeps their {kept} and narrows their ranges. They make "
        f"up {share:.0%} of the forecast."
    )
    if share > MATERIAL_LIMIT:
        return [], [CodedWarning("variance_limited", sentence)]
    return [sentence], []


def _on_weakness(
    observations: Observations, mean: float, variance: float
) -> Iterator[CodedWarning]:
    amounts = observations.amounts[observations.included]
    negatives = -amounts[amounts < 0].sum() / amounts[amounts > 0].sum()
    if negatives > MATERIAL_NEGATIVES:
        yield CodedWarning(
            "negative_increments",
            f"Negative increments undo {negatives:.0%} of the positive ones. A model of "
            "logarithms suits such a triangle poorly.",
        )
    if variance > mean**2:
        sentence = "The standard error exceeds the forecast: the data say little about it."
        yield CodedWarning("error_exceeds_reserve", sentence)


def estimate_records(
    terms: Sequence[str], estimates: Floats, std_errors: Floats
) -> list[dict[str, str | float]]:
    """For a forecast's `parameters`."""
    figures = zip(terms, estimates.tolist(), std_errors.tolist(), strict=True)
    return [{"term": term, "estimate": at, "std_error": error} for term, at, error in figures]


def regression_record(fit: Regression, names: Sequence[str], contrasts: Floats) -> dict[str, Any]:
    """The `parameters` of a model with one variance. Each row of `contrasts` has a name."""
    estimates = estimate_records(names, *fit.contrast(contrasts))
    return {"estimates": estimates, "process_variance": fit.variance}


def _refuse_recoveries(observations: Observations) -> None:
    """Signs mend a stray negative amount, but not a future that is made of them."""
    line, included = observations.line, observations.included
    means = ratio(observations.amounts.sum(axis=0, where=included), included.sum(axis=0), 0.0)
    to_come = means * cells_ahead(line).sum(axis=0)
    falls, rises = -to_come.clip(max=0).sum(), to_come.clip(0).sum()
    if falls > rises:
        raise NotApplicableError(
            f"most of what is to come is negative: the mean amounts by age give falls of "
            f"{amount_text(falls)} and rises of {amount_text(rises)}, and only a rise has a "
            "logarithm. A chain ladder can project falls"
        )
