"""Levinson's recursion on each mode's autocovariance, in NumPy. It costs T², with no states."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stgk_cli.solvers.base import LOG_2PI, Values
from stgk_cli.solvers.stationary.solver import StationarySolver
from stgk_cli.solvers.stationary.toeplitz import ToeplitzInverse

ENTRIES_AT_ONCE = 40_000  # so that a block's three arrays stay in the cache


def _blocks(length: int, modes: int) -> Iterator[slice]:
    width = max(32, ENTRIES_AT_ONCE // length)
    return (slice(first, first + width) for first in range(0, modes, width))


def levinson(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run Levinson's recursion on covariances [T, K] by lag.

    Give the innovations' variances and the last one's weights, each [T, K].
    """
    length = len(covariances)
    backwards = covariances[::-1].copy()
    weights = np.zeros_like(covariances)
    gains = np.zeros_like(covariances)
    weights[0] = 1.0
    variance = covariances[0].copy()
    for n in range(1, length):
        miss = np.einsum("tk,tk->k", weights[:n], backwards[length - 1 - n : -1])
        gain = np.divide(miss, variance, out=gains[n])
        variance -= gain * miss
        weights[1 : n + 1] -= gain * weights[n - 1 :: -1]
    return covariances[0] * np.cumprod(1 - gains**2, axis=0), weights


def cholesky_columns(covariances: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each column [T − t, K] of the Cholesky factor from its diagonal down, by Schur's
    recursion.
    """
    column = covariances / np.sqrt(covariances[0])
    rest = column[1:]
    while len(rest):
        yield column
        gain = rest[0] / column[0]
        scale = np.sqrt(1 - gain**2)
        column = (column[:-1] - gain * rest) / scale
        rest = scale * rest[1:] - gain * column[1:]
    yield column


class LevinsonSolver(StationarySolver):
    """For a kernel that gives its autocovariance in NumPy. Equal modes are solved once."""

    sampler = "cholesky"

    @cached_property
    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """One mode of each kind, and each mode's kind. The constant mode is like no other."""
        keys = np.append(-1.0, self.spectrum.values[1:].round(12))
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def _noisy(self, p: Values) -> np.ndarray:
        """Give the covariance with noise of each kind of mode at each lag, [T, kinds]."""
        table = self.kernel.autocovariance(p, self.distinct[0], np.arange(len(self.times) * 1.0))
        table[:, 0] += p["noise"]
        return table.T

    def _by_kind(self, p: Values) -> list[np.ndarray]:
        table = self._noisy(p)
        with np.errstate(all="ignore"):  # a variance that is not positive is refused later
            parts = [levinson(table[:, block].copy()) for block in _blocks(*table.shape)]
        return [np.hstack(side) for side in zip(*parts, strict=True)]

    def predictor(self, p: Values) -> tuple[np.ndarray, np.ndarray]:
        variances, weights = self._by_kind(p)
        return variances[:, self.distinct[1]], weights[:, self.distinct[1]]

    def autocovariance(self, p: Values, lags: np.ndarray) -> np.ndarray:
        return self.kernel.autocovariance(p, self.distinct[0], lags)[self.distinct[1]]

    def pull_back(self, p: Values, slope: np.ndarray) -> dict[str, np.ndarray]:
        return self.kernel.pull_back(p, slice(None), slope)

    @cached_property
    def packed(self) -> np.ndarray:
        """With two kinds of mode, at most T series [S, 2, T] with their mean outer products."""
        parts = [
            self.y[:, of_kind].reshape(-1, len(self.times))
            for of_kind in (slice(1), slice(1, None))
        ]
        roots = [np.linalg.qr(x / np.sqrt(len(x)), "r") for x in parts]
        padded = [np.pad(x, [(0, len(roots[1]) - len(x)), (0, 0)]) for x in roots]
        return np.stack(padded, axis=1) * np.sqrt(len(roots[1]))

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        if len(self.distinct[0]) != 2 or len(self.gap_steps) or self.mean != "zero":
            return super().evaluate(p)
        variances, weights = self._by_kind(p)
        counts = np.bincount(self.distinct[1])
        if not (variances > 0).all():
            return super().evaluate(p)
        inverse = ToeplitzInverse(np.ascontiguousarray((weights / variances[-1]).T))
        solved = inverse.solve(self.packed)
        terms = np.mean(self.packed * solved, axis=0).sum(axis=-1) + np.log(variances).sum(axis=0)
        gradient = self.kernel.pull_back(
            p, self.distinct[0], counts[:, None] * inverse.slope(solved)
        )
        return float(-(counts @ terms + self.count * LOG_2PI) / 2), gradient

    def innovations(self, p: Values, series: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        table = self._noisy(p)[:, self.distinct[1]]
        left = series.copy()
        effects = np.zeros((horizon, *series.shape))
        for chunk in _blocks(*series.shape):
            block = left[:, chunk].copy()
            for t, column in enumerate(cholesky_columns(table[:, chunk].copy())):
                block[t] /= column[0]
                block[t + 1 :] -= column[1:] * block[t]
                effects[: len(column), t, chunk] = column[:horizon]
            left[:, chunk] = block
        return left, effects
