"""Choosing the exposure that leaves the least structure by origin."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.loglinear.exposure import Exposure, exposed
from runoff.models.loglinear.observations import Observations
from runoff.models.loglinear.regression import regress
from runoff.models.methods.ptf.candidates import fixed_terms
from runoff.models.methods.ptf.structure import named_terms
from runoff.models.methods.ptf.terms import design_of, places_of

# A gain in twice the log-likelihood below this is a tie.
TIE = 2.0


@dataclass(frozen=True)
class ExposureChoice:
    name: Exposure
    notes: tuple[str, ...] = ()


def choose_exposure(observations: Observations, weights: Floats) -> ExposureChoice:
    """Fit the separation model, which has no terms by origin, under each candidate.

    A level for every origin would fit alike under all of them, so the smallest sum of squares
    marks the one that leaves those levels least to explain.
    """
    line, notes = observations.line, []
    measures: list[Exposure] = [m for m in ("premium", "exposure") if m in line.triangles]
    if not measures:
        return ExposureChoice("none")
    places = places_of(line, observations.used)
    design = design_of(fixed_terms(named_terms("separation", places)), places)
    # A trace of prior lets a sparse triangle through, where some steps cannot be told apart.
    precision = 1e-9 * np.diag(weights @ design**2 + 1)
    squares: dict[Exposure, float] = {}
    for name in ("none", *measures):
        try:
            logs = exposed(observations, name).logs
        except NotApplicableError as reason:
            notes.append(f"The {name} was not tried as exposure, as that {reason}.")
        else:
            fit = regress(design, logs - logs.mean(), weights, precision)
            squares[name] = fit.sum_of_squares + 1e-6 * len(weights)
    best = min(squares, key=lambda name: squares[name])
    freedom = max(len(design) - design.shape[1], 0)
    if freedom * np.log(squares["none"] / squares[best]) >= TIE:
        notes.append(
            f"Amounts are divided by {best}, which takes {1 - squares[best] / squares['none']:.0%} "
            "off the variance that the separation model leaves."
        )
        return ExposureChoice(best, tuple(notes))
    if len(squares) > 1:
        tried = " or ".join(name for name in squares if name != "none")
        notes.append(f"No exposure is used: dividing by {tried} does not make origins more alike.")
    return ExposureChoice("none", tuple(notes))
