"""Zehnwirth's varying parameters: each origin's level is the last one's plus a random step.

The steps' variance is chosen from the data. At zero all origins share a level, and when it is
large each has its own. In between, levels are smoothed exponentially, so that the latest origin's
few cells get some credibility and not all.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.loglinear.regression import regress
from runoff.models.loglinear.varying import (
    Block,
    estimate_ratios,
    variance_record,
    variance_sentence,
)
from runoff.models.methods.ptf.fit import Model, TrendFit, Walk
from runoff.models.methods.ptf.terms import Term, design_of

NAME = "variance of a step between origin levels"


def with_varying_levels(fit: TrendFit) -> TrendFit:
    """Every model keeps its trends, and has a random walk in place of its levels."""
    logs, weights = fit.observations.logs, fit.best.regression.weights
    steps = int(fit.line.origin_positions[-1])
    levels = tuple(Term("origin", at) for at in range(steps + 1))
    block = Block(NAME, np.arange(1, steps + 1), np.ones(steps))

    def laid_out(model: Model) -> tuple[tuple[Term, ...], Floats, Floats]:
        trends = [at for at, term in enumerate(model.terms) if term.direction != "origin"]
        terms, prior = (*levels, *(model.terms[at] for at in trends)), model.regression.precision
        kept = np.zeros(len(trends)) if prior is None else prior.diagonal()[trends]
        return terms, design_of(terms, fit.places), np.r_[np.zeros(len(levels)), kept]

    _, design, precision = laid_out(fit.best)
    (ratio,) = estimate_ratios(design, logs, weights, precision, [block])

    def walking(model: Model) -> Model:
        terms, design, precision = laid_out(model)
        precision[block.columns] = block.precision(ratio.value)
        return Model(terms, regress(design, logs, weights, np.diag(precision)))

    walk = Walk(walking(fit.best), ratio, fit.averaged)
    return replace(fit, models=tuple(map(walking, fit.models)), walk=walk)


def walk_record(fit: TrendFit) -> dict[str, Any]:
    if fit.walk is None:
        return {}
    return {"level_variance": variance_record(fit.walk.ratio, fit.walk.model.regression.variance)}


def walk_notes(fit: TrendFit) -> list[str]:
    if fit.walk is None:
        return []
    note = "In the forecast, origin levels follow a random walk in place of the structure's steps."
    return [note] if fit.walk.ratio.collapsed else [note, _sentence(fit.walk)]


def walk_warnings(fit: TrendFit) -> list[str]:
    return [_sentence(fit.walk)] if fit.walk and fit.walk.ratio.collapsed else []


def _sentence(walk: Walk) -> str:
    return variance_sentence(NAME, walk.ratio, walk.model.regression.variance)
