"""The twelve tuned constants, the same for every line, and what they scored.

`python -m benchmarks.calibration` refits them; docs/calibration.md explains each. A change here
changes the figures, so the blend's version must go up with it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # The components
    decay: float = 0.9
    development_doubt: float = 2.0
    speed_prior: float = 0.025
    # Their weights, beside 1 for the incurred Cape Cod, before precision is counted
    paid_weight: float = 0.55
    chain_ladder_weight: float = 0.25
    # The rule of thumb, with case reserves and without
    case_multiple: float = 1.6
    rule_error: float = 0.8
    paid_rule_multiple: float = 1.3
    paid_rule_years: float = 2.3
    paid_rule_error: float = 0.53
    # The width
    noise_scale: float = 1.35
    paid_noise_scale: float = 1.7
    disagreement_scale: float = 0.5
    shock_size: float = 0.4
    # The shape
    tail_weight: float = 0.35
    recovery_chance: float = 0.02
    # The next period
    shock_years: float = 3.0
    incurred_noise_scale: float = 1.01


CONSTANTS = Constants()

CALIBRATION = (
    "On 158 real lines of US insurers, each left out when the blend's constants were fitted, what "
    "was later paid fell inside its 90% range 91% of the time, and above its 99.5th percentile on "
    "none of them; its error score (CRPS) was 38% lower than that of Mack's method on paid."
)
