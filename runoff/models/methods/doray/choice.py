"""Trying each error law, and choosing among them."""

from dataclasses import dataclass

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.methods.doray.curve import Curve
from runoff.models.methods.doray.laws import LAWS, Law
from runoff.models.methods.doray.likelihood import LawFit, fit_law


@dataclass(frozen=True, eq=False)
class Trial:
    """How far a law got, and the `objection` to choosing it, if there is one."""

    law: Law
    fit: LawFit | None = None
    forecast: Forecast | None = None
    objection: str = ""


def try_law(curve: Curve, law: Law) -> Trial:
    sample, fit = curve.sample, None
    try:
        fit = fit_law(sample, law)
        forecast = curve.forecast(fit)
    except NotApplicableError as reason:
        return Trial(law, fit, objection=str(reason))
    if curve.has_moment(fit, 3):
        return Trial(law, fit, forecast)
    objection = f"the {law.title} tail is so heavy that a few rare draws make its standard error"
    return Trial(law, fit, forecast, objection)


def try_laws(curve: Curve) -> list[Trial]:
    """The likeliest first, and any that did not converge last."""
    trials = [try_law(curve, law) for law in LAWS.values()]
    return sorted(trials, key=lambda each: -each.fit.log_likelihood if each.fit else float("inf"))


def likeliest(curve: Curve) -> tuple[Trial, tuple[str, ...]]:
    trials = try_laws(curve)
    chosen = next((each for each in trials if not each.objection), None)
    if chosen is None:
        raise NotApplicableError(f"no error law gives a forecast: {trials[0].objection}")
    passed = [each for at, each in enumerate(trials) if at < trials.index(chosen) or not each.fit]
    return chosen, (
        f"The errors are {chosen.law.title}, the likeliest law that gives a usable forecast. The "
        "range does not allow for that choice being wrong.",
        *(f"The {each.law.title} law was passed over: {each.objection}." for each in passed),
    )
