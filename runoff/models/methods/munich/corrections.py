"""How far one triangle's next link ratio follows its distance from the other triangle."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.development.selection import select_factors, selected_steps
from runoff.models.development.sigmas import SigmaRule, Steps
from runoff.models.line import Line

# A correlation needs this many pairs of residuals.
FEWEST_PAIRS = 3
# Ratios that differ by less than this share of their size are equal but for rounding.
NO_SCATTER = 1e-9


@dataclass(frozen=True)
class Side:
    """One triangle, and the ratio of the other to it. Arrays are by step, or (origins, steps).

    The next amount is `factor * own + correction * (other - usual * own)`.
    """

    measure: str
    steps: Steps
    starts: Floats
    usual: Floats  # the volume-weighted ratio of the other triangle to this one
    rhos: Floats  # as sigma, for that ratio
    ratio_residuals: Floats  # NaN unless the link ratio has a residual too
    slope: float  # lambda: of the link ratios' residuals on those of the ratio
    slope_error: float

    @property
    def pairs(self) -> Mask:
        return ~np.isnan(self.ratio_residuals)

    @property
    def unexplained(self) -> Floats:
        """The link ratios' residuals, less what the ratio accounts for."""
        return self.steps.residuals - self.slope * np.nan_to_num(self.ratio_residuals)

    @property
    def unlimited(self) -> Floats:
        """Where the ratio has never varied, there is no telling what a departure means."""
        return self.slope * ratio(self.steps.sigmas, self.rhos, otherwise=0.0)

    @property
    def corrections(self) -> Floats:
        """At its limit, the next amount rests on the other triangle alone.

        Beyond it, more to date would mean less in the end. A rho from two or three origins that
        happen to agree would go far beyond.
        """
        limit = np.abs(ratio(self.steps.factors, self.usual, otherwise=0.0))
        return np.clip(self.unlimited, -limit, limit)


def fit_side(line: Line, measure: str, other: str, last_sigma: SigmaRule) -> Side:
    steps = selected_steps(line, select_factors(line, measure), last_sigma)
    own, theirs = (line.cumulative(each)[:, :-1] for each in (measure, other))
    known = ~np.isnan(own + theirs)
    usual = ratio(theirs.sum(axis=0, where=known), own.sum(axis=0, where=known), otherwise=0.0)
    has_ratio = known & (own > 0)
    departures = np.where(has_ratio, theirs - usual * own, np.nan)
    departures[np.abs(departures) <= NO_SCATTER * np.abs(theirs)] = 0.0
    scaled = departures / np.sqrt(np.where(has_ratio, own, np.nan))
    freedom = (has_ratio.sum(axis=0) - 1).clip(0)
    rhos = np.sqrt(ratio(np.nansum(scaled**2, axis=0), freedom, otherwise=0.0)) * (usual > 0)
    residuals = np.where(np.isnan(steps.residuals), np.nan, ratio(scaled, rhos))
    return Side(measure, steps, own, usual, rhos, residuals, *_slope(residuals, steps.residuals))


def _slope(across: Floats, up: Floats) -> tuple[float, float]:
    """Through the origin, with its standard error. Both are zero where there are too few pairs."""
    paired = ~np.isnan(across)
    across, up = across[paired], up[paired]
    if len(across) < FEWEST_PAIRS or not across.any():
        return 0.0, 0.0
    slope = float(across @ up / (across @ across))
    variance = ((up - slope * across) ** 2).sum() / (len(across) - 1)
    return slope, float(np.sqrt(variance / (across @ across)))
