"""Expected losses where some origins have no usable premium: those follow the chain ladder."""

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.cells import only_origins
from runoff.models.development.loss_ratios import cape_cod_ratios, level_error
from runoff.models.exposure import exposure_measure, full_period_exposure, last_known
from runoff.models.line import Line
from runoff.models.stack import common
from runoff.models.wording import CodedWarning


def lacking_exposure(line: Line) -> Mask:
    """The origins with no positive exposure, provided that some other origin has one."""
    has_exposure = common(last_known(line, exposure_measure(line)) > 0)
    return ~has_exposure & has_exposure.any()


def exposure_with_gaps(line: Line, lacking: Mask) -> Floats:
    """For the full period. An origin that lacks it is given its neighbours', as a size only."""
    if not lacking.any():
        return full_period_exposure(line)
    return between_neighbours(line, full_period_exposure(only_origins(line, ~lacking)), lacking)


def between_neighbours(line: Line, exposure: Floats, lacking: Mask) -> Floats:
    """From the exposures of the origins that do not lack one, to those of all."""
    months = line.origin_months[~lacking]
    every = np.interp(line.origin_months, months[exposure > 0], exposure[exposure > 0])
    every[~lacking] = exposure
    return np.asarray(every)


def cape_cod_losses(
    line: Line, latest: Floats, reached: Floats, exposure: Floats, lacking: Mask, decay: float
) -> Floats:
    ratios = cape_cod_ratios(line, latest * ~lacking, exposure * reached * ~lacking, decay)
    return or_chain_ladder(exposure * ratios, latest, reached, lacking)


def or_chain_ladder(expected: Floats, latest: Floats, reached: Floats, lacking: Mask) -> Floats:
    """A chain ladder needs a positive amount. Without one, the neighbours' exposure must serve."""
    if not lacking.any():
        return expected
    return np.where(lacking & (latest > 0) & (reached > 0), ratio(latest, reached), expected)


def priced_level_error(
    latest: Floats, reached: Floats, expected: Floats, sizes: Floats, lacking: Mask
) -> Floats:
    """An origin on the chain ladder meets its expected losses exactly, which proves nothing."""
    if not lacking.any() or (~lacking).sum() < 2:
        return level_error(latest, reached, expected, sizes)
    return level_error(*(each[..., ~lacking] for each in (latest, reached, expected, sizes)))


def lacking_warnings(line: Line, lacking: Mask) -> tuple[CodedWarning, ...]:
    if not lacking.any():
        return ()
    measure = exposure_measure(line)
    text = (
        f"The {measure} of {line.name_origins(lacking)} is missing or not positive, so the chain "
        "ladder stands in for expected losses there, and no loss ratio applies. Where it has no "
        f"positive amount to develop, the neighbouring origins' {measure} is used."
    )
    return (CodedWarning("premium_missing", text),)
