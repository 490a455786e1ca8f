"""Frequency and severity: the number of claims, times what each costs.

Friedland (2010), "Estimating unpaid claims using basic techniques", chapter 11. The counts and
their average cost are either both developed, or the claims still to close are spread over the
ages by disposal rates. A line with counts alone has them developed by a chain ladder.
"""

from dataclasses import dataclass, field
from typing import Literal

from runoff.models.counts.trends import check_trend
from runoff.models.counts.triangles import claim_counts
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder
from runoff.models.development.factors import known_pairs
from runoff.models.development.ratios import chooses_ratios
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Measure, Override, gives_tail, selects
from runoff.models.line import Line
from runoff.models.method import Method
from runoff.models.methods.frequency_severity.development import fit_development
from runoff.models.methods.frequency_severity.disposal import fit_disposal


@dataclass(frozen=True)
class FrequencySeverityOptions:
    """`measure` is by default incurred, where the line has its history.

    Disposal rates work on paid. `trend` is their yearly growth in the cost of a claim, and by
    default is estimated.
    """

    approach: Literal["development", "disposal"] = "development"
    measure: Measure | None = None
    trend: float | None = field(default=None, metadata={"hindsight": True})

    def __post_init__(self) -> None:
        check_trend(self.trend)
        if self.approach == "disposal" and self.measure == "incurred":
            raise ValueError('disposal rates project payments, so measure cannot be "incurred"')
        if self.approach == "development" and self.trend is not None:
            raise ValueError(
                'trend is for approach = "disposal": an average that is developed needs none'
            )

    def measure_for(self, line: Line) -> Measure:
        if self.measure or self.approach == "disposal" or "incurred" not in line.triangles:
            return self.measure or "paid"
        has_history = known_pairs(line.cumulative("incurred")).any()
        return "incurred" if has_history or "paid" not in line.triangles else "paid"


def fit_frequency_severity(line: Line, options: FrequencySeverityOptions) -> Forecast:
    if line.terms.counted:
        return fit_chain_ladder(line, MackOptions(), line.measure).forecast
    if options.approach == "disposal":
        return fit_disposal(claim_counts(line), options.trend)
    return fit_development(claim_counts(line), options.measure_for(line))


def _follows(override: Override, line: Line, options: FrequencySeverityOptions) -> bool:
    if line.terms.counted:
        return selects(override, line.measure)
    measure = options.measure_for(line)
    takes_tail = options.approach == "development" and gives_tail(override, measure)
    return measure in line.triangles and (takes_tail or chooses_ratios(override, measure))


FREQUENCY_SEVERITY = Method(
    "frequency_severity",
    "Frequency and severity",
    1,
    fit_frequency_severity,
    FrequencySeverityOptions,
    by_default=False,
    follows=_follows,
)
