"""The joint model's exposure: premium where there is any, or else an estimate from the losses.

The estimate of an origin's size is its paid and incurred to date, over the shares of the
ultimate that their chain ladders have reached. Pooling the two keeps a young origin with next to
nothing paid from being projected by a huge factor.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.factors import development_factors
from runoff.models.development.missing_premium import between_neighbours, exposure_with_gaps
from runoff.models.exposure import exposure_measure, known_exposure
from runoff.models.line import Line
from runoff.models.on_level import price_levels
from runoff.models.wording import CodedWarning

ESTIMATED = "estimated"


@dataclass(frozen=True)
class Exposure:
    """Positive `amounts` for whole periods, (origins,). Some may be `estimated` from the losses."""

    measure: str
    amounts: Floats
    estimated: Mask
    notes: tuple[str, ...] = ()
    warnings: tuple[CodedWarning, ...] = ()


def resolve_exposure(line: Line, maturities: Mapping[str, float]) -> Exposure:
    lacking = ~(known_exposure(line) > 0)
    if lacking.all():
        return _without_premium(line, maturities)
    measure, amounts = exposure_measure(line), exposure_with_gaps(line, lacking)
    amounts = amounts * price_levels(line).relative
    if not lacking.any():
        return Exposure(measure, amounts, lacking)
    sizes, notes = _sizes(line, maturities, f"positive {measure} for {line.name_origins(lacking)}")
    loss_ratio = sizes[~lacking].sum() / amounts[~lacking].sum()
    if not loss_ratio > 0:
        raise NotApplicableError(
            f"has no {measure} for {line.name_origins(lacking)}, and no losses elsewhere to give "
            "a loss ratio"
        )
    warning = CodedWarning(
        "premium_missing",
        f"The {measure} of {line.name_origins(lacking)} is missing or not positive. The joint "
        "model estimates it from the losses there, at the other origins' loss ratio, and its "
        "range does not allow for the error in that.",
    )
    amounts = np.where(lacking & (sizes > 0), sizes / loss_ratio, amounts)
    notes += _borrowed(line, lacking & (sizes <= 0))
    return Exposure(measure, amounts, lacking, notes, (warning,))


def _without_premium(line: Line, maturities: Mapping[str, float]) -> Exposure:
    sizes, notes = _sizes(line, maturities, "premium or another exposure")
    if (empty := sizes <= 0).all():
        raise NotApplicableError("needs premium, as no origin has losses to estimate it from")
    warning = CodedWarning(
        "exposure_estimated",
        "The line has no positive premium or other exposure, so the joint model runs on an "
        "exposure estimated from each origin's own losses. Its reserve is then much like a chain "
        "ladder's, and its range does not allow for the error in the exposure.",
    )
    amounts = between_neighbours(line, sizes[~empty], empty)
    return Exposure(
        ESTIMATED, amounts, np.ones_like(empty), notes + _borrowed(line, empty), (warning,)
    )


def own_ultimates(line: Line, maturities: Mapping[str, float]) -> tuple[Floats, dict[str, str]]:
    """By origin, NaN where there is no estimate; and the reason for each measure left out."""
    to_date, reached = np.zeros((2, len(line.origins)))
    reasons = {}
    for measure, maturity in maturities.items():
        try:
            to_last_age = development_factors(line, measure).to_last_age[line.latest_columns]
        except NotApplicableError as reason:
            # A picked factor would not reach this model, so that advice is dropped.
            reasons[measure] = str(reason).partition(". Pick")[0]
            continue
        to_date += np.where(to_last_age > 0, line.latest(measure), 0.0)
        reached += ratio(maturity, to_last_age.clip(0), otherwise=0.0)
    return ratio(to_date, reached), reasons


def _sizes(
    line: Line, maturities: Mapping[str, float], wanted: str
) -> tuple[Floats, tuple[str, ...]]:
    ultimates, reasons = own_ultimates(line, maturities)
    if len(reasons) == len(maturities):
        raise NotApplicableError(
            f"needs {wanted}, and the losses give no estimate of it: {reasons['incurred']}"
        )
    notes = tuple(f"The estimate of exposure leaves out {m}: {why}." for m, why in reasons.items())
    return np.nan_to_num(ultimates), notes


def _borrowed(line: Line, origins: Mask) -> tuple[str, ...]:
    if not origins.any():
        return ()
    return (
        f"There are no losses in {line.name_origins(origins)} to estimate an exposure from, so "
        "that of the neighbouring origins is used.",
    )
