"""A generalized linear model of the increments, with a level for each origin and a share by age.

Renshaw and Verrall (1998), "A stochastic model underlying the chain-ladder technique"; England and
Verrall (2002), "Stochastic claims reserving in general insurance". It assumes independent
increments with

    E[Y[i,j]] = m = level[i] share[j]        Var[Y[i,j]] = scale m^power

The power is 1 for the over-dispersed Poisson, which on a whole triangle gives the chain ladder's
reserve, and 2 for the gamma. The scale is Pearson's, and the error in the estimates is carried to
the reserve by the delta method.

A log link has no negative mean. The over-dispersed Poisson's equations, which match each row's
and column's total, still have a solution with one, so it is kept with the variance of its size.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, matrix_root, ratio
from runoff.models.development.factors import stuck_warnings
from runoff.models.development.increments import (
    IncrementErrors,
    excluded_increments,
    follows_on_increments,
    judgement_notes,
    outlier_warnings,
)
from runoff.models.development.rare_claims import rare_claim_notes
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.development.to_reserve import far_warnings, reserve_forecast
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Column,
    Evidence,
    Table,
    labelled_rows,
    origin_groups,
)
from runoff.models.forecast import Forecast, Residuals, cells_ahead
from runoff.models.judgement.overrides import Measure
from runoff.models.late_start import late_origins
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.wording import CodedWarning, amount_text, name_ages

POWERS = {"poisson": 1, "gamma": 2}
TITLES = {"poisson": "over-dispersed Poisson", "gamma": "gamma"}
MOST_ROUNDS, SETTLED = 5_000, 1e-13
# Where there is no solution some level grows without end, past so many times all the amounts.
RUNAWAY = 1e6
# A total this small, beside the amounts in it, is rounding.
ROUNDING = 1e-10
# The squared residuals of the larger cells and of the smaller should be alike within this factor.
UNEVEN, FEWEST_TO_COMPARE = 3.0, 20
ADVICE = "Look at its residuals for small cells that have a large say."


@dataclass(frozen=True)
class GlmOptions:
    """`family` is `poisson`, which is over-dispersed, or `gamma`."""

    measure: Measure | None = None
    family: Literal["poisson", "gamma"] = "poisson"


@dataclass(frozen=True)
class Fit:
    """`amounts` are the increments in use, (origins, ages), and NaN elsewhere."""

    amounts: Floats
    power: int
    levels: Floats
    shares: Floats

    @property
    def means(self) -> Floats:
        return np.outer(self.levels, self.shares)

    @property
    def used(self) -> Mask:
        """A row or a column with a mean of zero tells nothing of the noise."""
        used: Mask = ~np.isnan(self.amounts) & (self.means != 0)
        return used

    @property
    def unit_variances(self) -> Floats:
        return np.abs(self.means) ** self.power

    @property
    def residuals(self) -> Floats:
        return ratio(self.amounts - self.means, np.sqrt(self.unit_variances))

    @property
    def estimated(self) -> Mask:
        """Which logs of the levels, and then of the shares, are free. The largest share is not."""
        free = np.r_[self.used.any(axis=1), self.used.any(axis=0)]
        free[len(self.levels) + np.abs(self.shares).argmax()] = False
        return np.asarray(free)

    @property
    def freedom(self) -> int:
        return int(self.used.sum() - self.estimated.sum())

    @property
    def scale(self) -> float:
        return float(np.nansum(self.residuals**2) / self.freedom)


def fit_glm(line: Line, options: GlmOptions) -> Forecast:
    measure, power = options.measure or line.measure, POWERS[options.family]
    latest = line.latest(measure)
    amounts = np.where(excluded_increments(line, measure), np.nan, line.increments(measure))
    _require_amounts(line, measure, amounts, options)
    fit = Fit(amounts, power, *_solve(measure, amounts, power))
    if fit.freedom < 1:
        raise NotApplicableError("needs more known increments than there are origins and ages")
    errors, increments = _errors(line, fit), fit.means * cells_ahead(line)
    at_last_age = latest + increments.sum(axis=1)
    covariance = errors.process + errors.estimation
    forecast = reserve_forecast(line, measure, increments, covariance, errors.draw)
    standardized = ratio(fit.residuals, np.sqrt(fit.scale))
    residuals = Residuals(measure, standardized, np.where(fit.used, fit.means, np.nan))
    forecast = replace(
        forecast,
        residuals=residuals,
        notes=(
            *_notes(line, measure, fit),
            *judgement_notes(line, measure),
            *rare_claim_notes(errors),
            *forecast.notes,
        ),
        warnings=(
            *stuck_warnings(line, measure),
            *_unseen_warnings(line, fit),
            *outlier_warnings(line, residuals),
            *far_warnings(line, at_last_age, [measure], "the linear model", ADVICE),
        ),
        parameters={
            "measure": measure,
            "scale": fit.scale,
            "degrees_of_freedom": fit.freedom,
            "levels": fit.levels.tolist(),
            "shares": fit.shares.tolist(),
        },
        levels=fit.levels,
        evidence=lambda _: _evidence(line, measure, TITLES[options.family], fit, errors),
    )
    # A sum that starts late lacks its beginning, on which the tail also grows.
    whole = np.where(late_origins(line), fit.levels, at_last_age)
    return with_selected_tail(forecast, measure, whole)


def _require_amounts(line: Line, measure: str, amounts: Floats, options: GlmOptions) -> None:
    known, ahead = ~np.isnan(amounts), cells_ahead(line)
    if (unseen := ahead.any(axis=1) & ~known.any(axis=1)).any():
        origins = line.name_origins(np.asarray(unseen))
        raise NotApplicableError(f"no {measure} increment is known and in use for {origins}")
    if (unseen := ahead.any(axis=0) & ~known.any(axis=0)).any():
        ages = name_ages(line.ages[unseen])
        raise NotApplicableError(f"no {measure} increment is known and in use at {ages} months")
    if options.family == "gamma" and (amounts < 0).any():
        raise NotApplicableError(
            f"a gamma has no negative increments, as there are for {line.name_cells(amounts < 0)}: "
            'exclude them, or set family = "poisson"'
        )


def _solve(measure: str, amounts: Floats, power: int) -> tuple[Floats, Floats]:
    """Levels, and shares that add up to 1, by solving for each in turn given the other."""
    known, amounts = (~np.isnan(amounts)).astype(float), np.nan_to_num(amounts)

    def best(values: Floats, in_use: Floats, given: Floats) -> Floats:
        weights = np.ones(len(given)) if power == 1 else ratio(1.0, given, otherwise=0.0)
        totals = values @ weights
        totals[np.abs(totals) <= ROUNDING * (np.abs(values) @ np.abs(weights))] = 0.0
        return ratio(totals, in_use @ (given * weights), otherwise=0.0)

    levels, shares = np.ones(len(amounts)), np.zeros(amounts.shape[1])
    size = np.abs(amounts).sum()
    for _ in range(MOST_ROUNDS):
        before, shares = shares, best(amounts.T, known.T, levels)
        if not shares.sum() > 0:
            raise NotApplicableError(f"the {measure} increments in use add up to zero or less")
        shares /= shares.sum()
        levels = best(amounts, known, shares)
        if np.abs(levels).max() > RUNAWAY * size:
            break
        if (np.abs(shares - before) <= SETTLED * np.abs(shares)).all():
            return levels, shares
    raise NotApplicableError(
        f"the {measure} increments settle on no pattern, as when older origins had nothing by an "
        "age at which a younger one has losses"
    )


def _errors(line: Line, fit: Fit) -> IncrementErrors:
    """The sandwich formula, which is the inverse of the information if no mean is negative."""
    free, future = fit.estimated, cells_ahead(line)

    def information(weights: Floats) -> Floats:
        by_origin, by_age = np.diag(weights.sum(axis=1)), np.diag(weights.sum(axis=0))
        return np.block([[by_origin, weights], [weights.T, by_age]])[np.ix_(free, free)]

    weights = np.where(fit.used, fit.means ** (2 - fit.power), 0.0)
    # Scaled to a diagonal of ones, so that a tiny origin or age does not look like a missing link.
    sizes = np.sqrt(np.diag(information(np.abs(weights))))
    slopes, noise = (information(e) / np.outer(sizes, sizes) for e in (weights, np.abs(weights)))
    if np.linalg.cond(slopes) > 1 / ROUNDING:
        raise NotApplicableError(
            "the increments in use cannot tell a large origin from an age at which much is paid"
        )
    root = np.zeros((len(free), free.sum()))
    root[free] = np.linalg.solve(slopes, matrix_root(fit.scale * noise)) / sizes[:, None]
    (rows, columns), means = np.nonzero(future), fit.means[future]
    loadings = means[:, None] * (root[rows] + root[len(fit.levels) + columns])
    return IncrementErrors(future, means, fit.scale * fit.unit_variances[future], loadings)


def _notes(line: Line, measure: str, fit: Fit) -> Iterator[str]:
    if (unknown := np.isnan(line.increments(measure)) & line.observed).any():
        yield f"Unknown increments are left out of the fit: {line.name_cells(unknown)}."
    if (falling := fit.shares < 0).any():
        ages = name_ages(line.ages[falling])
        yield (
            f"The {measure} increments at {ages} months add up to less than zero, which a log link "
            "does not allow. Their means are kept negative, with the variance of their size."
        )
    if (flat := (fit.shares == 0) & cells_ahead(line).any(axis=0)).any():
        ages = name_ages(line.ages[flat])
        yield f"The increments at {ages} months add up to zero, so none is expected, with no error."


def _unseen_warnings(line: Line, fit: Fit) -> Iterator[CodedWarning]:
    """An origin with losses can still have no level, if the increments in use are all zero."""
    has_losses = line.latest(line.measure) > 0
    has_gap = (np.isnan(fit.amounts) & line.observed).any(axis=1)
    if (stuck := (fit.levels <= 0) & has_losses & has_gap & ~line.at_last_age).any():
        yield CodedWarning(
            "nothing_to_develop",
            f"The increments in use add up to zero or less for {line.name_origins(stuck)}, so the "
            "model allows nothing for claims still to come there.",
        )


def _evidence(line: Line, measure: str, family: str, fit: Fit, errors: IncrementErrors) -> Evidence:
    noise = (
        f"An increment's variance is {amount_text(fit.scale)} times its mean"
        if fit.power == 1
        else f"An increment's standard deviation is {np.sqrt(fit.scale):.0%} of its mean"
    )
    findings = [
        f"The {family} model of {measure} increments has {fit.estimated.sum()} parameters for "
        f"{fit.used.sum():,} cells. {noise}.",
        *_family_check(fit),
    ]
    findings += errors.findings
    to_come = (fit.means * cells_ahead(line)).sum(axis=1)
    by_origin = []
    for _, group in origin_groups(line):
        level, ahead = fit.levels[group].sum().item(), to_come[group].sum().item()
        by_origin.append([level, float(ratio(ahead, level)), ahead, *errors.std_errors(group)])
    columns = [Column("Origin", "text"), Column("Level"), Column("Share to come", "percent")]
    columns += map(Column, [f"{measure.capitalize()} to come", "Process error", "Estimation error"])
    rows = labelled_rows([label for label, _ in origin_groups(line)], by_origin)
    caption = f"For whole origin periods, up to {line.ages[-1]} months."
    origins = Table("Each origin's level, and what is to come", columns, rows, caption, (), True)
    return Evidence(findings, [origins, _age_table(line, fit)])


def _age_table(line: Line, fit: Fit) -> Table:
    figures = np.c_[fit.used.sum(axis=0), fit.shares, np.cumsum(fit.shares)].tolist()
    rows = labelled_rows(map(str, line.ages), figures)
    columns = [Column("Months", "text"), Column("Cells", "integer")]
    columns += [Column("Share", "percent"), Column("Share so far", "percent")]
    return Table("Each age's share of the level", columns, rows, folded=len(rows) > MOST_ROWS_OPEN)


def _family_check(fit: Fit) -> list[str]:
    """Under the right family, the residuals of large and of small cells scatter alike."""
    order = np.argsort(np.abs(fit.means[fit.used]), kind="stable")
    if len(order) < FEWEST_TO_COMPARE or not fit.scale:
        return []
    small, large = (each.mean() for each in np.array_split(fit.residuals[fit.used][order] ** 2, 2))
    if max(small, large) <= UNEVEN * min(small, large):
        return ["Large and small cells scatter about as this family expects."]
    which, other = ("Large", "gamma") if large > small else ("Small", "poisson")
    better = f' Try family = "{other}".' if POWERS[other] != fit.power else ""
    return [
        f"{which} cells scatter more than this family expects, which distorts its range.{better}"
    ]


GLM = Method(
    "glm",
    "Generalized linear model",
    1,
    fit_glm,
    GlmOptions,
    by_default=False,
    follows=lambda override, line, options: follows_on_increments(
        override, line, options.measure or line.measure
    ),
    takes_late_start=True,
)
