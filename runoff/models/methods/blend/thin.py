"""The blend on a line that has too little history for any variance.

The components then keep their standing weights, and their patterns stand as selected: no noise is
known by which to weigh them, to damp incurred development or to judge the speed of settlement.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.development.thin import no_losses, require_pattern
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.methods.blend.exhibits import thin_evidence
from runoff.models.methods.blend.experience import Basis
from runoff.models.methods.blend.mixture import Mixture
from runoff.models.unknown_error import TOO_FEW_RATIOS, with_unknown_error
from runoff.models.wording import CodedWarning

NOTE = (
    "With no variance to weigh them by, the components keep their standing weights, and their "
    "factors stand as selected. Each component's tail is a share of its own level of losses."
)
# These say that the range may be too narrow, and there is none.
ON_THE_RANGE = ("small_triangle", "no_paid")


def require_determined(line: Line, basis: Basis, has_tail: bool) -> None:
    leading = next(iter(basis.experiences))
    has_tail = has_tail or any(each.measure in (None, leading) for each in line.judgement.tail)
    for measure, experience in basis.experiences.items():
        require_pattern(line, measure, has_tail)
        if experience.latest.sum() <= 0 and not basis.has_exposure:
            raise no_losses(measure)


def tail_base(line: Line, basis: Basis, mixture: Mixture, tail: float) -> Floats:
    """What the tail multiplies: the levels at the last age of the leading measure's components.

    On a young line most of the reserve is tail. Were it a share of the amounts to date alone, an
    origin with nothing yet would get none.
    """
    leading = next(iter(basis.experiences.values()))
    given = given_loss_ratios(line) * basis.exposure / tail if basis.has_exposure else np.nan
    cape_cod = np.where(np.isnan(given), leading.expected, given)
    developed = ratio(leading.latest, leading.pattern.reached[line.latest_columns])
    chain_ladder = np.where(developed > 0, developed, cape_cod)
    base: Floats = np.average([cape_cod, chain_ladder], axis=0, weights=mixture.weights[:2])
    return base


def thin_warnings(basis: Basis, found: Iterable[CodedWarning]) -> list[CodedWarning]:
    """Those of `found` that still hold. With no losses, none has anything to measure against."""
    if not any(each.latest.any() for each in basis.experiences.values()):
        return []
    return [each for each in found if each.code not in ON_THE_RANGE]


def as_thin(forecast: Forecast, mixture: Mixture) -> Forecast:
    evidence = thin_evidence(forecast.line, mixture, NOTE)
    described = replace(forecast, notes=(*forecast.notes, NOTE), evidence=lambda _: evidence)
    return with_unknown_error(described, TOO_FEW_RATIOS)
