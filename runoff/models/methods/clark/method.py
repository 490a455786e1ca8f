"""A growth curve fitted to the increments by maximum likelihood.

Clark (2003), "LDF curve-fitting and stochastic reserving: a maximum likelihood approach". The share
of the ultimate that has come by an age follows a loglogistic or a Weibull curve G, read at the
average age of the period's accidents. It assumes independent increments with

    E[Y[i,j]] = m = level[i] (G[j] - G[j-1])        Var[Y[i,j]] = scale m

In the LDF form each origin has its own level. In the Cape Cod form the level is exposure times one
loss ratio. Like every method it stops at the last age, unless `truncate` lets the curve run on as
its own tail. The error in the estimates is carried to the reserve by the delta method.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask, matrix_root, ratio
from runoff.models.development.increments import (
    IncrementErrors,
    excluded_increments,
    follows_on_increments,
    judgement_notes,
    outlier_warnings,
)
from runoff.models.development.missing_premium import (
    exposure_with_gaps,
    lacking_exposure,
    lacking_warnings,
)
from runoff.models.development.rare_claims import rare_claim_notes
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.development.tails import selected_tail
from runoff.models.development.to_reserve import far_warnings, reserve_forecast
from runoff.models.forecast import Forecast, Residuals, cells_ahead
from runoff.models.judgement.overrides import Measure, Override
from runoff.models.late_start import late_origins
from runoff.models.line import Line
from runoff.models.method import RULE, Method
from runoff.models.methods.clark.curve import Ages, Curve, Shape
from runoff.models.methods.clark.exhibits import clark_evidence
from runoff.models.methods.clark.likelihood import CurveFit, Movements, fit_curve
from runoff.models.on_level import is_level, price_levels, with_levels_recorded
from runoff.models.season import Season, occurred_shares, season_of
from runoff.models.wording import CodedWarning, amount_text

# Two ages cannot tell a curve's shape from its scale.
FEWEST_AGES = 3
# A tail is timed for so many years, or until this share of it is left, and the rest is paid then.
MOST_YEARS, NEGLIGIBLE = 100, 1e-4
# A curve with no end is in doubt where this share of the reserve is beyond the data.
MUCH_BEYOND = 0.25
# The scale is about the size of a typical claim, so it cannot be many times all the losses.
ABSURD_SCALE = 10.0
# A curve of the wrong shape errs the same way for every origin, so a smaller gap counts than usual.
FAR = 0.25
ADVICE = "The curve may have the wrong shape: see its chart, and try the other one."


@dataclass(frozen=True)
class ClarkOptions:
    """`truncate` is the origin's age in months at which development ends; by default the last."""

    measure: Measure | None = None
    curve: Shape = "loglogistic"
    form: Literal["ldf", "cape_cod"] = "ldf"
    truncate: int | Literal["never"] | None = field(default=None, metadata=RULE)

    def __post_init__(self) -> None:
        if isinstance(self.truncate, int) and self.truncate < 1:
            raise ValueError('truncate must be an age in months, such as 240, or "never"')

    def end(self, last_age: int) -> float:
        return np.inf if self.truncate == "never" else max(self.truncate or 0, last_age)


def fit_clark(line: Line, options: ClarkOptions) -> Forecast:
    measure, season = options.measure or line.measure, season_of(line)
    latest, last = line.latest(measure), int(line.ages[-1])
    fit = fit_curve(_movements(line, measure, season, options), options.curve)
    residuals = _residuals(line, measure, fit)
    tail = selected_tail(line, measure)
    end = last if tail else options.end(last)
    months = np.r_[0.0, line.ages, [end] * (end > last)]
    increments, errors = _future(
        line, fit, Ages.of(season, months[:-1]), Ages.of(season, months[1:])
    )
    ages = Ages.of(season, months[1:])
    reached, at_last_age = fit.curve.reached(ages), latest + increments[:, : len(line.ages)].sum(1)
    covariance = errors.process + errors.estimation
    forecast = reserve_forecast(line, measure, increments, covariance, errors.draw)
    forecast = replace(
        forecast,
        residuals=residuals,
        notes=(
            _end_note(line, options, fit, reached[-1], tail is not None),
            *judgement_notes(line, measure),
            *rare_claim_notes(errors),
            *forecast.notes,
        ),
        warnings=(
            *_warnings(line, options, fit, increments),
            *outlier_warnings(line, residuals),
            *far_warnings(line, at_last_age, [measure], "Clark's curve", ADVICE, FAR),
        ),
        parameters={
            "measure": measure,
            "omega": fit.curve.omega,
            "theta": fit.curve.theta,
            "scale": fit.scale,
            "levels": fit.levels.tolist(),
            "ends_at": float(end) if np.isfinite(end) else None,
            "occurred": ages.occurred[np.isfinite(months[1:])].tolist(),
            "average_ages": ages.average[np.isfinite(months[1:])].tolist(),
        },
        levels=fit.levels * reached[-1],
        is_additive=options.form == "cape_cod",
        evidence=lambda _: clark_evidence(
            line, measure, fit, options.form == "cape_cod", reached, errors
        ),
    )
    if options.form == "cape_cod":
        forecast = with_levels_recorded(forecast)
        forecast = replace(
            forecast, parameters={**forecast.parameters, "loss_ratio": float(fit.estimates[0])}
        )
    if end > last:
        timing = np.tile(_tail_shares(line, fit.curve, season, end), (len(latest), 1))
        return replace(forecast, tail_timing=dict.fromkeys(forecast.expected, timing))
    # As with Bornhuetter-Ferguson, a tail in the Cape Cod form grows on the expected losses.
    on_level = late_origins(line) | (options.form == "cape_cod")
    return with_selected_tail(
        forecast, measure, np.where(on_level, fit.levels * reached[-1], at_last_age)
    )


def _movements(line: Line, measure: str, season: Season, options: ClarkOptions) -> Movements:
    """From each known amount to the next, so that a gap in the triangle loses nothing."""
    values = line.cumulative(measure)
    rows, columns = np.nonzero(~np.isnan(values))
    is_first = np.diff(rows, prepend=-1) > 0
    amounts = np.where(is_first, values[rows, columns], np.diff(values[rows, columns], prepend=0.0))
    # A sum that starts late runs from the age at which the records begin.
    starts = np.where(is_first, line.unknown_months(measure)[rows], np.roll(line.ages[columns], 1))
    excluded = np.cumsum(excluded_increments(line, measure), axis=1)[rows, columns]
    used = (excluded == np.where(is_first, 0, np.roll(excluded, 1))) & (starts < line.ages[columns])
    used &= ~np.isnan(amounts) & (season.at(line.ages[columns]) > 0)
    totals = np.bincount(rows[used], amounts[used], len(values)).astype(float)
    bases, groups = _groups(line, totals, options)
    used &= groups[rows] >= 0
    if len(set(columns[used])) < FEWEST_AGES or used.sum() <= groups.max() + 3:
        raise NotApplicableError(
            f"a curve needs {measure} amounts above zero at {FEWEST_AGES} ages, and more of them "
            "than it has parameters"
        )
    start, end = (Ages.of(season, e[used].astype(float)) for e in (starts, line.ages[columns]))
    return Movements(rows[used], columns[used], amounts[used], start, end, bases, groups)


def _groups(line: Line, totals: Floats, options: ClarkOptions) -> tuple[Floats, Integers]:
    """Each origin's base and group. One with no exposure is developed as in the LDF form."""
    bases, pooled = np.ones(len(totals)), np.zeros(len(totals), dtype=bool)
    if options.form == "cape_cod":
        lacking = lacking_exposure(line)
        pooled = ~lacking | (totals <= 0)
        exposure = exposure_with_gaps(line, lacking) * price_levels(line).relative
        bases = np.where(pooled, exposure, 1.0)
        if totals[pooled].sum() <= 0:
            raise NotApplicableError(
                "the losses of the origins with exposure add up to zero or less"
            )
    alone: Mask = ~pooled & (totals > 0)
    return bases, np.where(pooled, 0, np.where(alone, np.cumsum(alone) - (not pooled.any()), -1))


def _future(line: Line, fit: CurveFit, start: Ages, end: Ages) -> tuple[Floats, IncrementErrors]:
    """Given the curve, each level's own error is independent of it and of the others'."""
    data, shares = fit.data, fit.curve.between(start, end)
    future = cells_ahead(line, shares.shape[1])
    increments = np.outer(fit.levels, shares[0]) * future
    (rows, columns), means = np.nonzero(future), increments[future]
    groups = data.groups[rows]
    by_curve = fit.levels[rows, None] * shares[1:3, columns].T
    by_curve += means[:, None] * fit.level_slopes[groups]
    by_curve = by_curve @ matrix_root(fit.scale * np.linalg.inv(fit.information))
    level_errors = np.diag(np.sqrt(fit.scale / data.by_group(fit.means)))
    loadings = np.c_[by_curve, means[:, None] * level_errors[groups]]
    return increments, IncrementErrors(future, means, fit.scale * np.abs(means), loadings)


def _tail_shares(line: Line, curve: Curve, season: Season, end: float) -> Floats:
    """Each later period's share of what the curve holds beyond the last age."""
    months = line.ages[-1] + np.arange(0.0, 12 * MOST_YEARS, line.development_grain)
    ages = Ages.of(season, np.append(months[months < end], end))
    left = 1 - ages.occurred + curve.left(ages)[0]
    left = ratio(left - left[-1], left[0] - left[-1], otherwise=0.0)
    shares: Floats = -np.diff(np.r_[1.0, left[1:][left[1:] > NEGLIGIBLE], 0.0])
    return shares


def _residuals(line: Line, measure: str, fit: CurveFit) -> Residuals:
    standardized, fitted = np.full((2, *line.shape), np.nan)
    cells = fit.data.rows, fit.data.columns
    standardized[cells], fitted[cells] = ratio(fit.residuals, np.sqrt(fit.scale)), fit.means
    if fit.scale > ABSURD_SCALE * np.abs(fit.data.amounts).sum():
        worst = np.abs(standardized) == np.nanmax(np.abs(standardized))
        raise NotApplicableError(
            f"the {fit.curve.shape} curve that fits best leaves no room for the movement of "
            f"{line.name_cells(worst)}"
        )
    return Residuals(measure, standardized, fitted)


def _end_note(
    line: Line, options: ClarkOptions, fit: CurveFit, reached: float, has_tail: bool
) -> str:
    """`reached` is the curve's share where development ends."""
    last = int(line.ages[-1])
    if has_tail:
        unused = ", so truncate is not used" if options.truncate else ""
        return f"The curve stops at {last} months, where the line's tail takes over{unused}."
    if options.truncate == "never":
        return "The curve is not truncated: it runs on beyond the last age, and is its own tail."
    rest = amount_text(float(occurred_shares(line) @ fit.levels) * (1 - reached))
    unheld = f"The rest of the curve would add {rest}, which is not held."
    if options.truncate is None:
        return (
            f"Development ends with the triangle, at {last} months. {unheld} To hold a tail, give "
            "clark.truncate a later age, or give a tail under judgement."
        )
    if options.truncate < last:
        return f"The triangle runs past truncate, so development ends at {last} months. {unheld}"
    return f"Development ends at {options.truncate} months. {unheld}"


def _warnings(
    line: Line, options: ClarkOptions, fit: CurveFit, increments: Floats
) -> Iterator[CodedWarning]:
    if options.form == "cape_cod":
        yield from lacking_warnings(line, lacking_exposure(line))
    if (stuck := (fit.levels == 0) & cells_ahead(line, increments.shape[1]).any(axis=1)).any():
        yield CodedWarning(
            "nothing_to_develop",
            f"The amounts in use add up to zero or less for {line.name_origins(stuck)}, so the LDF "
            "form allows nothing for claims still to come there.",
        )
    beyond, whole = increments[:, len(line.ages) :].sum(), increments.sum()
    if options.truncate == "never" and beyond > MUCH_BEYOND * whole:
        yield CodedWarning(
            "long_extrapolation",
            f"Clark's curve holds {amount_text(beyond)} beyond {line.ages[-1]} months, where there "
            f"are no data. That is {beyond / whole:.0%} of all that it has to come. Give "
            "truncate the age at which development ends, or give a tail under judgement.",
        )


def _follows(override: Override, line: Line, options: ClarkOptions) -> bool:
    if is_level(override):
        return options.form == "cape_cod"
    return follows_on_increments(override, line, options.measure or line.measure)


CLARK = Method(
    "clark",
    "Clark growth curve",
    1,
    fit_clark,
    ClarkOptions,
    by_default=False,
    follows=_follows,
    takes_late_start=True,
)
