"""The errors of forecasts from every earlier time, and their variances: each [horizon, T, N].

For a horizon of 0 they are [1, T, N], from leaving one cell out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from stgk_cli.data.spectrum import Spectrum

Errors = tuple[np.ndarray, np.ndarray]
GridErrors = tuple[np.ndarray, np.ndarray, np.ndarray]  # after the times [T] that they are of


class PastErrors(NamedTuple):
    """A model's errors on its own training steps."""

    times: np.ndarray  # [T]
    errors: np.ndarray
    scores: np.ndarray  # the errors over their standard deviations
    latest: Errors  # the last steps' forecasts and variances, with nothing left out at gaps


def from_innovations(spectrum: Spectrum, innovations: np.ndarray, effects: np.ndarray) -> Errors:
    """Give the past errors at each lead.

    The error h steps ahead is the sum of what the last h whitened `innovations` [T, K] did.

    `effects` [horizon, T, K] is how far a unit of each moves the value j steps later.
    """
    errors, variances = np.zeros((2, *effects.shape))
    for lag, effect in enumerate(effects[: len(innovations)]):
        reached = slice(0, len(innovations) - lag)
        errors[lag:, lag:] += (effect * innovations)[reached]
        variances[lag:, lag:] += effect[reached] ** 2
    return spectrum.to_nodes(errors), np.array([spectrum.node_variance(x) for x in variances])


def by_mode(spectrum: Spectrum, covariance: np.ndarray, grid: np.ndarray, horizon: int) -> Errors:
    """Give the past errors from each mode's `covariance` [K, T, T], noise included."""
    series = spectrum.to_modes(grid).T[..., None]
    if not horizon:
        inverse = np.linalg.inv(covariance)
        diagonal = spectrum.node_variance(inverse.diagonal(0, 1, 2).T)
        return spectrum.to_nodes((inverse @ series)[..., 0].T)[None], diagonal[None]
    factor = np.linalg.cholesky(covariance)
    bands = [factor.diagonal(-lag, 1, 2).T for lag in range(horizon)]
    effects = np.array([np.pad(band, [(0, len(grid) - len(band)), (0, 0)]) for band in bands])
    return from_innovations(spectrum, np.linalg.solve(factor, series)[..., 0].T, effects)


def by_filter(
    spectrum: Spectrum,
    system: Sequence[np.ndarray],
    noise: np.ndarray,
    grid: np.ndarray,
    horizon: int,
) -> Errors:
    """Give the past errors from a Kalman filter for each mode, on even steps.

    `system` holds the first state's covariance, the transition and its noise, each [K, d, d], and
    the observation [d].
    """
    covariance, move, shock, observation = system
    series = spectrum.to_modes(grid)
    state = np.zeros((series.shape[1], len(observation), 1))
    innovations = np.empty_like(series)
    crosses = np.empty((*series.shape, len(observation)))
    sds = np.empty_like(series)
    for t, values in enumerate(series):
        sds[t] = np.sqrt(covariance @ observation @ observation + noise)
        crosses[t] = cross = covariance @ observation / sds[t, :, None]
        innovations[t] = (values - state[..., 0] @ observation) / sds[t]
        state = move @ (state + (cross * innovations[t, :, None])[..., None])
        covariance = (
            move @ (covariance - cross[..., None] * cross[:, None]) @ move.swapaxes(1, 2) + shock
        )
    effects = [sds]
    row = observation[None, None]
    for _ in range(horizon - 1):
        row = row @ move
        effects.append(np.sum(crosses * row[:, 0], axis=-1))
    return from_innovations(spectrum, innovations, np.array(effects))


def jointly(covariance: np.ndarray, grid: np.ndarray, horizon: int) -> Errors:
    """Give the past errors from the `covariance` of all cells, time by time, noise included."""
    shape = -1, *grid.shape
    if not horizon:
        inverse = np.linalg.inv(covariance)
        return (inverse @ grid.ravel()).reshape(shape), inverse.diagonal().reshape(shape)
    factor = np.linalg.cholesky(covariance)
    innovations = solve_triangular(factor, grid.ravel(), lower=True)
    step = np.arange(len(grid)).repeat(grid.shape[1])
    recent = [factor * (step[:, None] - step <= lag) for lag in range(horizon)]
    errors = [x @ innovations for x in recent]
    variances = [np.sum(x**2, axis=1) for x in recent]
    return np.reshape(errors, shape), np.reshape(variances, shape)
