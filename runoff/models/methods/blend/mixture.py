"""The blend's estimate by origin: its components, each at its weight."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.line import Line
from runoff.models.methods.blend.components import Components, fit_components
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.experience import Basis

# No component counts as surer than this share of the losses, so a perfect fit has a finite weight.
SMALLEST_ERROR = 1e-6


@dataclass(frozen=True)
class Mixture:
    """`on_incurred` are the weights among the components that know of case reserves, if any do."""

    components: Components
    weights: Floats
    on_incurred: Floats
    still_open: Floats  # (origins,): case reserves at the last age
    at_last_age: Floats  # (origins,): those and the payments together


def mix_components(line: Line, basis: Basis, tail: float, constants: Constants) -> Mixture:
    given = given_loss_ratios(line) * basis.exposure / tail if basis.has_exposure else np.nan
    components = fit_components(line, basis.experiences, basis.exposure, constants, given)
    members = components.members
    weights = component_weights(
        component_variances(basis, components),
        np.array([each.measure == "paid" for each in members]),
        np.array([each.is_chain_ladder and basis.has_exposure for each in members]),
        constants,
    )
    on_incurred = weights * [each.measure != line.measure for each in members]
    on_incurred = ratio(on_incurred, on_incurred.sum(axis=-1, keepdims=True), otherwise=0.0)
    to_pay, left_open = np.stack([each.unpaid for each in members], axis=-1)
    still_open = np.matvec(left_open, on_incurred)
    at_last_age = line.latest(line.measure) + np.matvec(to_pay, weights) + still_open
    return Mixture(components, weights, on_incurred, still_open, at_last_age)


def component_variances(basis: Basis, components: Components) -> Floats:
    size = np.max([each.sizes.sum(axis=-1) for each in basis.experiences.values()], axis=0)
    variances = [each.covariance.sum(axis=(-2, -1)) for each in components.members]
    floored: Floats = np.maximum(variances, (SMALLEST_ERROR * size) ** 2).T
    return floored


def component_weights(
    variances: Floats, is_paid: Mask, ignores_exposure: Mask, constants: Constants
) -> Floats:
    """A standing weight, divided by the component's variance on this line.

    A chain ladder stands below a Cape Cod only where there is a real exposure for it to ignore.
    """
    standing = np.where(is_paid, constants.paid_weight, 1.0)
    standing = standing * np.where(ignores_exposure, constants.chain_ladder_weight, 1.0)
    weights: Floats = standing / variances
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def noise_weights(weights: Floats, is_paid: Mask) -> Floats:
    """How much of each component's variance the blend carries.

    Components on one triangle share its noise, so averaging them removes none. Paid and incurred
    are treated as two readings, so averaging across them does.
    """
    on_paid = (weights * is_paid).sum(axis=-1, keepdims=True)
    carried: Floats = weights * np.where(is_paid, on_paid, 1 - on_paid)
    return carried
