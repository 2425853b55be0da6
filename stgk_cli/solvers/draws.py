"""Draws [R, T, N] from a kernel's prior, and Matheron's rule, which conditions them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stgk_cli.kernels.layers import Layers
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers.base import Values

ENTRIES_AT_ONCE = 4_000_000


def matheron(
    prior_at_targets: np.ndarray,
    prior_at_data: np.ndarray,
    data: np.ndarray,
    conditional_mean: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Give a prior draw, moved by the conditional mean of what it misses the data by.

    `prior_at_data` must include the observation noise.
    """
    return prior_at_targets + conditional_mean(data - prior_at_data)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """Give the Cholesky factor, or for a singular covariance its root by eigenvalues: no jitter."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]


def from_prior(
    kernel: Any, method: str, p: Values, times: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    if not isinstance(kernel, Layers):
        return imported("solvers.sampling:SAMPLERS")[method](kernel, p, times, count, rng)
    lags, index = np.unique(np.abs(times[:, None] - times), return_inverse=True)
    draws = rng.standard_normal((len(kernel.graph), len(times), count))
    width = max(1, ENTRIES_AT_ONCE // index.size)
    for chunk in (slice(first, first + width) for first in range(0, len(draws), width)):
        table = kernel.autocovariance(p, chunk, lags)
        draws[chunk] = square_root(table[:, index.reshape(len(times), -1)]) @ draws[chunk]
    return kernel.graph.spectrum.to_nodes(draws.T)
