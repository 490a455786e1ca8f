"""Tails: a given factor, or a curve through the selected factors.

The curves are straight lines in `log(f - 1)`: against age for the exponential, and against the log
of age for Sherman's (1984) inverse power. The Weibull is `f = 1 / (1 - exp(-a age^b))`, a straight
line in `log(log(f / (f - 1)))` against the log of age. Errors are those of Mack (1999), for whom a
tail is one more step, except that a curve's own standard error comes from its regression.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.additions import widened, with_draws_added
from runoff.models.arrays import Floats, Integers, Mask, ratio
from runoff.models.development.between_ages import picked_growth
from runoff.models.development.outside_pattern import pattern_tail
from runoff.models.development.selection import select_factors, selected_steps, steps_within
from runoff.models.development.sigmas import Steps, tail_errors
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Tail
from runoff.models.line import Line
from runoff.models.simulation import gamma_draws
from runoff.models.wording import CodedWarning

YEARS = 100
# A factor nearer to 1 than this has a logarithm made of rounding, which would steer the curve.
SMALLEST_GROWTH = 1e-5
FEWEST_POINTS = 3
LARGEST_FITTED_TAIL = 10.0
CURVE_NAMES = {
    "exponential": "an exponential",
    "inverse_power": "an inverse power",
    "weibull": "a Weibull",
}


@dataclass(frozen=True)
class TailFactor:
    measure: str
    factor: float
    std_error: float
    sigma: float
    note: str
    warnings: tuple[CodedWarning, ...] = ()

    def covariance(self, at_last_age: Floats) -> Floats:
        """What its own error adds to that of origins with these amounts."""
        estimation = self.std_error**2 * np.outer(at_last_age, at_last_age)
        return estimation + np.diag(self.sigma**2 * np.abs(at_last_age))


def selected_tail(line: Line, measure: str, steps: Steps | None = None) -> TailFactor | None:
    """The line's tail on this measure, if it has one. `steps` saves estimating them again."""
    tail = next((each for each in line.judgement.tail if each.measure in (None, measure)), None)
    source = "was given" if tail else "is what the outside pattern has left at the last age"
    if (tail := tail or pattern_tail(line, measure)) is None:
        return None
    steps = steps or selected_steps(line, select_factors(line, measure))
    factor, error = tail.factor or 1.0, tail.std_error
    if tail.curve:
        factor, fitted_error, source = _fit_curve(line, measure, steps.factors, tail)
        error = fitted_error if error is None else error
    error, sigma, how = _errors(steps, factor, error, tail.sigma)
    size = "unknown" if np.isnan(error) else f"{error:.4f} and its sigma {sigma:.3g}{how}"
    note = f"The {measure} tail factor of {factor:.4f} {source}. Its standard error is {size}."
    whole = TailFactor(measure, factor, error, sigma, note)
    return whole if tail.after is None else _what_is_left(line, whole, tail.after, steps.factors)


def _what_is_left(line: Line, tail: TailFactor, after: int, factors: Floats) -> TailFactor:
    """The tail less what the selected factors already hold beyond the age at which it starts."""
    if after > line.ages[-1]:
        raise NotApplicableError(
            f"the tail starts after {after} months, but at {line.valuation} the triangle ends at "
            f"{line.ages[-1]}, so the months between have no factor"
        )
    first = int(np.searchsorted(line.ages, after))
    passed = float(factors[first:].prod())
    if line.ages[first] > after:
        passed *= picked_growth(line, tail.measure, [after, int(line.ages[first])])[0].item()
    if not passed > 0:
        raise NotApplicableError(f"there is no {tail.measure} factor from {after} months")
    left = float(np.clip(tail.factor / passed, min(tail.factor, 1.0), max(tail.factor, 1.0)))
    share = float(ratio(left - 1, tail.factor - 1, otherwise=1.0))
    note = (
        f"{tail.note} It runs from {after} months. The factors from there to {line.ages[-1]} "
        f"months multiply to {passed:.4f}, which leaves {left:.4f}, with errors in proportion."
    )
    if after == line.ages[-1]:
        note = f"{tail.note} It runs from {after} months."
    spent = CodedWarning(
        "tail_used_up",
        f"The {tail.measure} tail of {tail.factor:g} after {after} months is used up: the "
        f"triangle already develops by {passed:.3f} from there. Nothing is held beyond "
        f"{line.ages[-1]} months, so choose the tail again.",
    )
    warnings = (spent,) if share == 0 else ()
    return TailFactor(
        tail.measure, left, share * tail.std_error, share**0.5 * tail.sigma, note, warnings
    )


def add_tail(forecast: Forecast, tail: TailFactor, at_last_age: Floats) -> Forecast:
    """Develop `at_last_age` by the tail."""
    last = len(forecast.line.ages)
    forecast = widened(forecast, last + 1)
    shares = np.zeros(forecast.cells.shape)
    shares[:, last] = 1.0
    added = (tail.factor - 1) * at_last_age
    base = at_last_age[:, None]

    def amounts(generator: np.random.Generator, reserves: Floats) -> Floats:
        mean = np.full(reserves.shape[1], tail.factor)
        factors = gamma_draws(generator, mean, np.array(tail.std_error**2))
        developed = gamma_draws(generator, factors * base, tail.sigma**2 * np.abs(base))
        carried = (tail.factor - 1) * (reserves - forecast.by_origin[:, None])
        return added[:, None] + developed - tail.factor * base + carried

    covariance = forecast.covariance
    if covariance is not None:
        covariance = tail.factor**2 * covariance + tail.covariance(at_last_age)
    return replace(
        with_draws_added(with_tail_recorded(forecast, tail), shares, amounts),
        expected={m: cells + shares * added[:, None] for m, cells in forecast.expected.items()},
        covariance=covariance,
    )


def with_tail_recorded(forecast: Forecast, tail: TailFactor) -> Forecast:
    return replace(
        forecast,
        notes=(*forecast.notes, tail.note),
        warnings=(*forecast.warnings, *tail.warnings),
        parameters={**forecast.parameters, "tail": _as_parameters(tail)},
    )


def _as_parameters(tail: TailFactor) -> dict[str, float | str]:
    return {key: value for key, value in vars(tail).items() if key != "warnings"}


def curve_growth(line: Line, measure: str) -> Floats:
    """The fitted curve's factors less 1, for each period after the last age; none without one."""
    tail = next((e for e in line.judgement.tail if e.curve and e.measure in (None, measure)), None)
    if tail is None:
        return np.zeros(0)
    factors = select_factors(line, measure).values
    usable = _usable_steps(line, measure, factors, tail)
    end = (tail.after or line.ages[-1]) + 12 * (tail.years or YEARS)
    ahead = np.arange(line.ages[-1], end, line.development_grain)
    past, future = (_terms(tail, ages) for ages in (line.ages[:-1][usable], ahead))
    return _growth(tail, future @ np.linalg.lstsq(past, _heights(tail, factors[usable]))[0])[0]


def _usable_steps(line: Line, measure: str, factors: Floats, tail: Tail) -> Mask:
    usable = steps_within(line, tail.months) & (factors > 1 + SMALLEST_GROWTH)
    if usable.sum() < FEWEST_POINTS:
        raise NotApplicableError(
            f"{CURVE_NAMES[str(tail.curve)]} tail needs {FEWEST_POINTS} {measure} factors "
            f"above 1, and there are {usable.sum()}: give a factor, or the measure that the curve "
            "is for"
        )
    return usable


def _terms(tail: Tail, ages: Integers) -> Floats:
    return np.column_stack(
        [np.ones(len(ages)), ages if tail.curve == "exponential" else np.log(ages)]
    )


def _heights(tail: Tail, factors: Floats) -> Floats:
    """The scale on which the curve is a straight line, and falls as the factors do."""
    if tail.curve == "weibull":
        return -np.log(np.log(factors / (factors - 1)))
    return np.log(factors - 1)


def _growth(tail: Tail, heights: Floats) -> tuple[Floats, Floats]:
    """The factors less 1 at these heights, and the slope of each factor's logarithm in them."""
    if tail.curve == "weibull":
        hazards = np.exp(-heights)
        growth = np.exp(-hazards) / -np.expm1(-hazards)
        return growth, growth * hazards
    growth = np.exp(heights)
    return growth, growth / (1 + growth)


def _fit_curve(line: Line, measure: str, factors: Floats, tail: Tail) -> tuple[float, float, str]:
    """The tail, its standard error by the delta method, and words for where it came from."""
    name, years = CURVE_NAMES[str(tail.curve)], tail.years or YEARS
    within, usable = steps_within(line, tail.months), _usable_steps(line, measure, factors, tail)
    ahead = (tail.after or line.ages[-1]) + np.arange(0, 12 * years, line.development_grain)
    past, future = (_terms(tail, ages) for ages in (line.ages[:-1][usable], ahead))
    heights = _heights(tail, factors[usable])
    coefficients = np.linalg.lstsq(past, heights)[0]
    is_falling = coefficients[1] < 0
    growth, slopes = _growth(tail, future @ coefficients if is_falling else heights)
    if not is_falling or np.log1p(growth).sum() > np.log(LARGEST_FITTED_TAIL):
        raise NotApplicableError(
            f"the {measure} factors fall too slowly for {name} tail, which would exceed "
            f"{LARGEST_FITTED_TAIL:g}: give a factor, fewer years or other months"
        )
    factor = float(np.prod(1 + growth))
    variance = ((heights - past @ coefficients) ** 2).sum() / (len(heights) - 2)
    gradient = factor * slopes @ future
    error = float(np.sqrt(variance * gradient @ np.linalg.solve(past.T @ past, gradient)))
    source = f"extends {name} curve through {usable.sum()} factors for {years} years"
    if passed_over := int((within & ~usable).sum()):
        source += f", leaving out {passed_over} not above 1, which biases it upward"
    return factor, error, source


def _errors(
    steps: Steps, factor: float, error: float | None, sigma: float | None
) -> tuple[float, float, str]:
    if factor == 1 or (error is not None and sigma is not None):
        return error or 0.0, sigma or 0.0, ""
    if not steps.has_errors or (error is None and len(steps.factors) < 2):
        return np.nan, np.nan, ""
    found_error, found_sigma, how = tail_errors(steps, factor)
    return (
        found_error if error is None else error,
        found_sigma if sigma is None else sigma,
        f"; what was not given or fitted is {how}",
    )
