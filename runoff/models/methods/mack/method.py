"""Mack's distribution-free chain ladder, on paid and on incurred.

Mack (1993, 1999). The model and its assumptions are in `development/chain_ladder.py`, as other
methods project with it too.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder, mack_covariance
from runoff.models.development.factors import (
    development_factors,
    project,
    stuck_warnings,
)
from runoff.models.development.sigmas import estimate_steps
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import selects
from runoff.models.line import Line
from runoff.models.method import Method, Summary
from runoff.models.methods.mack.exhibits import mack_evidence
from runoff.models.stack import Stack


def fit_mack(line: Line, options: MackOptions, measure: str) -> Forecast:
    fit = fit_chain_ladder(line, options, measure)
    return replace(
        fit.forecast, evidence=lambda _: mack_evidence(line, measure, fit.factors, fit.steps)
    )


def summarize_mack(stack: Stack, options: MackOptions, measure: str) -> Summary:
    if options.has_tail:
        raise NotApplicableError("a tail is fitted to one line at a time")
    factors = development_factors(stack, measure, options.diagonals)
    steps = estimate_steps(stack, factors, options.last_sigma)
    if not steps.has_errors:
        raise NotApplicableError("a thin line is fitted alone")
    projected = project(stack, measure, steps.factors)
    return Summary(
        ultimates=projected[..., -1],
        std_errors=np.sqrt(mack_covariance(stack, projected, steps).sum(axis=(-2, -1)).clip(0)),
        warnings=stuck_warnings(stack, measure),
    )


def _method(measure: str) -> Method:
    summary = partial(summarize_mack, measure=measure)
    return Method(
        f"mack_{measure}",
        f"Mack, {measure}",
        3,
        partial(fit_mack, measure=measure),
        MackOptions,
        follows=lambda override, line, _: measure in line.triangles and selects(override, measure),
        stands_in=True,
        takes_thin_lines=True,
        ultimates=lambda stack, options: summary(stack, options).ultimates,
        summary=summary,
    )


MACK_PAID, MACK_INCURRED = _method("paid"), _method("incurred")
