"""Scoring forecasts against what was later paid: to the last age, and one year ahead."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import stats

from benchmarks.calibration_data import Case, seen_as, yardstick
from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.methods.mack.method import MACK_PAID
from runoff.models.periods import month_of
from runoff.models.simulation import crps, percentile_of, random_stream, simulate
from tests.support import fit_method

DRAWS = 10_000
YEARS_BACK = (3, 2, 1)
HEADINGS = ("Lines", "KS", "Inside 90%", "Above 99.5%", "CRPS to Mack", "Typical", "Median error")

# Given a case, for its fold, and the line as the method may see it.
Forecaster = Callable[[Case, Line], Forecast]


@dataclass(frozen=True)
class Scores:
    lines: int
    ks: float
    inside_90: float
    above_99_5: float
    crps_vs_mack: float
    typical_vs_mack: float
    median_error_of_mean: float


def score(
    cases: list[Case], forecaster: Forecaster, view: str, draws: int = DRAWS
) -> Scores | None:
    """Scores over the lines that the method accepts; None if it accepts none."""
    rows = score_lines(cases, forecaster, view, draws)
    return summarize(rows) if len(rows) else None


def score_lines(
    cases: list[Case], forecaster: Forecaster, view: str, count: int = DRAWS
) -> np.ndarray:
    """For each line accepted: the outcome's percentile, the CRPS, Mack's CRPS and the error."""
    rows = []
    for case in cases:
        try:
            forecast = forecaster(case, seen_as(case.line, view))
            draws = simulate(forecast, random_stream(0, case.line.name), count).to_last_age
        except NotApplicableError:
            continue
        own = crps(draws, case.outcome) / yardstick(case.line)
        error = abs(draws.mean() - case.outcome) / max(abs(case.outcome), 1)
        rows.append((percentile_of(draws, case.outcome), own, baseline_crps(case), error))
    return np.array(rows)


def summarize(rows: np.ndarray) -> Scores:
    percentiles, own, baseline, errors = rows.T
    return Scores(
        lines=len(rows),
        ks=distance_from_uniform(percentiles),
        inside_90=inside_90(percentiles),
        above_99_5=np.mean(percentiles > 0.995),
        crps_vs_mack=own.sum() / baseline.sum(),
        typical_vs_mack=np.median(own / baseline),
        median_error_of_mean=np.median(errors),
    )


def inside_90(percentiles: np.ndarray) -> float:
    return float(np.mean(np.abs(percentiles - 0.5) < 0.45))


def distance_from_uniform(percentiles: np.ndarray) -> float:
    return float(stats.kstest(percentiles, "uniform").statistic)


@cache
def baseline_crps(case: Case) -> float:
    """Mack on paid with a lognormal ultimate, as the literature tests it, over the line's size."""
    mack = fit_method(case.line, MACK_PAID)
    ultimate = mack.ultimates.sum()
    sigma = np.sqrt(np.log1p((mack.std_error / ultimate) ** 2))
    normals = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    reserves = mack.reserve + ultimate * np.expm1(sigma * normals - sigma**2 / 2)
    return crps(reserves, case.outcome) / yardstick(case.line)


@dataclass(frozen=True)
class YearAhead:
    """A case cut at an earlier year end, and the next year's total movement by measure.

    The totals leave out the oldest origin, which moves beyond the last age then known, and the
    new origin, which no reserve covers.
    """

    case: Case
    outcomes: dict[str, float]
    size: float


def years_ahead(cases: list[Case]) -> list[YearAhead]:
    found = []
    for back in YEARS_BACK:
        for case in cases:
            line = cut_line(case.line, month_of(case.line.valuation) - 12 * back)
            cells = (case.line.calendar_periods == 1 - back)[:, 1 : len(line.ages)]
            outcomes = {
                measure: case.line.increments(measure)[:, 1 : len(line.ages)][cells].sum()
                for measure in ("paid", "incurred")
            }
            found.append(YearAhead(replace(case, line=line), outcomes, yardstick(line)))
    return found
