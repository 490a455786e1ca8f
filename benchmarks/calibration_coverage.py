"""Where the ranges hold: by size, by origin, a year ahead, and for an insurer's lines together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from benchmarks.calibration_data import DECADES, FOLDS, VIEWS, Case
from benchmarks.calibration_scores import DRAWS, YearAhead, distance_from_uniform, inside_90
from benchmarks.calibration_tuning import year_ahead_totals
from runoff.models.forecast import Forecast
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.shifts import SHIFT_CODES
from runoff.models.portfolio.aggregation import (
    correlated_scores,
    independent_scores,
    matching_order,
    with_shared,
)
from runoff.models.simulation import cell_draws, percentile_of, random_stream

# The data are in whole thousands, so an outcome this near to a range is in it.
ROUNDING = 0.5


@dataclass(frozen=True)
class Drawn:
    """A case's simulated payments to the last age: in total, and for each origin still open."""

    case: Case
    total: np.ndarray
    ranges: np.ndarray
    below_zero: float
    codes: set[str]

    @classmethod
    def of(cls, case: Case, forecast: Forecast) -> "Drawn":
        rows, columns = np.nonzero(forecast.future)
        sums = (np.arange(1, 10)[:, None] == rows) & (columns < 10)
        batches = cell_draws(forecast, random_stream(0, case.line.name), DRAWS)
        draws = np.hstack([sums @ batch for batch in batches])
        ranges, codes = (
            np.quantile(draws, [0.05, 0.95], axis=1),
            {w.code for w in forecast.warnings},
        )
        return cls(case, draws.sum(axis=0), ranges, np.mean(draws < 0), codes)

    @property
    def percentile(self) -> float:
        return percentile_of(self.total, self.case.outcome)


def by_decade(drawn: list[Drawn], figure: Callable[[list[Drawn]], object]) -> list:
    return [figure([each for each in drawn if each.case.decade == decade]) for decade in DECADES]


def size_rows(drawn: list[Drawn]) -> Iterator[list]:
    def third(lines: list[Drawn], place: int) -> float:
        ordered = sorted(lines, key=lambda each: each.case.line.latest("paid").sum())
        return inside_90(np.array_split([each.percentile for each in ordered], 3)[place])

    for place, name in enumerate(("Smallest third", "Middle third", "Largest third")):
        yield [name, *by_decade(drawn, lambda lines, place=place: third(lines, place))]


def origin_rows(drawn: list[Drawn]) -> Iterator[list]:
    for decade in DECADES:
        lines = [each for each in drawn if each.case.decade == decade]
        low, high = np.stack([each.ranges for each in lines], axis=1)
        outcomes = np.array([each.case.outcomes[1:] for each in lines])
        above, below = outcomes > high + ROUNDING, outcomes < low - ROUNDING
        yield [f"{decade}, inside", *(~above & ~below).mean(axis=0)[::-1]]
        yield [f"{decade}, above", *above.mean(axis=0)[::-1]]


def shape_rows(drawn: list[Drawn]) -> Iterator[list]:
    def row(name: str, lines: list[Drawn], figure: Callable[[Drawn], float]) -> list:
        return [name, *by_decade(lines, lambda some: np.mean([figure(each) for each in some]))]

    rising = [e for e in drawn if not (np.diff(e.case.line.cumulative("paid")) < 0).any()]
    yield row(
        "Lines with a negative 0.5th percentile", drawn, lambda e: np.mean(e.total < 0) > 0.005
    )
    for name, lines in (("Origins", drawn), ("Where paid never fell, origins", rising)):
        yield row(f"{name} drawn below zero", lines, lambda e: e.below_zero)
        yield row(f"{name} that turned out so", lines, lambda e: np.mean(e.case.outcomes[1:] < 0))
    for code in SHIFT_CODES:
        yield row(f"Lines warned of `{code}`", drawn, lambda e, code=code: code in e.codes)


def insurers(drawn: list[Drawn]) -> list[list[Drawn]]:
    """Each company's lines in one decade, where it has several."""
    groups: dict[tuple[int, int], list[Drawn]] = {}
    for each in drawn:
        groups.setdefault((each.case.decade, each.case.company), []).append(each)
    return [lines for lines in groups.values() if len(lines) > 1]


def shared_share(drawn: list[Drawn]) -> float:
    """The correlation of the outcomes' normal scores, over every pair of one insurer's lines."""
    pairs = [pair for lines in insurers(drawn) for pair in combinations(lines, 2)]
    scores = ndtri(np.clip([[each.percentile for each in pair] for pair in pairs], 0.001, 0.999))
    return float(np.corrcoef(scores.ravel(), scores[:, ::-1].ravel())[0, 1])


def insurer_rows(drawn: list[Drawn]) -> Iterator[list]:
    def inside(lines: list[Drawn], shares: list[float]) -> float:
        totals = [_total_percentile(each, shares[each[0].case.fold]) for each in insurers(lines)]
        return inside_90(np.array(totals))

    by_fold = [shared_share([e for e in drawn if e.case.fold != fold]) for fold in range(FOLDS)]
    yield ["Insurers with several lines", *by_decade(drawn, lambda some: len(insurers(some)))]
    yield ["Correlation of their lines' outcomes", *by_decade(drawn, shared_share)]
    yield ["Totals inside, as independent", *by_decade(drawn, lambda e: inside(e, [0.0] * FOLDS))]
    yield ["Totals inside, with `shared`", *by_decade(drawn, lambda e: inside(e, by_fold))]


def _total_percentile(lines: list[Drawn], shared: float) -> float:
    scores = independent_scores([each.case.line.name for each in lines], 0, DRAWS)
    scores = correlated_scores(scores, with_shared(np.eye(len(lines)), shared))
    total = sum(e.total[matching_order(e.total, row)] for e, row in zip(lines, scores, strict=True))
    return percentile_of(total, sum(each.case.outcome for each in lines))


def year_ahead_rows(ahead: list[YearAhead], by_fold: list[Constants], view: str) -> Iterator[list]:
    for decade in DECADES:
        cuts = [each for each in ahead if each.case.decade == decade]
        totals = [year_ahead_totals(each, view, by_fold[each.case.fold]) for each in cuts]
        for measure in (m for m in ("paid", "incurred") if m in VIEWS[view]):
            percentiles = np.array(
                [
                    percentile_of(drawn[measure], each.outcomes[measure])
                    for each, drawn in zip(cuts, totals, strict=True)
                    if measure in drawn
                ]
            )
            tails = np.mean(percentiles > 0.995), np.mean(percentiles < 0.005)
            together = inside_90(percentiles), distance_from_uniform(percentiles)
            yield [view, decade, measure, *together, *tails]
