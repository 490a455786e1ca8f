"""Link ratios with an intercept.

Murphy (1994), "Unbiased loss development factors". It assumes independent origins of like size,
and for each step

    E[C[j+1] | C[j]] = a[j] + b[j] C[j]        Var[C[j+1] | C[j]] = sigma[j]^2 C[j]

That variance is Mack's, so that the chain ladder is the case a = 0. Murphy's own least squares
line has a constant one, which is an option. A step with too few origins for a line, or whose
factor is given under judgement, is the chain ladder's. Errors are carried from step to step by
Murphy's recursion, and draws are normal, as the regressions assume.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.development.factors import (
    Factors,
    by_age,
    future_increments,
    known_pairs,
    stuck_warnings,
)
from runoff.models.development.selection import (
    given_steps,
    has_selections,
    select_factors,
    selected_pattern,
    selected_steps,
    step_names,
)
from runoff.models.development.sigmas import Steps
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.development.to_reserve import far_warnings, reserve_forecast
from runoff.models.earning import implied_levels
from runoff.models.forecast import Forecast, Residuals, steps_ahead
from runoff.models.judgement.overrides import Measure, Override, selects
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.methods.murphy.exhibits import SIGNIFICANT, murphy_evidence
from runoff.models.methods.murphy.regression import (
    FEWEST_PAIRS,
    Step,
    can_regress,
    chain_ladder_step,
    regressed_step,
)
from runoff.models.unknown_error import TOO_FEW_RATIOS, with_unknown_error
from runoff.models.wording import CodedWarning, amount_text, name_some

# An origin is unlike those that a line was fitted to at so many times the largest, or the
# smallest over so many. That matters if its intercepts are this share of all that is to come.
UNLIKE, MATERIAL = 2.0, 0.1
ADVICE = (
    "An intercept is one amount for every origin, so it misleads where the business has grown or "
    'shrunk. With intercepts = "significant", only the clear ones are kept.'
)


@dataclass(frozen=True)
class MurphyOptions:
    """`intercepts` are fitted at `all` steps with enough origins, or kept only if `significant`.

    A step's `variance` is in proportion to its `volume`, the amount so far, or `constant`.
    """

    measure: Measure | None = None
    intercepts: Literal["all", "significant"] = "all"
    variance: Literal["volume", "constant"] = "volume"


def fit_murphy(line: Line, options: MurphyOptions) -> Forecast:
    measure = options.measure or line.measure
    _require_origins(line, measure)
    selection = select_factors(line, measure)
    ladder = selected_steps(line, selection)
    steps = _steps(line, measure, selection.data, ladder, options)
    projected = _project(line, measure, steps)
    increments, at_last_age = future_increments(projected), projected[:, -1]
    draw = partial(_draw, line, steps, projected)
    forecast = reserve_forecast(
        line, measure, increments, _covariance(line, steps, projected), draw
    )
    intercepts, slopes = (
        np.array([getattr(each, name) for each in steps]) for name in ("intercept", "slope")
    )
    forecast = replace(
        forecast,
        residuals=Residuals(
            measure,
            by_age(np.column_stack([each.residuals for each in steps])),
            by_age(intercepts + slopes * selection.data.start),
        ),
        notes=(*_notes(line, measure, steps, options), *selection.notes, *forecast.notes),
        warnings=(
            *_stuck_warnings(line, measure, increments),
            *_unlike_warnings(line, steps, projected),
            *far_warnings(line, at_last_age, [measure], "Murphy's method", ADVICE),
        ),
        parameters={
            "measure": measure,
            "from_months": line.ages[:-1].tolist(),
            "has_intercept": [each.has_intercept for each in steps],
            "intercepts": intercepts.tolist(),
            "slopes": slopes.tolist(),
            "sigmas": [each.sigma for each in steps],
        },
        is_additive=steps[0].has_intercept,
        evidence=lambda _: murphy_evidence(line, measure, selection.data, ladder, steps, projected),
    )
    forecast = with_selected_tail(forecast, measure, at_last_age, ladder)
    # The intercept is expected whatever has come so far, so a surprise to date is not the level.
    reached = selected_pattern(line, measure).reached[line.latest_columns]
    forecast = replace(forecast, levels=implied_levels(line, forecast.expected, reached))
    return forecast if ladder.has_errors else with_unknown_error(forecast, TOO_FEW_RATIOS)


def _require_origins(line: Line, measure: str) -> None:
    if known_pairs(line.cumulative(measure)).sum(axis=0).max() < FEWEST_PAIRS:
        raise NotApplicableError(
            f"an intercept needs {FEWEST_PAIRS} origins whose {measure} amounts are known at both "
            "ends of a step"
        )


def _steps(
    line: Line, measure: str, data: Factors, ladder: Steps, options: MurphyOptions
) -> list[Step]:
    steps = []
    for step, is_given in enumerate(given_steps(line, measure)):
        chosen = chain_ladder_step(data, ladder, step)
        if not is_given and can_regress(data.start[:, step], data.used[:, step]):
            fitted = regressed_step(data, step, options.variance == "volume")
            if options.intercepts == "all" or fitted.p_value < SIGNIFICANT:
                chosen = fitted
        steps.append(chosen)
    return steps


def _project(line: Line, measure: str, steps: list[Step]) -> Floats:
    """Cumulative amounts, (origins, ages). Columns before an origin's latest hold that amount."""
    columns = [line.latest(measure)]
    for step, ahead in zip(steps, steps_ahead(line).T, strict=True):
        columns.append(np.where(ahead, step.intercept + step.slope * columns[-1], columns[-1]))
    return np.column_stack(columns)


def _ahead(line: Line, steps: list[Step], projected: Floats) -> Iterator[tuple[Step, Mask, Floats]]:
    """Each step, the origins that have still to take it, and what they are expected to bring."""
    for step, rows, starts in zip(steps, steps_ahead(line).T, projected.T, strict=False):
        yield step, rows, starts[rows]


def _covariance(line: Line, steps: list[Step], projected: Floats) -> Floats:
    """A step multiplies the error brought to it, and adds its line's error and its own noise."""
    covariance = np.zeros((len(projected), len(projected)))
    for step, rows, starts in _ahead(line, steps, projected):
        block, off_centre = np.ix_(rows, rows), starts - step.centre
        covariance[block] *= step.slope**2 + step.slope_error**2
        covariance[block] += step.slope_error**2 * np.outer(off_centre, off_centre)
        covariance[block] += step.height_error**2 + np.diag(step.variances(starts))
    return covariance


def _draw(
    line: Line, steps: list[Step], projected: Floats, generator: np.random.Generator, count: int
) -> Floats:
    ahead = steps_ahead(line)
    places = np.cumsum(ahead).reshape(ahead.shape) - 1
    amounts, increments = np.repeat(projected[:, :1], count, axis=1), np.empty((ahead.sum(), count))
    for place, (step, rows, expected) in zip(places.T, _ahead(line, steps, projected), strict=True):
        start, (height, tilt) = amounts[rows], generator.standard_normal((2, count))
        end = np.sqrt(step.variances(expected))[:, None] * generator.standard_normal(start.shape)
        end += step.intercept + step.height_error * height + step.slope * start
        end += step.slope_error * tilt * (start - step.centre)
        amounts[rows], increments[place[rows]] = end, end - start
    return increments


def _notes(line: Line, measure: str, steps: list[Step], options: MurphyOptions) -> Iterator[str]:
    names = list(zip(step_names(line), steps, strict=True))
    if plain := [name for name, step in names if not step.has_intercept]:
        unclear = ", its intercept is not significant" * (options.intercepts == "significant")
        yield (
            f"The chain ladder's factor and error are used for {name_some(plain)} months. A step "
            f"has no intercept if it has fewer than {FEWEST_PAIRS} origins that differ{unclear}, "
            "or its factor is given under judgement."
        )
    unweighted = [name for name, step in names if not step.by_volume]
    if unweighted and options.variance == "volume":
        yield (
            f"Origins count equally for {name_some(unweighted)} months, where one starts from zero "
            "or less."
        )
    if options.intercepts == "significant":
        yield "The standard error does not allow for having chosen the intercepts by their tests."
    if has_selections(line, measure):
        yield "A fitted line leaves out the excluded link ratios, and uses no selected average."


def _stuck_warnings(line: Line, measure: str, increments: Floats) -> tuple[CodedWarning, ...]:
    """An intercept develops an origin that has nothing so far, where a factor cannot."""
    is_stuck = (line.latest(measure) <= 0) & (increments.sum(axis=1) <= 0) & ~line.at_last_age
    return stuck_warnings(line, measure) if is_stuck.any() else ()


def _unlike_warnings(line: Line, steps: list[Step], projected: Floats) -> tuple[CodedWarning, ...]:
    """Of origins far from the size of those that gave the intercept, if much rests on it."""
    carried = np.zeros(len(projected))
    for step, rows, starts in _ahead(line, steps, projected):
        least, most = step.seen
        is_unlike = step.has_intercept & ((starts > UNLIKE * most) | (UNLIKE * starts < least))
        carried[rows] = step.slope * carried[rows] + step.intercept * is_unlike
    amount = float(np.abs(carried).sum())
    if amount <= MATERIAL * np.abs(projected[:, -1] - projected[:, 0]).sum():
        return ()
    text = (
        f"The amounts of {line.name_origins(carried != 0)} are under half or over twice those that "
        f"Murphy's lines were fitted to, yet they get {amount_text(amount)} of intercepts. "
        "If the business has grown or shrunk, use a method that scales with it."
    )
    return (CodedWarning("intercept_extrapolated", text),)


def _follows(override: Override, line: Line, options: MurphyOptions) -> bool:
    measure = options.measure or line.measure
    return measure in line.triangles and selects(override, measure)


MURPHY = Method(
    "murphy",
    "Murphy, with intercepts",
    1,
    fit_murphy,
    MurphyOptions,
    by_default=False,
    follows=_follows,
)
