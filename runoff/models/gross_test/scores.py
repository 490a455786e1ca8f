"""Counting a method's projections outside the intervals, and what that count is worth."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.gross_test.null_models import NULL_MODELS, simulate_histories
from runoff.models.gross_test.regression import Intervals, intervals_for
from runoff.models.gross_test.traditional import project_payments
from runoff.models.gross_test.triangles import History
from runoff.models.simulation import percentile_of

# Triangles simulated at a time, which bounds memory.
BATCH_TRIANGLES = 200


@dataclass(frozen=True)
class Score:
    """One method against the intervals. Arrays are (origins, ages), NaN where not tested.

    `usual_outside` and `p_value` come from simulated triangles in which the method is true.
    """

    projections: Floats
    sides: Floats
    usual_outside: float | None = None
    p_value: float | None = None

    @property
    def cells(self) -> int:
        return int(np.sum(~np.isnan(self.sides)))

    @property
    def below(self) -> int:
        return int(np.sum(self.sides < 0))

    @property
    def above(self) -> int:
        return int(np.sum(self.sides > 0))

    @property
    def outside(self) -> int:
        return self.below + self.above


def score_projections(projections: Floats, intervals: Intervals) -> Score:
    sides = intervals.sides(projections)[0]
    return Score(np.where(np.isnan(sides), np.nan, projections), sides)


def with_p_values(
    scores: dict[str, Score],
    history: History,
    log_year: bool,
    generator: np.random.Generator,
    replicates: int,
) -> dict[str, Score]:
    """Repeat the whole test, selection and factors included, where each method is true.

    The statistic is the share outside, as a simulated cell may have no acceptable regression.
    Ties count half, as counts are coarse, and the real triangle counts as one of the replicates.
    """
    cells = np.any([~np.isnan(score.sides) for score in scores.values()], axis=0)
    shares: dict[str, list[float]] = {name: [] for name in scores}
    for null_model in dict.fromkeys(NULL_MODELS[name] for name in scores):
        for done in range(0, replicates, BATCH_TRIANGLES):
            count = min(BATCH_TRIANGLES, replicates - done)
            simulated = simulate_histories(history, null_model(history), generator, count)
            intervals = intervals_for(simulated, cells, log_year)
            for name, projections in project_payments(simulated).items():
                if name in scores and NULL_MODELS[name] is null_model:
                    sides = intervals.sides(projections)[:, ~np.isnan(scores[name].sides)]
                    outside = np.nansum(np.abs(sides), axis=1)
                    shares[name].extend(ratio(outside, np.sum(~np.isnan(sides), axis=1)))
    return {name: _ranked(score, np.array(shares[name])) for name, score in scores.items()}


def _ranked(score: Score, shares: Floats) -> Score:
    """A replicate in which nothing could be tested counts against rejection."""
    if np.isnan(shares).all():
        return score
    as_many = len(shares) * (1 - percentile_of(shares, score.outside / score.cells))
    return replace(
        score,
        usual_outside=float(np.nanmean(shares) * score.cells),
        p_value=float((as_many + 1) / (len(shares) + 1)),
    )
