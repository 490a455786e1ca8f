"""The blend: a weighted average of four estimates, with a range that was checked on real run-off.

The components are Mack's (1993) chain ladder and Gluck's (1997) Cape Cod, on incurred and on paid;
paid has Meyers' (2015) changing rate of settlement. It assumes that a component which fits this
line's past closely deserves more weight, and that the line is exposed to shocks of the size that
other insurers' lines have met. On a noisy line it leans toward a rule of thumb.
docs/methods/blend.md has the formulas.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.development.loss_ratios import given_loss_ratios, loss_ratio_note
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.development.tails import selected_tail, with_tail_recorded
from runoff.models.earning import implied_levels
from runoff.models.forecast import Forecast, Stoppable
from runoff.models.judgement.overrides import LossRatio, Override, Tail, selects
from runoff.models.late_start import completed, late_origins, sees_first_age
from runoff.models.line import Line
from runoff.models.method import AT_LAST_AGE, Method
from runoff.models.methods.blend.components import fit_components
from runoff.models.methods.blend.constants import CALIBRATION, CONSTANTS, Constants
from runoff.models.methods.blend.exhibits import RULE, blend_evidence
from runoff.models.methods.blend.experience import Basis, read_basis
from runoff.models.methods.blend.mixture import Mixture, blend_errors, mix
from runoff.models.methods.blend.scope import (
    chain_ladder_warnings,
    rule_warnings,
    scope_notes,
    scope_warnings,
)
from runoff.models.methods.blend.shifts import shift_warnings
from runoff.models.methods.blend.thin import as_thin, require_determined, tail_base, thin_warnings
from runoff.models.on_level import is_level, price_levels, with_levels_recorded, without_levels
from runoff.models.ranges.spread import Spread
from runoff.models.stack import Stack
from runoff.models.unknown_error import NO_TAIL_ERROR, with_unknown_error


@dataclass(frozen=True)
class BlendOptions:
    """`tail` multiplies the amount at the last age: incurred where it is used, otherwise paid."""

    tail: float = field(default=1.0, metadata=AT_LAST_AGE)

    def __post_init__(self) -> None:
        if not 0 < self.tail < np.inf:
            raise ValueError("tail must be a positive number")


def fit_blend(line: Line, options: BlendOptions, constants: Constants = CONSTANTS) -> Forecast:
    if late_origins(line).any():
        return _fit_late_start(line, options, constants)
    basis = read_basis(line, constants.decay)
    if not basis.has_exposure and price_levels(line).is_given:
        return replace(fit_blend(without_levels(line), options, constants), line=line)
    if basis.is_thin:
        require_determined(line, basis, has_tail=options.tail != 1)
    chosen_tail = selected_tail(line, next(iter(basis.experiences)))
    tail_factor = chosen_tail.factor if chosen_tail else options.tail
    components = fit_components(line, basis, tail_factor, constants)
    mixture = mix(line, basis, components, tail_factor, constants)
    members, at_last_age = components.members, mixture.at_last_age
    if basis.is_thin:
        at_last_age = tail_base(line, basis, mixture, tail_factor)
    cells, tail = mixture.cells(line), (tail_factor - 1) * at_last_age
    if mixture.on_incurred.any() or chosen_tail or tail_factor != 1 or mixture.still_open.any():
        cells = np.c_[cells, mixture.still_open + tail]
    errors = blend_errors(line, basis, mixture, cells, constants)
    if chosen_tail:
        errors = errors.with_tail(tail_factor, np.nan_to_num(chosen_tail.covariance(at_last_age)))
    spread, expected = Spread(line, cells, errors), {line.measure: cells}
    if mixture.on_incurred.any():
        increments = np.einsum("co,coa->oa", mixture.on_incurred, [e.increments for e in members])
        expected["incurred"] = _reconciled(line, np.c_[increments, tail], spread)
    measure = line.measure if line.measure in basis.experiences else "incurred"
    leading = next(iter(basis.experiences.values())).pattern
    doubts = scope_warnings(line, basis, spread)
    forecast = Forecast(
        line=line,
        expected=expected,
        covariance=spread.covariance,
        sampler=Stoppable(spread.draw),
        residuals=basis.experiences[measure].noise.residuals(measure),
        notes=(
            *basis.notes,
            *components.notes,
            *_tail_note(options),
            *scope_notes(line, basis),
            *_loss_ratio_note(line, basis),
        ),
        warnings=(
            *basis.left_out,
            *(thin_warnings(basis, doubts) if basis.is_thin else doubts),
            *(() if basis.is_thin else chain_ladder_warnings(line, basis, at_last_age)),
            *rule_warnings(mixture),
        ),
        checks=cache(lambda: () if basis.is_thin else tuple(shift_warnings(line, basis))),
        parameters=_parameters(mixture, constants),
        levels=implied_levels(line, expected, leading.reached[line.latest_columns]),
        evidence=lambda _: blend_evidence(line, basis, mixture, spread),
        errors=errors,
    )
    forecast = with_levels_recorded(forecast)
    forecast = with_tail_recorded(forecast, chosen_tail) if chosen_tail else forecast
    forecast = with_tail_timed(forecast, tail_factor != 1)
    if basis.is_thin:
        return as_thin(forecast, mixture)
    if chosen_tail and np.isnan(chosen_tail.sigma):
        return with_unknown_error(forecast, NO_TAIL_ERROR)
    return forecast


def _fit_late_start(line: Line, options: BlendOptions, constants: Constants) -> Forecast:
    """The estimate of what came before the records serves the fit, and is reported nowhere."""
    given = line.judgement
    if not sees_first_age(line) and (
        given.factors or given.pattern or given.tail or given.loss_ratio or options.tail != 1
    ):
        raise NotApplicableError(
            "every origin's increments start late, so there is no cumulative amount for picked "
            "factors, a pattern, a tail or a loss ratio to apply to"
        )
    forecast = fit_blend(completed(line), options, constants)
    note = (
        f"To measure development, what {line.name_origins(late_origins(line))} had before the "
        "records begin is estimated from the increments that are known. The range does not allow "
        "for the error in that."
    )
    return replace(forecast, line=line, notes=(note, *forecast.notes))


def blend_ultimates(stack: Stack, options: BlendOptions) -> Floats:
    basis = read_basis(stack, CONSTANTS.decay)
    if basis.is_thin or (not basis.has_exposure and price_levels(stack).is_given):
        raise NotApplicableError("a thin line, or one whose levels cannot serve, is fitted alone")
    components = fit_components(stack, basis, options.tail, CONSTANTS)
    return options.tail * mix(stack, basis, components, options.tail, CONSTANTS).at_last_age


def _parameters(mixture: Mixture, constants: Constants) -> dict[str, Any]:
    components, rule = mixture.components, mixture.rule
    estimates = {each.title: float(each.cells.sum()) for each in components.members}
    if rule.weights.any():
        estimates[RULE] = float(rule.to_pay @ (rule.weights > 0))
    return {
        "constants": asdict(constants),
        "weights": dict(zip(estimates, mixture.overall.tolist(), strict=False)),
        "components": estimates,
        "settlement_speed": components.speeds.mean if components.speeds else None,
    }


def _reconciled(line: Line, increments: Floats, spread: Spread) -> Floats:
    """Future incurred that ends at the blend's ultimate: the gap emerges as claims are paid."""
    ultimates = line.latest("paid") + spread.cells.sum(axis=1)
    gap = ultimates - line.latest("incurred") - increments.sum(axis=1)
    shares = spread.noise_shares * (np.arange(increments.shape[1]) < len(line.ages))
    reconciled: Floats = increments + shares * gap[:, None]
    return reconciled


def _loss_ratio_note(line: Line, basis: Basis) -> tuple[str, ...]:
    is_used = basis.has_exposure and not np.isnan(given_loss_ratios(line)).all()
    return (loss_ratio_note(line),) if is_used else ()


def _tail_note(options: BlendOptions) -> tuple[str, ...]:
    if options.tail == 1:
        return ()
    return (
        f"A tail factor of {options.tail:g} was given. It varies only with the calendar-period "
        "shocks.",
    )


def _follows(override: Override, line: Line, options: BlendOptions) -> bool:
    """It takes factors from both triangles, but its tail from incurred where there is any."""
    measures = line.loss_measures[-1:] if isinstance(override, Tail) else line.loss_measures
    is_on_exposure = isinstance(override, LossRatio) or is_level(override)
    return is_on_exposure or any(selects(override, each) for each in measures)


TRACK_RECORD = (
    f"{CALIBRATION} Those were ten-year triangles with paid, incurred and premium. It says less "
    "of other lines, and with paid alone the blend is only a little sharper than Mack's method."
)
BLEND = Method(
    "blend",
    "Blend",
    4,
    fit_blend,
    BlendOptions,
    track_record=TRACK_RECORD,
    follows=_follows,
    takes_thin_lines=True,
    takes_late_start=True,
    ultimates=blend_ultimates,
)
