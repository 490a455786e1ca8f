"""The weight of each component. Leading axes are free, so that many lines can be tuned at once."""

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.blend.constants import Constants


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
