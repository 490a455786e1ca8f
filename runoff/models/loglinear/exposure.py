"""Dividing amounts by exposure, so that origins of different sizes can share a level."""

from dataclasses import replace
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exposure import full_period_exposure
from runoff.models.line import Line
from runoff.models.loglinear.observations import Observations, observe

Exposure = Literal["premium", "exposure", "none"]


def exposed(observations: Observations, name: Exposure) -> Observations:
    line = observations.line
    exposure = np.ones(len(line.origins)) if name == "none" else full_period_exposure(line, name)
    return replace(observations, exposure=exposure)


def observe_increments(line: Line, wanted: Exposure | None) -> tuple[Observations, tuple[str, ...]]:
    """Increments over the exposure wanted, or else over the first that can be used, with notes."""
    observations = observe(line, line.increments(line.measure))
    notes: list[str] = []
    if wanted is not None:
        return exposed(observations, wanted), ()
    measures: list[Exposure] = [m for m in ("premium", "exposure") if m in line.triangles]
    for name in measures:
        try:
            return exposed(observations, name), (*notes, f"Amounts are divided by {name}.")
        except NotApplicableError as reason:
            notes.append(f"Amounts are not divided by {name}, as that {reason}.")
    return observations, tuple(notes)
