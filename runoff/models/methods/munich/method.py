"""The Munich chain ladder: paid and incurred factors that each take note of the other triangle.

Quarg and Mack (2004), "Munich chain ladder". An origin that has paid less of its incurred amount
than usual tends to pay more next, and to add less to incurred. With q the usual ratio of incurred
I to paid P at an age, and rho its scatter as sigma is that of the link ratios,

    E[P[j+1] / P[j]] = f[j] + lambda (sigma[j] / rho[j]) (I[j] / P[j] - q[j])

and likewise for incurred. One lambda for each triangle holds at every age. The paper gives no
standard error. Ours carries Mack's, less the part that the ratio explains, through the recursion.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from runoff.errors import NotApplicableError
from runoff.models.development.factors import by_age, future_increments, known_pairs, stuck_warnings
from runoff.models.development.selection import name_steps
from runoff.models.development.sigmas import SigmaRule
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.development.to_reserve import far_warnings, reserve_forecast
from runoff.models.development.usable import require_usable_incurred
from runoff.models.forecast import Forecast, Residuals
from runoff.models.judgement.overrides import Measure, Override, Tail, selects
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.method import Method
from runoff.models.methods.munich.corrections import FEWEST_PAIRS, Side, fit_side
from runoff.models.methods.munich.exhibits import munich_evidence
from runoff.models.methods.munich.recursion import Recursion
from runoff.models.unknown_error import TOO_FEW_RATIOS
from runoff.models.wording import CodedWarning

# A lambda this many standard errors below zero is no chance result.
CLEARLY = 2.0
ADVICE = (
    "The corrections have taken it outside the two. Look for an origin whose ratio of paid to "
    "incurred is unlike any before."
)


@dataclass(frozen=True)
class MunichOptions:
    """Both triangles are projected, and the reserve is read from `measure`."""

    measure: Measure = "paid"
    last_sigma: SigmaRule = "mack"


def fit_munich(line: Line, options: MunichOptions) -> Forecast:
    line.latest("paid")
    require_usable_incurred(line)
    counts = known_pairs(line.cumulative("paid") + line.cumulative("incurred")).sum(axis=0)
    if counts[counts > 1].sum() < FEWEST_PAIRS:
        raise NotApplicableError(
            f"needs {FEWEST_PAIRS} link ratios of both paid and incurred, at ages that two origins "
            "have passed"
        )
    measure, other = LOSS_MEASURES if options.measure == "paid" else LOSS_MEASURES[::-1]
    own = fit_side(line, measure, other, options.last_sigma)
    sides = own, fit_side(line, other, measure, options.last_sigma)
    if not all(each.steps.has_errors for each in sides):
        raise NotApplicableError(TOO_FEW_RATIOS)
    recursion = Recursion(line, sides)
    projected = recursion.projected[0]
    increments, at_last_age = future_increments(projected), projected[:, -1]
    forecast = reserve_forecast(line, measure, increments, recursion.covariance, recursion.draw)
    is_stuck = (projected[:, 0] <= 0) & (at_last_age <= 0) & ~line.at_last_age
    forecast = replace(
        forecast,
        residuals=Residuals(
            measure, by_age(own.unexplained), by_age(own.starts * own.steps.factors)
        ),
        notes=(*_notes(line, sides), *forecast.notes),
        warnings=(
            *(stuck_warnings(line, measure) if is_stuck.any() else ()),
            *_contrary_warnings(sides),
            *far_warnings(line, at_last_age, [measure, other], "the Munich method", ADVICE),
        ),
        parameters={
            "measure": measure,
            "from_months": line.ages[:-1].tolist(),
            "correlation": recursion.correlation,
            **{side.measure: _parameters(side) for side in sides},
        },
        levels=at_last_age,
        evidence=lambda _: munich_evidence(recursion),
    )
    return with_selected_tail(forecast, measure, at_last_age, own.steps)


def _parameters(side: Side) -> dict[str, float | list[float]]:
    return {
        "lambda": side.slope,
        "lambda_std_error": side.slope_error,
        "factors": side.steps.factors.tolist(),
        "sigmas": side.steps.sigmas.tolist(),
        "usual_ratios": side.usual.tolist(),
        "rhos": side.rhos.tolist(),
        "corrections": side.corrections.tolist(),
    }


def _notes(line: Line, sides: tuple[Side, Side]) -> Iterator[str]:
    named = partial(name_steps, line)
    yield from dict.fromkeys(note for side in sides for note in side.steps.notes)
    for side in sides:
        if side.pairs.sum() < FEWEST_PAIRS:
            yield f"Too few {side.measure} link ratios vary for a lambda, so none is corrected."
        elif (flat := (side.rhos == 0) | (side.steps.sigmas == 0)).any():
            yield (
                f"The {side.measure} factor is not corrected for {named(flat)} months, where the "
                "link ratios, or the ratios of paid to incurred, do not vary between origins."
            )
        if (limited := side.corrections != side.unlimited).any():
            yield (
                f"The {side.measure} correction is limited for {named(limited)} months, so that "
                "the other triangle has no more than the whole say in the next amount."
            )


def _contrary_warnings(sides: tuple[Side, Side]) -> Iterator[CodedWarning]:
    for side in sides:
        if side.slope < -CLEARLY * side.slope_error:
            yield CodedWarning(
                "contrary_correlation",
                f"The Munich method's {side.measure} lambda is {side.slope:.2f}, and should be "
                "positive. Its corrections move paid and incurred apart. A change in case "
                "reserving or in the speed of settlement can cause that.",
            )


def _follows(override: Override, line: Line, options: MunichOptions) -> bool:
    """Each triangle's factors bear on the other, but its tail does not."""
    measures = [options.measure] if isinstance(override, Tail) else LOSS_MEASURES
    return len(line.loss_measures) == 2 and any(selects(override, each) for each in measures)


MUNICH = Method(
    "munich",
    "Munich chain ladder",
    1,
    fit_munich,
    MunichOptions,
    by_default=False,
    follows=_follows,
)
