"""The log-linear chain ladder with the actuary's priors, and with credibility between origins.

Verrall (1994), "Statistical methods for the chain ladder technique", section 6. In the empirical
Bayes model, the origins after the first are independent draws about an unknown common level, so
it needs an exposure that makes them alike. Priors are normal, on the log scale.

Verrall's own iteration for the variance between origins runs down to zero unless it is given a
prior, so it is estimated here from the restricted likelihood.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.exhibits import Column, Evidence, Table, Value, joined
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.observations import observe_increments
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.loglinear.varying import Block
from runoff.models.method import Method
from runoff.models.methods.verrall.exhibits import ladder_evidence
from runoff.models.methods.verrall.fit import Design, LadderFit, age_contrasts, origin_contrasts
from runoff.models.methods.verrall.options import BayesOptions, Prior
from runoff.models.methods.verrall.shrinkage import (
    Beliefs,
    Varying,
    credibility_table,
    shrink,
    shrunk_forecast,
)
from runoff.models.wording import name_some

# A prior this many standard errors from the data's own estimate is at odds with it.
AT_ODDS = 3.0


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
    if subjects := [*map(_subject, options.priors)]:
        design = partial(_with_own_terms, design, *_unseen(layout, subjects, options.pool_origins))
        beliefs = _beliefs(layout, design, origins, options.priors)
        notes += (
            f"Priors are given for {name_some(subjects)}. Where no positive cell bears on an "
            "effect, its prior replaces the one that would be borrowed from its predecessor.",
        )
    shrunk = shrink(layout, design, varying, options.process_variance, beliefs)
    forecast = shrunk_forecast(shrunk, notes)
    priors, conflicts = _against_data(shrunk.fit, options.priors, beliefs)
    return replace(
        forecast,
        warnings=(*conflicts, *forecast.warnings),
        evidence=lambda _: joined(
            credibility_table(shrunk.fit), priors, ladder_evidence(shrunk.fit)
        ),
    )


def _pooled_design(layout: TwoWay, pooled: Integers, rows: Integers, columns: Integers) -> Floats:
    """Each pooled origin's departure, their common level, the mean and the age effects."""
    terms = rows[:, None] == pooled, rows >= pooled[0], np.ones(len(rows))
    return np.column_stack([*terms, layout.age_terms(columns)])


def _subject(prior: Prior) -> str:
    return f"{prior.age} months" if prior.origin is None else str(prior.origin)


def _unseen(layout: TwoWay, subjects: list[str], pooled: bool) -> tuple[Integers, Integers]:
    """The rows and the columns that have a prior, and no term for it to bear on."""
    line = layout.observations.line
    rows = np.flatnonzero([not pooled and label in subjects for label in line.origin_labels])
    columns = np.flatnonzero([f"{age} months" in subjects for age in line.ages])
    return np.setdiff1d(rows, layout.origins), np.setdiff1d(columns, layout.ages)


def _with_own_terms(
    design: Design, origins: Integers, ages: Integers, rows: Integers, columns: Integers
) -> Floats:
    own = rows[:, None] == origins, columns[:, None] == ages
    return np.column_stack([design(rows, columns), *own])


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
    if unknown := [name for name in map(_subject, priors) if name not in contrasts]:
        raise NotApplicableError(
            f"there is no effect for the prior on {name_some(unknown)}. Effects are measured from "
            f"the first origin and age, and these have one: {name_some([*contrasts], 24)}"
        )
    return Beliefs(
        np.array([contrasts[_subject(prior)] for prior in priors]),
        np.array([prior.mean for prior in priors]),
        np.array([prior.std_error for prior in priors]),
    )


def _against_data(
    fit: LadderFit, priors: Sequence[Prior], beliefs: Beliefs | None
) -> tuple[Evidence, list[str]]:
    """The table of priors, and a warning for each that the data contradict."""
    if beliefs is None:
        return Evidence(), []
    plain = _contrasts(fit.layout, fit.layout.design, fit.layout.origins[1:], fit.layout.ages[1:])
    rows: list[list[Value]] = []
    conflicts = []
    for prior, contrast in zip(priors, beliefs.contrasts, strict=True):
        name, own, error = _subject(prior), np.nan, np.nan
        if name in plain:
            own, error = map(float, fit.layout.least_squares.contrast(plain[name]))
        fitted = map(float, fit.regression.contrast(contrast))
        rows.append([name, prior.mean, prior.std_error, own, error, *fitted])
        if abs(prior.mean - own) > AT_ODDS * np.hypot(prior.std_error, error):
            conflicts.append(
                f"The prior for {name}, {prior.mean:.2f} ± {prior.std_error:.2f}, is at odds with "
                f"the data's {own:.2f} ± {error:.2f}."
            )
    headings = "Prior", "Prior's error", "Least squares", "Error", "Fitted", "Its error"
    columns = [Column("Effect", "text"), *(Column(heading, "factor") for heading in headings)]
    return Evidence([], [Table("The priors beside the data", columns, rows)]), conflicts


VERRALL_BAYES = Method(
    "verrall_bayes", "Log-linear credibility", 1, fit_bayes, BayesOptions, by_default=False
)
