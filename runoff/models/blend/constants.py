"""The twelve tuned constants, the same for every line, and what they scored.

`python -m benchmarks.calibration` refits them; docs/calibration.md explains each. A change here
changes the figures, so the blend's version must go up with it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # The components
    decay: float = 0.8
    development_doubt: float = 1.0
    speed_prior: float = 0.05
    # Their weights, beside 1 for the incurred Cape Cod, before precision is counted
    paid_weight: float = 0.5
    chain_ladder_weight: float = 0.5
    # The width
    noise_scale: float = 1.1
    disagreement_scale: float = 0.6
    shock_size: float = 0.45
    # The shape
    tail_weight: float = 0.45
    skew: float = 1.0
    # The next period
    shock_years: float = 3.0
    incurred_noise_scale: float = 1.0


CONSTANTS = Constants()

CALIBRATION = "The blend's ranges were checked on 158 real lines."
