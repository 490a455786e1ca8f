"""The log-linear chain ladder, by least squares, by Bayes, and with moving parameters.

Verrall (1994), "Statistical methods for the chain ladder technique". In sections 4 and 5,

    log(increment / exposure) = mean + origin effect + age effect + noise

The noise is independent and normal, with one variance. Each origin has its own level, so exposure
cancels out of the reserve. There is no calendar trend beyond the past's average, and no tail.

Section 6 adds the actuary's priors, which are normal on the log scale, and credibility. In the
empirical Bayes model, the origins after the first are independent draws about an unknown common
level, so it needs an exposure that makes them alike. Verrall's own iteration for the variance
between origins runs down to zero unless it is given a prior, so it is estimated here from the
restricted likelihood.

In section 7, from the second origin on, each level is the last one plus a normal step. With moving
development, so is each age's effect, and the steps of origins that have yet to reach an age widen
their forecast. All the cells are fitted at once, which gives the Kalman filter's final state and
smoothed past.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.observations import observe_increments
from runoff.models.loglinear.regression import EXACT
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.loglinear.varying import Block
from runoff.models.method import Method
from runoff.models.methods.verrall.estimators import estimated_forecast
from runoff.models.methods.verrall.exhibits import (
    bayes_evidence,
    least_squares_evidence,
    state_space_evidence,
)
from runoff.models.methods.verrall.fit import Design, LadderFit, age_contrasts, origin_contrasts
from runoff.models.methods.verrall.options import (
    BayesOptions,
    Prior,
    StateSpaceOptions,
    VerrallOptions,
)
from runoff.models.methods.verrall.shrinkage import Beliefs, PriorCheck, Varying, shrink
from runoff.models.on_level import follows_levels
from runoff.models.wording import CodedWarning, name_some

# A prior this many standard errors from the data's own estimate is at odds with it.
AT_ODDS = 3.0
# Moving development has a term for nearly every cell, and the work grows with their cube.
MOST_MOVING_TERMS = 1_600


def fit_ladder(line: Line, options: VerrallOptions) -> tuple[LadderFit, tuple[str, ...]]:
    observations, notes = observe_increments(line, options.exposure)
    layout = TwoWay(observations)
    return LadderFit(layout, layout.design, layout.least_squares), notes


def fit_verrall(line: Line, options: VerrallOptions) -> Forecast:
    fit, notes = fit_ladder(line, options)
    forecast, warnings = estimated_forecast(fit, options.estimator, notes), []
    if fit.regression.variance < EXACT:
        sentence = (
            "The variance collapses to zero, as the model fits every positive cell exactly. The "
            "range is not an estimate."
        )
        warnings.append(CodedWarning("exact_fit", sentence))
    evidence = partial(least_squares_evidence, fit, options.estimator)
    return replace(forecast, warnings=(*warnings, *forecast.warnings), evidence=evidence)


def fit_bayes(line: Line, options: BayesOptions) -> Forecast:
    observations, notes = observe_increments(line, options.exposure)
    layout = TwoWay(observations)
    if len(layout.origins) < 2:
        raise NotApplicableError("needs two origins with a positive amount")
    design: Design = layout.design
    origins, varying = np.arange(layout.origins[0] + 1, len(line.origins)), []
    if options.pool_origins:
        design = partial(_pooled_design, layout, origins)
        block = Block("variance between origins", np.arange(len(origins)), np.ones(len(origins)))
        varying.append(Varying("origin_variance", block, options.origin_variance))
        if (observations.exposure == 1).all():
            notes += ("With no exposure, pooling takes the origins to be alike in size.",)
    beliefs = None
    if subjects := [prior.subject for prior in options.priors]:
        design = partial(_with_own_terms, design, *_unseen(layout, subjects, options.pool_origins))
        beliefs = _beliefs(layout, design, origins, options.priors)
        notes += (
            f"Priors are given for {name_some(subjects)}. Where no positive cell bears on an "
            "effect, its prior replaces the one that would be borrowed from its predecessor.",
        )
    fit, forecast = shrink(layout, design, varying, options.process_variance, notes, beliefs)
    checks = _against_data(fit, options.priors, beliefs) if beliefs else []
    warnings = (*_conflicts(checks), *forecast.warnings)
    return replace(forecast, warnings=warnings, evidence=lambda _: bayes_evidence(fit, checks))


def _pooled_design(layout: TwoWay, pooled: Integers, rows: Integers, columns: Integers) -> Floats:
    """Each pooled origin's departure, their common level, the mean and the age effects."""
    terms = rows[:, None] == pooled, rows >= pooled[0], np.ones(len(rows))
    return np.column_stack([*terms, layout.age_terms(columns)])


def _unseen(layout: TwoWay, subjects: list[str], pooled: bool) -> tuple[Integers, Integers]:
    """The rows and the columns that have a prior, and no term for it to bear on."""
    line = layout.observations.line
    rows = np.flatnonzero([not pooled and label in subjects for label in line.origin_labels])
    columns = np.flatnonzero([f"{age} months" in subjects for age in line.ages])
    return np.setdiff1d(rows, layout.origins), np.setdiff1d(columns, layout.ages)


def _with_own_terms(
    design: Design, origins: Integers, ages: Integers, rows: Integers, columns: Integers
) -> Floats:
    unseen = rows[:, None] == origins, columns[:, None] == ages
    return np.column_stack([design(rows, columns), *unseen])


def _contrasts(
    layout: TwoWay, design: Design, rows: Integers, columns: Integers
) -> dict[str, Floats]:
    """By the subjects that a prior can have."""
    line = layout.observations.line
    names = [line.origin_labels[row] for row in rows]
    ages = [f"{age} months" for age in line.ages[columns]]
    return {
        **dict(zip(names, origin_contrasts(layout, design, rows), strict=True)),
        **dict(zip(ages, age_contrasts(layout, design, 0, columns), strict=True)),
    }


def _beliefs(layout: TwoWay, design: Design, origins: Integers, priors: Sequence[Prior]) -> Beliefs:
    ages = np.arange(layout.ages[0] + 1, len(layout.observations.line.ages))
    contrasts = _contrasts(layout, design, origins, ages)
    if unknown := [prior.subject for prior in priors if prior.subject not in contrasts]:
        raise NotApplicableError(
            f"there is no effect for the prior on {name_some(unknown)}. Effects are measured from "
            f"the first origin and age, and these have one: {name_some([*contrasts], 24)}"
        )
    return Beliefs(
        np.array([contrasts[prior.subject] for prior in priors]),
        np.array([prior.mean for prior in priors]),
        np.array([prior.std_error for prior in priors]),
    )


def _against_data(fit: LadderFit, priors: Sequence[Prior], beliefs: Beliefs) -> list[PriorCheck]:
    plain = _contrasts(fit.layout, fit.layout.design, fit.layout.origins[1:], fit.layout.ages[1:])
    checks = []
    for prior, contrast in zip(priors, beliefs.contrasts, strict=True):
        estimate, error = np.nan, np.nan
        if prior.subject in plain:
            estimate, error = map(float, fit.layout.least_squares.contrast(plain[prior.subject]))
        fitted, fitted_error = map(float, fit.regression.contrast(contrast))
        checks.append(PriorCheck(prior, estimate, error, fitted, fitted_error))
    return checks


def _conflicts(checks: Sequence[PriorCheck]) -> Iterator[CodedWarning]:
    for prior, estimate, error, *_ in checks:
        if abs(prior.mean - estimate) > AT_ODDS * np.hypot(prior.std_error, error):
            yield CodedWarning(
                "prior_conflicts",
                f"The prior for {prior.subject}, {prior.mean:.2f} ± {prior.std_error:.2f}, is at "
                f"odds with the data's {estimate:.2f} ± {error:.2f}.",
            )


def fit_state_space(line: Line, options: StateSpaceOptions) -> Forecast:
    observations, notes = observe_increments(line, options.exposure)
    layout = TwoWay(observations)
    if len(layout.origins) < 3 or len(layout.ages) < 2:
        raise NotApplicableError("needs three origins and two ages with a positive amount")
    later = np.arange(layout.origins[0] + 1, len(line.origins))
    gaps = np.diff(line.origin_positions)[later - 1].astype(float)
    varying = _level_steps(line, later[1:], gaps[1:], options)
    if options.moving_development:
        varying.append(_development_steps(layout, gaps, options))
    design = partial(_moving_design, layout, later, options.moving_development)
    fit, forecast = shrink(layout, design, varying, options.process_variance, notes)
    parameters = dict(forecast.parameters)
    if options.moving_development:
        ages, estimates = layout.ages[1:], fit.regression.estimates
        parameters["age_effects"] = {
            label: (age_contrasts(layout, design, row, ages) @ estimates).tolist()
            for row, label in enumerate(line.origin_labels)
        }
    evidence = partial(state_space_evidence, fit, options.moving_development)
    return replace(forecast, parameters=parameters, evidence=evidence)


def _moving_design(
    layout: TwoWay, later: Integers, moving: bool, rows: Integers, columns: Integers
) -> Floats:
    """The levels' steps, then any development steps, then the terms that have no prior."""
    reached, ages = rows[:, None] >= later, layout.age_terms(columns)
    steps = [reached[:, 1:]]
    if moving:
        steps += [ages & origin[:, None] for origin in reached.T]
    return np.column_stack([*steps, reached[:, 0], np.ones(len(rows)), ages])


def _level_steps(
    line: Line, rows: Integers, gaps: Floats, options: StateSpaceOptions
) -> list[Varying]:
    labels = [line.origin_labels[row] for row in rows]
    if unknown := [label for label in options.step_variances if label not in labels]:
        raise NotApplicableError(
            f"step_variances takes origins from {labels[0]} to {labels[-1]}, and not "
            f"{name_some(unknown)}"
        )
    varying = []
    for label, variance in sorted(options.step_variances.items()):
        column = np.array([labels.index(label)])
        step = Block(f"variance of the step to {label}", column, np.ones(1))
        varying.append(Varying(f"step_variances.{label}", step, variance))
    usual = np.flatnonzero([label not in options.step_variances for label in labels])
    if len(usual):
        block = Block("variance of a step between origin levels", usual, gaps[usual])
        varying.insert(0, Varying("origin_variance", block, options.origin_variance))
    return varying


def _development_steps(layout: TwoWay, gaps: Floats, options: StateSpaceOptions) -> Varying:
    lengths = np.repeat(gaps, len(layout.ages) - 1)
    if len(lengths) > MOST_MOVING_TERMS:
        raise NotApplicableError(
            f"moving development would need {len(lengths):,} terms, and {MOST_MOVING_TERMS:,} is "
            "the most: use a coarser grain"
        )
    columns = len(gaps) - 1 + np.arange(len(lengths))
    block = Block("variance of a step in development", columns, lengths)
    return Varying("development_variance", block, options.development_variance)


VERRALL = Method(
    "verrall", "Log-linear chain ladder", 3, fit_verrall, VerrallOptions, by_default=False
)
VERRALL_BAYES = Method(
    "verrall_bayes",
    "Log-linear credibility",
    3,
    fit_bayes,
    BayesOptions,
    by_default=False,
    follows=follows_levels,
)
VERRALL_STATE_SPACE = Method(
    "verrall_state_space",
    "Log-linear state space",
    3,
    fit_state_space,
    StateSpaceOptions,
    by_default=False,
    follows=follows_levels,
)
