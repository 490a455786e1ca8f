"""The tables of Verrall's methods in `runoff.toml`. Effects and variances are on the log scale."""

from dataclasses import dataclass, field
from typing import Literal

from runoff.models.loglinear.observations import Exposure
from runoff.models.method import HINDSIGHT

Estimator = Literal["unbiased", "maximum_likelihood", "plug_in", "predictive"]
ProcessVariance = Literal["unbiased", "least_squares", "modal"]

MOST_VARIANCE = 100.0


@dataclass(frozen=True)
class VerrallOptions:
    estimator: Estimator = "unbiased"
    exposure: Exposure | None = None


@dataclass(frozen=True)
class Prior:
    """A belief about one origin's or one age's effect, measured from the first origin or age."""

    mean: float
    std_error: float
    origin: str | int | None = None
    age: int | None = None

    def __post_init__(self) -> None:
        if (self.origin is None) == (self.age is None):
            raise ValueError("a prior is for an origin or for an age: give one of the two")
        if not (abs(self.mean) <= 20 and 1e-4 <= self.std_error <= 100):
            raise ValueError(
                "a prior is on the log scale: its mean is from -20 to 20, and its std_error from "
                "0.0001 to 100"
            )

    @property
    def subject(self) -> str:
        return f"{self.age} months" if self.origin is None else str(self.origin)


@dataclass(frozen=True)
class BayesOptions:
    priors: tuple[Prior, ...] = field(default=(), metadata=HINDSIGHT)
    pool_origins: bool = True
    origin_variance: float | None = field(default=None, metadata=HINDSIGHT)
    process_variance: ProcessVariance = "unbiased"
    exposure: Exposure | None = None

    def __post_init__(self) -> None:
        _check_variance("origin_variance", self.origin_variance)
        if self.origin_variance is not None and not self.pool_origins:
            raise ValueError("origin_variance needs pool_origins")
        if len({(str(prior.origin), prior.age) for prior in self.priors}) < len(self.priors):
            raise ValueError("an origin or an age can have one prior only")


@dataclass(frozen=True)
class StateSpaceOptions:
    origin_variance: float | None = field(default=None, metadata=HINDSIGHT)
    step_variances: dict[str, float] = field(default_factory=dict, metadata=HINDSIGHT)
    moving_development: bool = False
    development_variance: float | None = field(default=None, metadata=HINDSIGHT)
    process_variance: ProcessVariance = "unbiased"
    exposure: Exposure | None = None

    def __post_init__(self) -> None:
        _check_variance("origin_variance", self.origin_variance)
        _check_variance("development_variance", self.development_variance)
        for variance in self.step_variances.values():
            _check_variance("step_variances", variance)
        if self.development_variance is not None and not self.moving_development:
            raise ValueError("development_variance needs moving_development")


def _check_variance(name: str, variance: float | None) -> None:
    if variance is not None and not 0 <= variance <= MOST_VARIANCE:
        raise ValueError(f"{name} is on the log scale, and must be from 0 to {MOST_VARIANCE:g}")
