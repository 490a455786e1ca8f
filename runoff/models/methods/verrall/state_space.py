"""The log-linear chain ladder whose levels, and perhaps development, move from origin to origin.

Verrall (1994), "Statistical methods for the chain ladder technique", section 7. From the second
origin on, each level is the last one plus a normal step. With moving development, so is each age's
effect, and the steps of origins that have yet to reach an age widen their forecast. All the cells
are fitted at once, which gives the Kalman filter's final state and smoothed past.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers
from runoff.models.exhibits import Chart, Column, Evidence, joined
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import banded
from runoff.models.loglinear.observations import observe_increments
from runoff.models.loglinear.two_way import TwoWay
from runoff.models.loglinear.varying import Block
from runoff.models.method import Method
from runoff.models.methods.verrall.exhibits import development_at, ladder_evidence
from runoff.models.methods.verrall.fit import LadderFit, age_contrasts
from runoff.models.methods.verrall.options import StateSpaceOptions
from runoff.models.methods.verrall.shrinkage import (
    Varying,
    credibility_table,
    shrink,
    shrunk_forecast,
)
from runoff.models.wording import name_some

# Moving development has a term for nearly every cell, and the work grows with their cube.
MOST_MOVING_TERMS = 1_600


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
    design = partial(_design, layout, later, options.moving_development)
    shrunk = shrink(layout, design, varying, options.process_variance)
    forecast, fit = shrunk_forecast(shrunk, notes), shrunk.fit
    parameters = dict(forecast.parameters)
    if options.moving_development:
        ages, estimates = layout.ages[1:], fit.regression.estimates
        parameters["age_effects"] = {
            label: (age_contrasts(layout, design, row, ages) @ estimates).tolist()
            for row, label in enumerate(line.origin_labels)
        }
    return replace(forecast, parameters=parameters, evidence=partial(_evidence, fit, options))


def _design(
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
        step = Block(
            f"variance of the step to {label}", np.array([labels.index(label)]), np.ones(1)
        )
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


def _evidence(fit: LadderFit, options: StateSpaceOptions, _: np.random.Generator) -> Evidence:
    if not options.moving_development:
        return joined(credibility_table(fit), ladder_evidence(fit))
    names, ages = list(fit.line.origin_labels), fit.line.ages[fit.layout.ages]
    moving = [development_at(fit, row) for row in range(len(names))]
    factors, errors = np.array([(each.factors[0], each.factor_errors[0]) for each in moving]).T
    chart = Chart(
        "Moving development: a drift shows a change in speed",
        Column("Origin", "text"),
        Column(f"Factor from {ages[0]} to {ages[1]} months", "factor"),
        [banded("Fitted", names, factors, errors)],
        "The band is one standard error either way.",
    )
    finding = (
        f"The factor from {ages[0]} to {ages[1]} months goes from {factors[0]:.3f} in {names[0]} "
        f"to {factors[-1]:.3f} in {names[-1]}."
    )
    return joined(Evidence([finding], [chart]), ladder_evidence(fit))


VERRALL_STATE_SPACE = Method(
    "verrall_state_space",
    "Log-linear state space",
    1,
    fit_state_space,
    StateSpaceOptions,
    by_default=False,
)
