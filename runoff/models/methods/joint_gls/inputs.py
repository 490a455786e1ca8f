"""The joint model's settings, and what it takes as known: maturities, exposure and variances.

Maturities say how far paid and incurred have come by the last age, which sets their tails. Premium
is levelled as Halliwell does: in proportion to a first estimate of the ultimates. Variances are per
unit of exposure, by age. He smooths their estimates by judgment; the rule here is this package's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, ratio
from runoff.models.development.factors import development_factors, project
from runoff.models.development.timing import open_share
from runoff.models.development.usable import require_usable
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.method import AT_LAST_AGE, HINDSIGHT
from runoff.models.methods.joint_gls.additive import Additive, project_alone
from runoff.models.wording import CodedWarning, name_ages, name_some

# How far the ratio of given maturities may be from the data's before a person should look.
TOLERANCE = 0.05
ENOUGH_FREEDOM = 3
# Expected recoveries can put incurred a little below paid, but not below this share of it.
FAR_BELOW_PAID = 0.5
# Origins with payments and no incurred are let pass while they hold under this share of all paid.
STRAY = 0.02
# Misfits this small, beside the cumulative amounts, are rounding and not variance.
ROUNDING = 1e-12


@dataclass(frozen=True)
class JointOptions:
    """A maturity is the share of the ultimate that is reached at the last age.

    Variances are per unit of exposure: one for each age, then, if wanted, one for the tail.
    Relative ones are scaled to the residuals; absolute ones are taken as they stand.
    """

    paid_maturity: float | None = field(default=None, metadata=AT_LAST_AGE)
    incurred_maturity: float | None = field(default=None, metadata=AT_LAST_AGE)
    paid_variances: tuple[float, ...] = field(default=(), metadata=HINDSIGHT)
    incurred_variances: tuple[float, ...] = field(default=(), metadata=HINDSIGHT)
    variance_scale: Literal["absolute", "relative"] = "absolute"
    level_premium: bool = False

    def __post_init__(self) -> None:
        if self.paid_maturity is not None and not 0 < self.paid_maturity <= 1:
            raise ValueError("paid_maturity must be above 0 and at most 1, such as 0.855")
        # Above 1 is for case reserves that are expected to prove too high.
        if self.incurred_maturity is not None and not 0 < self.incurred_maturity < 2:
            raise ValueError("incurred_maturity must be between 0 and 2, such as 0.95")
        if not all(
            0 < each < math.inf for each in (*self.paid_variances, *self.incurred_variances)
        ):
            raise ValueError("paid_variances and incurred_variances must be positive")
        if self.variance_scale not in ("absolute", "relative"):
            raise ValueError('variance_scale must be "absolute" or "relative"')
        one_given = bool(self.paid_variances) != bool(self.incurred_variances)
        if self.variance_scale == "relative" and one_given:
            raise ValueError(
                "relative variances share one scale: give paid_variances and incurred_variances"
            )


def require_both_triangles(line: Line) -> None:
    """The model makes paid meet incurred, so it would turn a false incurred into recoveries."""
    paid, incurred = (line.latest(measure) for measure in LOSS_MEASURES)
    for measure in LOSS_MEASURES:
        try:
            require_usable(line, measure)
        except NotApplicableError as reason:
            raise NotApplicableError(f"cannot use {measure}: {reason}") from reason
    if incurred.sum() < FAR_BELOW_PAID * paid.sum():
        raise NotApplicableError(
            "cannot use incurred: it is under half of paid. It must be paid plus case reserves"
        )
    if paid[empty := (incurred == 0) & (paid > 0)].sum() > STRAY * paid.sum():
        raise NotApplicableError(
            f"cannot use incurred: it is zero for {line.name_origins(empty)}, where claims have "
            "been paid"
        )


@dataclass(frozen=True)
class Maturities:
    by_measure: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[CodedWarning, ...] = ()


def resolve_maturities(line: Line, options: JointOptions) -> Maturities:
    """A maturity that is not given keeps paid over incurred as it is at the last age.

    With neither given, incurred is final there and the paid tail is the case reserves still open.
    """
    paid, incurred = options.paid_maturity, options.incurred_maturity
    settled = 1 - float(open_share(line))
    if settled == 0 and (paid is None or incurred is None):
        raise NotApplicableError(
            "nothing is paid in the origins at the last age, so the paid tail cannot be sized: "
            "give paid_maturity and incurred_maturity"
        )
    if paid is None and incurred is None:
        note = (
            f"No tail was given. At the last age {1 - settled:.1%} of incurred is still open in "
            "the origins that have reached it, and that share is expected of the others; it is "
            "shown as paid one period later."
        )
        return Maturities({"paid": settled, "incurred": 1.0}, (note,) if settled < 1 else ())
    source = "as given"
    if paid is None or incurred is None:
        source = f"the {'paid' if paid is None else 'incurred'} share following from the other"
    if incurred is None:
        incurred = min((paid or 1.0) / settled, 1.0)
    if paid is None:
        paid = min(incurred * settled, 1.0)
    note = (
        f"At the last age paid is taken as {paid:.1%} of the ultimate and incurred as "
        f"{incurred:.1%}, {source}."
    )
    warning = CodedWarning(
        "maturities_conflict",
        f"The maturities make paid {paid / incurred:.1%} of incurred at the last age, but in the "
        f"data it is {settled:.1%}. The model will bend every origin to close that gap.",
    )
    conflict = abs(paid / incurred - settled) > TOLERANCE
    return Maturities({"paid": paid, "incurred": incurred}, (note,), (warning,) if conflict else ())


@dataclass(frozen=True)
class Levelling:
    premium: Floats
    estimates: Mapping[str, Floats]  # ultimates by origin; NaN where one is unknown
    levelled: Floats
    notes: tuple[str, ...]


def level_premium(line: Line, premium: Floats, maturities: Mapping[str, float]) -> Levelling:
    """The total premium, shared out by the mean of booked, chain ladder and additive ultimates."""
    estimates, notes = {}, []
    if "booked_ultimate" in line.triangles:
        # What is booked for a part-earned origin is not the ultimate of its whole period.
        estimates["booked"] = np.where(line.earned == 1, line.diagonal("booked_ultimate"), np.nan)
    for measure, maturity in maturities.items():
        try:
            factors = development_factors(line, measure).values
            estimates[f"{measure} chain ladder"] = project(line, measure, factors)[:, -1] / maturity
        except NotApplicableError as reason:
            notes.append(f"Levelling leaves out the {measure} chain ladder: {reason}.")
        model = Additive(line, measure, premium, np.ones(len(line.ages) + 1), maturity)
        estimates[f"{measure} additive"] = project_alone(model).ultimates
    selected = np.nanmean(list(estimates.values()), axis=0)
    if (selected <= 0).any():
        raise NotApplicableError(
            "premium cannot be levelled, as the first estimate of the ultimate is not positive "
            f"for {line.name_origins(selected <= 0)}: set level_premium to false"
        )
    note = (
        f"Premium is levelled to the mean of these ultimates: {', '.join(estimates)}. That uses "
        "the losses twice, and the standard error does not allow for it."
    )
    return Levelling(premium, estimates, selected * premium.sum() / selected.sum(), (note, *notes))


@dataclass(frozen=True)
class Scatter:
    """Each age's increments about their own exposure-weighted rate, (ages,)."""

    rates: Floats
    squares: Floats  # the sum of squared misfits, each over its exposure
    freedom: Integers


def scatter_by_age(line: Line, measure: str, exposure: Floats) -> Scatter:
    increments = line.increments(measure)
    known = ~np.isnan(increments)
    rates = ratio(np.nansum(increments, axis=0), exposure @ known)
    misfits = increments - exposure[:, None] * rates
    real = np.abs(misfits) > ROUNDING * np.nanmax(np.abs(line.cumulative(measure)))
    squares = (misfits**2 / exposure[:, None]).sum(axis=0, where=real)
    return Scatter(rates, squares, np.maximum(known.sum(axis=0) - 1, 0))


def unit_variances(
    line: Line, measure: str, exposure: Floats, maturity: float, given: tuple[float, ...]
) -> tuple[Floats, tuple[str, ...]]:
    """Variances for each age and the tail, (ages + 1,), with notes on how they were found."""
    ages = len(line.ages)
    if given and len(given) not in (ages, ages + 1):
        raise NotApplicableError(
            f"{measure}_variances has {len(given)} values, but the line has {ages} ages: give one "
            "for each, and one more for a tail if wanted"
        )
    notes: tuple[str, ...] = (f"The {measure} variances were given.",)
    variances = np.array(given, dtype=float)
    if not given:
        variances, notes = _smoothed(line, measure, scatter_by_age(line, measure, exposure))
        variances, floor_notes = _floored(line, measure, variances, exposure)
        notes += floor_notes
    if len(variances) == ages:
        variances = np.append(variances, abs(1 / maturity - 1) * variances.sum())
    return variances, notes


def _smoothed(line: Line, measure: str, scatter: Scatter) -> tuple[Floats, tuple[str, ...]]:
    """An age's own estimate where it has the data; one pooled value from the last such age on."""
    if not scatter.freedom.any():
        raise NotApplicableError(f"needs an age with two known {measure} increments for a variance")
    sound = np.flatnonzero(scatter.freedom >= ENOUGH_FREEDOM)
    if not sound.size:
        pooled = np.full(len(line.ages), scatter.squares.sum() / scatter.freedom.sum())
        return pooled, (f"No age has enough {measure} increments: all share one variance.",)
    last = sound[-1]
    estimates = scatter.squares[sound] / scatter.freedom[sound]
    variances = np.interp(np.arange(len(line.ages)), sound, estimates)
    variances[last:] = scatter.squares[last:].sum() / scatter.freedom[last:].sum()
    notes = []
    if last < len(line.ages) - 1:
        notes.append(f"The {measure} variance is pooled from {line.ages[last]} months on.")
    if thin := [str(age) for age in line.ages[:last][scatter.freedom[:last] < ENOUGH_FREEDOM]]:
        notes.append(
            f"At {name_some(thin)} months few {measure} increments are known, so the variance is "
            "taken from the neighbouring ages."
        )
    return variances, tuple(notes)


def _floored(
    line: Line, measure: str, variances: Floats, exposure: Floats
) -> tuple[Floats, tuple[str, ...]]:
    """A variance of zero would make a few quiet years proof that nothing can ever move."""
    still = variances == 0
    if still.all():
        size = max(np.nanmax(np.abs(line.cumulative(each))) for each in ("paid", "incurred"))
        return np.full(len(still), (1e-4 * size) ** 2 / exposure.max()), (
            f"The {measure} increments are exactly in proportion to exposure, so they are given "
            "a nominal variance and taken as almost certain.",
        )
    if not still.any():
        return variances, ()
    return np.where(still, variances[~still].min(), variances), (
        f"The {measure} increments do not vary at "
        f"{name_ages(line.ages[still])} months. They are given the smallest "
        "variance of the other ages.",
    )
