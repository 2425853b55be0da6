"""A fitted Gaussian process's standardised errors on its own training cells.

They are computed on the grid with its gaps at their conditional mean. A cell that is missing, or
whose forecast would set out from one that is, has no error.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from scipy.linalg import solve_triangular

from stgk_cli.kernels.base import ModalKernel, as_tensors
from stgk_cli.solvers.base import Values
from stgk_cli.solvers.stationary.solver import StationarySolver

# Without Chandrasekhar's recursion only the latest steps are used, as if the data began there.
MOST_STEPS, MOST_ENTRIES, MOST_CELLS = 300, 30_000_000, 2_000


def past_errors(
    solver: Any, p: Values, times: np.ndarray, residuals: np.ndarray, horizon: int
) -> np.ndarray:
    missing, kernel = np.isnan(residuals), solver.kernel
    filled, (steps, nodes) = np.nan_to_num(residuals), np.nonzero(missing)
    if len(steps):
        filled[steps, nodes] = solver.mean_at(p, residuals[None], nodes, times[steps])[0]
    recursive = (
        solver if isinstance(solver, StationarySolver) else getattr(solver, "complete", None)
    )
    size = filled.shape[1]
    if isinstance(recursive, StationarySolver):
        rows = np.searchsorted(times, recursive.times)
        parts = _by_recursion(recursive, p, filled[rows], horizon)
    elif isinstance(kernel, ModalKernel) and not np.ndim(p["noise"]):
        rows = np.arange(len(times))[-max(2, min(MOST_STEPS, int((MOST_ENTRIES / size) ** 0.5))) :]
        parts = _by_mode(kernel, p, times[rows], filled[rows], horizon)
    else:
        rows = np.arange(len(times))[-max(2, MOST_CELLS // size) :]
        parts = _jointly(kernel, p, times[rows], filled[rows], horizon)
    errors, missing = parts[0] / np.sqrt(parts[1]), missing[rows]
    for ahead, own in enumerate(errors, start=1):
        own[missing] = np.nan
        if horizon:
            own[:ahead], own[ahead:][missing[:-ahead]] = np.nan, np.nan
    return errors


def _ahead(spectrum: Any, surprises: np.ndarray, effects: np.ndarray) -> list[np.ndarray]:
    """The error h steps ahead is the sum of what the last h surprises did. So is its variance."""
    errors, variances = np.zeros((2, *effects.shape))
    for lag, effect in enumerate(effects[: len(surprises)]):
        reached = slice(0, len(surprises) - lag)
        errors[lag:, lag:] += (effect * surprises)[reached]
        variances[lag:, lag:] += effect[reached] ** 2
    return [spectrum.to_nodes(errors), np.array([spectrum.node_variance(x) for x in variances])]


def _by_recursion(solver: Any, p: Values, values: np.ndarray, horizon: int) -> list[np.ndarray]:
    spectrum = solver.spectrum
    series = spectrum.to_modes(values)
    if horizon:
        return _ahead(spectrum, *solver.innovations(p, series, horizon))
    solve, diagonal = solver.precision(p)
    return [spectrum.to_nodes(solve(series[:, None])[:, 0])[None], spectrum.node_variance(diagonal)]


def _by_mode(
    kernel: Any, p: Values, times: np.ndarray, values: np.ndarray, horizon: int
) -> list[np.ndarray]:
    spectrum, t = kernel.graph.spectrum, tf.constant(times)
    process = kernel.process(as_tensors(p), tf.constant(spectrum.values))
    covariance = process.covariance(t[:, None], t[None]).numpy() + p["noise"] * np.eye(len(times))
    series = spectrum.to_modes(values).T[..., None]
    if not horizon:
        inverse = np.linalg.inv(covariance)
        diagonal = spectrum.node_variance(inverse.diagonal(0, 1, 2).T)
        return [spectrum.to_nodes((inverse @ series)[..., 0].T)[None], diagonal]
    factor = np.linalg.cholesky(covariance)
    bands = [factor.diagonal(-lag, 1, 2).T for lag in range(horizon)]
    effects = np.array([np.pad(band, [(0, len(times) - len(band)), (0, 0)]) for band in bands])
    return _ahead(spectrum, np.linalg.solve(factor, series)[..., 0].T, effects)


def _jointly(
    kernel: Any, p: Values, times: np.ndarray, values: np.ndarray, horizon: int
) -> list[np.ndarray]:
    length, size = values.shape
    rows = tf.constant(np.column_stack([np.tile(np.arange(size), length), times.repeat(size)]))
    covariance = kernel.covariance(as_tensors(p), as_tensors(kernel.space), rows, rows).numpy()
    covariance += np.diag(np.tile(p["noise"] * np.ones(size), length))
    if not horizon:
        inverse = np.linalg.inv(covariance)
        return [x.reshape(1, length, size) for x in (inverse @ values.ravel(), inverse.diagonal())]
    factor = np.linalg.cholesky(covariance)
    surprises, step = solve_triangular(factor, values.ravel(), lower=True), np.arange(length)
    lags = np.subtract.outer(step.repeat(size), step.repeat(size))
    recent = [factor * (lags <= lag) for lag in range(horizon)]
    parts = [x @ surprises for x in recent], [np.sum(x**2, axis=1) for x in recent]
    return [np.reshape(part, (horizon, length, size)) for part in parts]
