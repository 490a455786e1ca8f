"""The blend's constants, the same for every line, and what they scored.

`python -m benchmarks.calibration` refits the fifteen that are tuned; docs/calibration.md explains
each. A change here changes the figures, so the blend's version must go up with it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # The components
    decay: float = 0.9
    development_doubt: float = 1.0
    speed_prior: float = 0.025
    # Their weights, beside 1 for the incurred Cape Cod, before precision is counted
    paid_weight: float = 0.514
    chain_ladder_weight: float = 0.25
    # The rule of thumb, with case reserves and without
    case_multiple: float = 1.549
    rule_error: float = 0.929
    paid_rule_multiple: float = 1.274
    paid_rule_years: float = 2.434
    paid_rule_error: float = 0.48
    # The width
    noise_scale: float = 1.253
    sparse_noise_scale: float = 1.719
    disagreement_scale: float = 0.5
    shock_size: float = 0.449
    # The shape
    tail_weight: float = 0.423
    recovery_chance: float = 0.022
    # The next period
    shock_years: float = 3.0


CONSTANTS = Constants()

CALIBRATION = (
    "On 158 real lines of US insurers at 2007 and 129 at 1997, each left out when the blend's "
    "constants were fitted, what was later paid fell inside its 90% range 89% and 91% of the time. "
    "On the typical line, its error score (CRPS) was 21% and 33% lower than that of Mack's method "
    "on paid."
)
