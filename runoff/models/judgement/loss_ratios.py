"""Expected losses from the loss ratios given under judgement."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.judgement.overrides import ratios_by_origin
from runoff.models.line import Line


def given_loss_ratios(line: Line) -> Floats:
    """Ultimate losses over the whole period's exposure; NaN for an origin with none given."""
    return np.array(ratios_by_origin(line.judgement.loss_ratio, line.origin_labels))


def loss_ratio_note(line: Line) -> str:
    missing = np.isnan(given_loss_ratios(line))
    rest = f", except for {line.name_origins(missing)}, which keep the line's own"
    return f"Expected loss ratios are those given under judgement{rest if missing.any() else ''}."
