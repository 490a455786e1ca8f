"""The bootstrap as a test: do a model's pseudo-triangles look like the real one?

Resampling scatters a model's residuals over the triangle, so whatever pattern they held is lost.
The statistic is the share of the chain ladder's squared residuals that calendar periods explain.
"""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.line import Line
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.structure import design_of
from runoff.models.simulation import percentile_of

REPLICATES = 199
BATCH_CELLS = 500_000
FEWEST_RESIDUALS = 10


@dataclass(frozen=True)
class _Ladder:
    """Chain ladders fitted to a stack of triangles, along the first axis."""

    factors: Floats
    sigmas: Floats
    residuals: Floats  # NaN where a step has no spread


def _ladder(triangles: Floats) -> _Ladder:
    start, end = triangles[:, :, :-1], triangles[:, :, 1:]
    used = (start > 0) & ~np.isnan(end)
    start, end = np.where(used, start, 0.0), np.where(used, end, 0.0)
    factors = ratio(end.sum(axis=1), start.sum(axis=1), otherwise=1.0)
    misfit = end - factors[:, None] * start
    scaled = ratio(np.where(np.abs(misfit) > 1e-12 * start, misfit, 0.0), np.sqrt(start))
    sigmas = np.sqrt(ratio(np.nansum(scaled**2, axis=1), used.sum(axis=1), otherwise=0.0))
    return _Ladder(factors, sigmas, ratio(scaled, sigmas[:, None]))


def calendar_share(line: Line, triangles: Floats) -> Floats:
    """The statistic for each of a stack of cumulative triangles."""
    residuals = _ladder(triangles).residuals[:, line.observed[:, 1:]]
    periods = line.calendar_periods[:, 1:][line.observed[:, 1:]]
    members = (periods[:, None] == np.unique(periods)).astype(float)
    sums, counts = np.nan_to_num(residuals) @ members, ~np.isnan(residuals) @ members
    between = ratio(sums**2, counts, otherwise=0.0).sum(axis=1)
    return ratio(between, np.nansum(residuals**2, axis=1), otherwise=0.0)


def _from_mack(fit: TrendFit, generator: np.random.Generator, count: int) -> Floats:
    real = fit.line.cumulative(fit.line.measure)
    ladder = _ladder(real[None])
    pool = ladder.residuals[~np.isnan(ladder.residuals)]
    triangles = np.repeat(real[None], count, axis=0)
    for step, (factor, sigma) in enumerate(zip(ladder.factors[0], ladder.sigmas[0], strict=True)):
        rows = (real[:, step] > 0) & ~np.isnan(real[:, step + 1])
        start = triangles[:, rows, step]
        noise = sigma * np.sqrt(np.abs(start)) * generator.choice(pool - pool.mean(), start.shape)
        triangles[:, rows, step + 1] = factor * start + noise
    return triangles


def _from_trends(fit: TrendFit, generator: np.random.Generator, count: int) -> Floats:
    """Cells outside the regression keep their real amounts."""
    regression, used = fit.best.regression, fit.observations.used
    left = 1 - regression.leverages(design_of(fit.best.terms, fit.places))
    pool = (regression.residuals * np.sqrt(regression.weights))[left > 1e-6]
    pool = pool / np.sqrt(left[left > 1e-6])
    noise = generator.choice(pool - pool.mean(), (count, used.sum())) / np.sqrt(regression.weights)
    changes = np.zeros((count, *used.shape))
    changes[:, used] = fit.observations.amounts[used] * np.expm1(noise - regression.residuals)
    triangles: Floats = fit.line.cumulative(fit.line.measure) + changes.cumsum(axis=2)
    return triangles


def bootstrap_shares(fit: TrendFit, generator: np.random.Generator) -> dict[str, Floats]:
    size = max(BATCH_CELLS // fit.line.observed.size, 1)
    counts = [min(size, REPLICATES - done) for done in range(0, REPLICATES, size)]
    return {
        name: np.concatenate([calendar_share(fit.line, draw(fit, generator, n)) for n in counts])
        for name, draw in (("Mack's chain ladder", _from_mack), ("The trend model", _from_trends))
    }


def bootstrap_test(fit: TrendFit, generator: np.random.Generator) -> Evidence:
    real = fit.line.cumulative(fit.line.measure)[None]
    if np.isfinite(_ladder(real).residuals).sum() < FEWEST_RESIDUALS:
        return Evidence(["The chain ladder leaves too few residuals for the bootstrap test."])
    share, findings = float(calendar_share(fit.line, real)[0]), []
    rows: list[list[Value]] = []
    for name, shares in bootstrap_shares(fit, generator).items():
        low, high = np.quantile(shares, [0.025, 0.975]).tolist()
        rows.append([name, share, low, high, percentile_of(shares, share)])
        if not low - 1e-6 <= share <= high + 1e-6:
            findings.append(
                f"{name} fails the bootstrap test: the real triangle has "
                f"{'more' if share > high else 'less'} calendar structure ({share:.0%}) than those "
                f"resampled from it ({low:.0%} to {high:.0%})."
            )
    headings = ["Real triangle", "Resampled, 2.5%", "Resampled, 97.5%", "Percentile of the real"]
    table = Table(
        "The bootstrap test: the real triangle should lie within a model's range",
        [Column("Model", "text"), *(Column(heading, "percent") for heading in headings)],
        rows,
        "The figure is the share of the chain ladder's squared residuals that calendar periods "
        f"explain, in {REPLICATES} triangles resampled from each model.",
    )
    return Evidence(findings, [table])
