"""The two-dimensional autoregression.

Kim (1994), "A generalized framework for the stochastic loss reserving". The logarithm u of an
increment follows those of earlier origins at the same age, and its own origin's last one:

    u[i, j] = constant + sum(phi[lag] u[i - lag, j]) + psi u[i, j - 1] + shock

Shocks are independent and normal, with one variance. Kim fits it to the triangle completed by
link ratios, so that old origins do not dominate, and takes `exp(u)` as the estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.forecast import Forecast, cells_ahead
from runoff.models.line import Line
from runoff.models.loglinear.forecast import lognormal_forecast, regression_record, signed_future
from runoff.models.loglinear.observations import Exposure, Observations, observe_increments
from runoff.models.loglinear.predictive import Lognormal, limit_variance, limited_mean
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.method import HINDSIGHT, Method
from runoff.models.methods.kim.autoregression import (
    MOST_LAGS,
    Autoregression,
    complete,
    fit_autoregression,
    lagged,
    project,
    term_names,
)
from runoff.models.methods.kim.exhibits import kim_evidence
from runoff.models.on_level import follows_levels
from runoff.models.wording import CodedWarning

MOST_TAIL_PERIODS = 30
# Every future cell loads on the shocks of those before it, so memory grows with their square.
MOST_FUTURE_CELLS = 2_000
# The paper's own lags add up to about 1.01. Well beyond that, a shock grows as it is passed on.
MOST_PERSISTENCE = 1.05


@dataclass(frozen=True)
class KimOptions:
    origin_lags: int = 1
    fit_to: Literal["completed", "observed"] = "completed"
    variance_correction: bool = False
    tail_periods: int = field(default=0, metadata=HINDSIGHT)
    exposure: Exposure | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.origin_lags <= MOST_LAGS:
            raise ValueError(f"origin_lags must be from 1 to {MOST_LAGS}")
        if not 0 <= self.tail_periods <= MOST_TAIL_PERIODS:
            raise ValueError(f"tail_periods must be from 0 to {MOST_TAIL_PERIODS}")


def fit_kim(line: Line, options: KimOptions) -> Forecast:
    future = cells_ahead(line, len(line.ages) + options.tail_periods)
    if future.sum() > MOST_FUTURE_CELLS:
        raise NotApplicableError(
            f"there are {future.sum():,} future cells, and {MOST_FUTURE_CELLS:,} is the most: use "
            "a coarser grain"
        )
    observations, notes = observe_increments(line, options.exposure)
    if np.sum(observations.used.any(axis=1)) < options.origin_lags + 2:
        raise NotApplicableError(f"needs {options.origin_lags + 2} origins with a positive amount")
    layout, completed = TwoWay(observations), options.fit_to == "completed"
    rectangle = complete(layout, options.tail_periods)
    model = fit_autoregression(rectangle, options.origin_lags, completed)
    cells, fitted = _future_cells(observations, model, future), _fitted(observations, model)
    predictive = limit_variance(signed_future(observations, future, [cells], fitted))
    if recentred := not options.variance_correction:
        predictive = predictive.recentred(np.exp(cells.centre))
    columns, residuals = future.shape[1], model.regression.standardized
    forecast = lognormal_forecast(observations, predictive, columns, residuals, fitted, recentred)
    names = term_names(model.lags)
    return replace(
        forecast,
        notes=(*notes, *_notes(layout, model, options), *forecast.notes),
        warnings=(*_warnings(layout, model), *forecast.warnings),
        parameters=regression_record(model.regression, names, np.eye(len(names))),
        evidence=partial(kim_evidence, model, completed, forecast),
    )


def _future_cells(observations: Observations, model: Autoregression, future: Mask) -> Lognormal:
    """In money. A dormant origin's cells get a placeholder, which their sign makes zero."""
    projected, rows = project(model), np.nonzero(future)[0]
    active = ~observations.dormant[rows]
    centre = np.full(len(rows), observations.logs.min())
    loadings = np.zeros((len(rows), projected.loadings.shape[1]))
    centre[active], loadings[active] = projected.centre, projected.loadings
    return Lognormal(centre + np.log(observations.exposure[rows]), loadings, np.zeros(len(rows)))


def _fitted(observations: Observations, model: Autoregression) -> Floats:
    fit, fitted = model.regression, np.full(observations.line.shape, np.nan)
    centre = lagged(model.rectangle, model.lags)[:, : fitted.shape[1]] @ fit.estimates
    fitted[model.rectangle.rows] = limited_mean(centre, fit.variance)
    fitted *= observations.exposure[:, None]
    return fitted


def _notes(layout: TwoWay, model: Autoregression, options: KimOptions) -> list[str]:
    line, rectangle, notes = layout.observations.line, model.rectangle, []
    if options.fit_to == "completed":
        notes.append(
            "The coefficients are fitted to the triangle completed by link ratios, so they partly "
            "echo those. The noise and their errors come from the observed cells alone."
        )
    if not options.variance_correction:
        notes.append(
            "Each cell's estimate is the exponential of its forecast logarithm, with nothing added "
            "for variance. The range is scaled to have that mean."
        )
    if options.tail_periods:
        end = line.ages[-1] + options.tail_periods * line.development_grain
        notes.append(f"A tail runs to {end} months. It starts from link ratios that halve.")
    if not rectangle.positive.all():
        notes.append(
            f"Of the observed and projected cells, {np.sum(~rectangle.positive)} have no positive "
            "amount. Where one is needed as a lag, the log-linear chain ladder's stands in."
        )
    if (np.diff(line.origin_positions[rectangle.rows]) > 1).any():
        notes.append("Where an origin is missing, the one before it serves as the lag.")
    return notes


def _warnings(layout: TwoWay, model: Autoregression) -> Iterator[CodedWarning]:
    if (persistence := model.regression.estimates[:-1].sum()) > MOST_PERSISTENCE:
        yield CodedWarning(
            "unstable_model",
            f"The lags' coefficients add up to {persistence:.2f}, so the model is unstable: shocks "
            "grow as they are passed on.",
        )
    if layout.empty_origins.any():
        names = layout.observations.line.name_origins(layout.empty_origins)
        sentence = f"No amount is positive in {names}, so other origins set the level there."
        yield CodedWarning("level_borrowed", sentence)


KIM = Method(
    "kim",
    "Two-dimensional autoregression",
    3,
    fit_kim,
    KimOptions,
    by_default=False,
    follows=follows_levels,
)
