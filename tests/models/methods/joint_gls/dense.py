"""Halliwell's linear model as he writes it, with full matrices: the oracle for the block form."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, null_space


@dataclass
class Dense:
    beta: np.ndarray
    var_beta: np.ndarray
    df: int
    sigma2: float
    sscp: dict
    prediction: np.ndarray
    covariance: np.ndarray


def solve_dense(y, design, phi, relative=True):
    """The first `len(y)` rows are observed. Directions with no variance constrain beta exactly."""
    seen = len(y)
    x1, x2, phi11, phi21 = design[:seen], design[seen:], phi[:seen, :seen], phi[seen:, :seen]
    values, vectors = np.linalg.eigh(phi11)
    exact = values < 1e-12 * values[-1]
    inverse = vectors[:, ~exact] / values[~exact] @ vectors[:, ~exact].T
    constraints = vectors[:, exact].T @ x1
    constraints[np.abs(constraints) < 1e-12] = 0
    start = np.linalg.pinv(constraints) @ vectors[:, exact].T @ y
    free = null_space(constraints) if exact.any() else np.eye(x1.shape[1])
    unscaled = free @ np.linalg.inv(free.T @ x1.T @ inverse @ x1 @ free) @ free.T
    beta = start + unscaled @ x1.T @ inverse @ (y - x1 @ start)
    parts = {"total": y, "fitted": x1 @ beta, "residual": y - x1 @ beta}
    sscp = {name: part @ inverse @ part for name, part in parts.items()}
    df = int((~exact).sum()) - free.shape[1]
    sigma2 = sscp["residual"] / df if relative else 1.0
    gain = phi21 @ inverse
    lever = x2 - gain @ x1
    covariance = lever @ unscaled @ lever.T + phi[seen:, seen:] - gain @ phi21.T
    prediction = x2 @ beta + gain @ parts["residual"]
    return Dense(beta, sigma2 * unscaled, df, sigma2, sscp, prediction, sigma2 * covariance)


def joint_dense(line, exposure, variances, maturities, relative):
    """Predicts the future paid cells, then the incurred ones, origin by origin.

    Every row is a sum of cells: a known cumulative amount, an origin's paid less incurred
    ultimate, or a future increment.
    """
    origins, ages = line.shape
    columns = ages + any(maturity != 1 for maturity in maturities)
    future = np.arange(columns) > line.latest_columns[:, None]
    cells = np.eye(2 * origins * columns).reshape(2, origins, columns, -1)
    amounts = np.array([line.cumulative("paid"), line.cumulative("incurred")])
    known, open_origins = ~np.isnan(amounts), future.any(axis=1)
    sums = np.vstack(
        [
            cells.cumsum(axis=2)[:, :, :ages][known],
            (cells[0] - cells[1]).sum(axis=1)[open_origins],
            *cells[:, future],
        ]
    )
    rates = [np.vstack([np.eye(ages), np.full(ages, 1 / m - 1)])[:columns] for m in maturities]
    design = block_diag(*(np.kron(exposure[:, None], each) for each in rates))
    cell_variances = np.concatenate([np.kron(exposure, each[:columns]) for each in variances])
    y = np.r_[amounts[known], np.zeros(open_origins.sum())]
    return solve_dense(y, sums @ design, sums * cell_variances @ sums.T, relative)


def dense_like(forecast, relative=False):
    """The dense solution for the exposure, variances and maturities that a forecast used."""
    sides = [forecast.parameters[measure] for measure in ("paid", "incurred")]
    return joint_dense(
        forecast.line,
        np.array(forecast.parameters["exposure"]),
        [np.array(side["unit_variances"]) for side in sides],
        [side["maturity"] for side in sides],
        relative,
    )


def assert_agrees_with_dense(forecast, relative=False):
    dense, future = dense_like(forecast, relative), forecast.future
    cells = np.concatenate([forecast.expected[m][future] for m in ("paid", "incurred")])
    np.testing.assert_allclose(cells, dense.prediction, atol=1e-7 * np.abs(cells).max())
    by_origin = np.nonzero(future)[0] == np.arange(len(future))[:, None]
    paid = dense.covariance[: future.sum(), : future.sum()]
    np.testing.assert_allclose(
        forecast.covariance, by_origin @ paid @ by_origin.T, atol=1e-7 * forecast.covariance.max()
    )
    assert forecast.parameters["degrees_of_freedom"] == dense.df
    np.testing.assert_allclose(forecast.parameters["squared_error"], dense.sscp["residual"], 1e-6)
