"""A development curve with lognormal, Weibull, log-gamma, logistic or inverse Gaussian errors.

Doray (1994), "IBNR reserve under a loglinear location-scale regression model". At age j and
calendar time t, both in years,

    log(increment / exposure) = level + power log(j) + trend j + calendar trend t + error

Errors are independent, with one law and scale. All origins share the level, the calendar trend
goes on unchanged, and there is no tail. The range takes the estimates as normal.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.loglinear.forecast import estimate_records
from runoff.models.loglinear.observations import Exposure, observe_increments
from runoff.models.method import HINDSIGHT, Method
from runoff.models.methods.doray.curve import TERMS, Curve, likeliest, try_law
from runoff.models.methods.doray.exhibits import doray_evidence
from runoff.models.methods.doray.laws import LAWS, LogGamma, log_gamma
from runoff.models.methods.doray.likelihood import SHAPES, LawFit, likeliest_shape
from runoff.models.on_level import follows_levels
from runoff.models.wording import CodedWarning

Errors = Literal["likeliest", "lognormal", "weibull", "log_gamma", "logistic", "inverse_gaussian"]


@dataclass(frozen=True)
class DorayOptions:
    errors: Errors = "likeliest"
    shape: float | None = field(default=None, metadata=HINDSIGHT)
    parameter_error: bool = True
    exposure: Exposure | None = None

    def __post_init__(self) -> None:
        if self.shape is not None and self.errors != "log_gamma":
            raise ValueError('shape needs errors = "log_gamma"')
        if self.shape is not None and not SHAPES[0] <= self.shape <= SHAPES[-1]:
            raise ValueError(f"shape must be from {SHAPES[0]:g} to {SHAPES[-1]:g}")


def fit_doray(line: Line, options: DorayOptions) -> Forecast:
    observations, notes = observe_increments(line, options.exposure)
    curve = Curve(observations, options.parameter_error)
    if options.errors == "likeliest":
        trial, on_choice = likeliest(curve)
        notes += on_choice
    elif options.errors == "log_gamma":
        shape = likeliest_shape(curve.sample) if options.shape is None else options.shape
        source = "estimated, and then taken as known" if options.shape is None else "given"
        notes += (f"The log-gamma's shape of {shape:.3g} is {source}.",)
        trial = try_law(curve, log_gamma(shape))
    else:
        trial = try_law(curve, LAWS[options.errors])
    fit, forecast = trial.fit, trial.forecast
    if fit is None or forecast is None:
        raise NotApplicableError(trial.objection)
    warnings = []
    if trial.objection:
        warnings.append(CodedWarning("heavy_tail", f"The range is unsteady: {trial.objection}."))
    if not options.parameter_error:
        sentence = "The range leaves out the error in the estimates, so it is too narrow."
        warnings.append(CodedWarning("no_parameter_error", sentence))
    trend = f"The forecast carries on a calendar trend of {fit.estimates[-2]:.1%} a year."
    return replace(
        forecast,
        notes=(*notes, trend, *forecast.notes),
        warnings=(*warnings, *forecast.warnings),
        parameters=_parameters(fit),
        evidence=partial(doray_evidence, curve, fit, forecast),
    )


def _parameters(fit: LawFit) -> dict[str, Any]:
    return {
        "errors": next((name for name, law in LAWS.items() if law is fit.law), "log_gamma"),
        "shape": fit.law.shape if isinstance(fit.law, LogGamma) else None,
        "estimates": estimate_records((*TERMS, "scale"), fit.estimates, fit.std_errors),
        "covariance": fit.covariance.tolist(),
        "log_likelihood": fit.log_likelihood,
    }


DORAY = Method(
    "doray",
    "Curve with other error laws",
    3,
    fit_doray,
    DorayOptions,
    by_default=False,
    follows=follows_levels,
)
