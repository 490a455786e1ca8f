"""Fitting methods to a line, and choosing the one whose reserve is reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.overrides import Judgement
from runoff.models.line import Line
from runoff.models.method import fit_whole_periods
from runoff.models.registry import METHODS, WEIGHTED
from runoff.tasks.validate.judgement import step_misfits

# Where the default declines and the user has chosen nothing, these stand in, with a warning.
STAND_INS = ("mack_paid", "mack_incurred")


@dataclass(frozen=True)
class Fits:
    """Forecasts of whole origin periods by method, and the reason for each method that has none."""

    line: Line
    options: Mapping[str, Any]
    forecasts: Mapping[str, Forecast]
    skipped: Mapping[str, str]


def fit_line(line: Line, options: Mapping[str, Any]) -> Fits:
    """Fit each method named in `options`."""
    forecasts, skipped = {}, {}
    for name, own in options.items():
        try:
            forecasts[name] = fit_whole_periods(line, METHODS[name], own)
        except NotApplicableError as reason:
            skipped[name] = str(reason)
    return Fits(line, options, forecasts, skipped)


def options_of(settings: LineSettings, names: Sequence[str] | None = None) -> dict[str, Any]:
    return {name: settings.options(name) for name in names or settings.method_names()}


def close_options(
    settings: LineSettings, structures: Mapping[str, Any], names: Sequence[str] | None = None
) -> dict[str, Any]:
    """A method that identifies a structure starts from the one that it stored at the last close."""

    def started(name: str, own: Any) -> Any:
        if name == WEIGHTED:
            return replace(own, options={n: started(n, part) for n, part in own.options.items()})
        if name in structures and getattr(own, "start_from", "") is None:
            return replace(own, start_from=structures[name])
        return own

    names = names or [*dict.fromkeys([*settings.method_names(), settings.reported])]
    return {name: started(name, own) for name, own in options_of(settings, names).items()}


def select(settings: LineSettings, skipped: Mapping[str, str]) -> tuple[str | None, str | None]:
    """The method to report, if any, and what the user must be told about that choice."""
    wanted = settings.reported
    if wanted not in skipped:
        return wanted, None
    problem = f"The selected method, {wanted}, does not apply: {skipped[wanted]}."
    for name in () if settings.selected or wanted == WEIGHTED else STAND_INS:
        if name in settings.method_names() and name not in skipped:
            return name, f"{problem} {METHODS[name].title} is reported in its place."
    return None, problem


def refit(data: Line, judgement: Judgement, method: str, options: Any) -> Forecast:
    """Whole origin periods, with large losses out. It declines if any override misfits."""
    line = judged_line(data, judgement)
    for problem in step_misfits(line):
        raise NotApplicableError(problem)
    return fit_whole_periods(line, METHODS[method], options)
