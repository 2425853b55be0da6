"""Each mode's inverse covariance on even steps, from its first column alone.

By Gohberg and Semencul, K⁻¹ = (XXᵀ − ZZᵀ)/x₀, where X and Z are lower triangular Toeplitz matrices
with the first columns x = K⁻¹e₁ and z = (0, x_{T−1}, …, x₁). So every product is a convolution.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve, lapack, solve_triangular

from stgk_cli.errors import FitError
from stgk_cli.runtime.threads import thread_count
from stgk_cli.solvers.base import SINGULAR


def _workers(series: np.ndarray) -> int:
    return thread_count(2) if series.size > 100_000 else 1


class ToeplitzInverse:
    """Series are [..., K, T]."""

    def __init__(self, column: np.ndarray) -> None:
        self.x = column
        self.length = column.shape[-1]
        self.corner = column[:, :1]
        self.z = np.pad(column[:, :0:-1], [(0, 0), (1, 0)])
        self.size = fft.next_fast_len(2 * self.length, real=True)
        self.x_waves = self._waves(self.x)
        self.z_waves = self._waves(self.z)

    def _waves(self, series: np.ndarray) -> np.ndarray:
        return fft.rfft(series, self.size, workers=_workers(series))

    def _series(self, waves: np.ndarray) -> np.ndarray:
        return fft.irfft(waves, self.size, workers=_workers(waves))[..., : self.length]

    def solve(self, series: np.ndarray) -> np.ndarray:
        waves = self._waves(series)
        by_x, by_z = (
            generator * self._waves(self._series(generator.conj() * waves))
            for generator in (self.x_waves, self.z_waves)
        )
        return self._series(by_x - by_z) / self.corner

    def diagonal(self) -> np.ndarray:
        return np.cumsum(self.x**2 - self.z**2, axis=-1) / self.corner

    def slope(self, solved: np.ndarray, d_column: np.ndarray | None = None) -> np.ndarray:
        """Give the log likelihood's slope in each lag's covariance: (ααᵀ − K⁻¹)/2, summed by
        diagonals.

        `solved` [R, K, T] is α for R data sets. `d_column` is a further slope, in x.
        """
        left = self.length - np.arange(self.length)
        waves = self._waves(solved)
        inverse = self._waves(left * self.x) * self.x_waves.conj()
        inverse -= self._waves(left * self.z) * self.z_waves.conj()
        spectrum = (waves.real**2 + waves.imag**2).mean(axis=0) - inverse / self.corner
        if d_column is not None:
            spectrum -= 2 * (self._waves(self.solve(d_column)) * self.x_waves.conj()).real
        slope = self._series(spectrum)
        slope[:, 0] /= 2
        return slope

    def rows(self, count: int) -> Iterator[np.ndarray]:
        """Yield the first `count` rows of K⁻¹ up to the diagonal, each [t + 1, K], by Trench's
        recursion.
        """
        x, z = (np.ascontiguousarray(c.T) / np.sqrt(self.corner.T) for c in (self.x, self.z))
        by_lag = np.zeros_like(x)  # latest first, so that a row adds to the one before in place
        for t in range(count):
            row = by_lag[-t - 1 :]
            row += x[t] * x[: t + 1] - z[t] * z[: t + 1]
            yield row

    def pull_back(self, count: int, slopes: Iterator[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """Give the slope in x [K, T], from those in `rows`, last row first, as
        columns and values.
        """
        x, z = (np.ascontiguousarray(c.T) for c in (self.x, self.z))
        by_lag, d_x, d_z = np.zeros((3, *x.shape))
        for t, (columns, values) in zip(range(count - 1, -1, -1), slopes, strict=True):
            row = by_lag[-t - 1 :]
            row[columns] += values
            for generator, total in ((x, d_x), (z, d_z)):
                total[: t + 1] += row * generator[t]
                total[t] += np.einsum("tk,tk->k", row, generator[: t + 1])
        # The rows are quadratic in x and z, over x₀.
        d_corner = ((d_x * x).sum(axis=0) - (d_z * z).sum(axis=0)) / (2 * x[0])
        d_x[1:] -= d_z[:0:-1]
        d_x[0] -= d_corner
        return d_x.T / self.corner


class MissingCells:
    """B = [K⁻¹]_MM for missing cells at `steps` [M], in order, with their `loadings` [M, K].

    log|K_OO| = log|K| + log|B|, and the missing values have the covariance B⁻¹.
    """

    def __init__(self, inverse: ToeplitzInverse, steps: np.ndarray, loadings: np.ndarray) -> None:
        self.inverse = inverse
        self.steps = steps
        self.loadings = loadings
        self.edges = np.searchsorted(steps, np.arange(steps[-1] + 2))
        self.times, self.firsts = np.unique(steps, return_index=True)
        block = np.zeros((len(steps), len(steps)))
        for t, row in enumerate(inverse.rows(steps[-1] + 1)):
            start, stop = self.edges[t : t + 2]
            if stop > start:
                earlier = row[steps[:stop]] * loadings[:stop]
                block[start:stop, :stop] = loadings[start:stop] @ earlier.T
        self.factor, failed = lapack.dpotrf(block, lower=True)
        if failed or not np.isfinite(self.factor.diagonal()).all():
            raise FitError(SINGULAR)
        self.log_determinant = 2 * np.log(self.factor.diagonal()).sum()

    def covariance(self) -> np.ndarray:
        """Give the lower triangle of the missing cells' covariance."""
        return lapack.dpotri(self.factor, lower=True)[0]

    def pick(self, series: np.ndarray) -> np.ndarray:
        """Give each mode's part in the missing cells, [..., K, T] → [..., M, K]."""
        return series.swapaxes(-1, -2)[..., self.steps, :] * self.loadings

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Give [R, M] at the missing cells and 0 elsewhere, in modes: [R, K, T]."""
        series = np.zeros((len(values), self.inverse.length, self.loadings.shape[1]))
        series[:, self.times] = np.add.reduceat(values[..., None] * self.loadings, self.firsts, 1)
        return series.swapaxes(1, 2)

    def mean(self, series: np.ndarray) -> np.ndarray:
        """Give the mean of the missing cells [R, M], for `series` that are 0 there."""
        pull = self.pick(self.inverse.solve(series)).sum(axis=-1)
        return -cho_solve((self.factor, True), pull.T, check_finite=False).T

    def whiten(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        return solve_triangular(self.factor, values, int(transposed), True, check_finite=False)

    def slope(self) -> np.ndarray:
        """Give the gradient of −log|B|/2 in the first column of K⁻¹."""
        covariance = self.covariance()
        count = self.steps[-1] + 1

        def by_row() -> Iterator[tuple[np.ndarray, Any]]:
            for t in range(count - 1, -1, -1):
                start, stop = self.edges[t : t + 2]
                known = np.searchsorted(self.times, t, side="right") * (stop > start)
                pairs = covariance[start:stop, :stop].T @ self.loadings[start:stop]
                pairs *= self.loadings[:stop]
                # The lower triangle counts twice, but for the diagonal.
                on_diagonal = (
                    covariance.diagonal()[start:stop, None] * self.loadings[start:stop] ** 2
                )
                pairs[start:stop] -= on_diagonal / 2
                yield (
                    self.times[:known],
                    -np.add.reduceat(pairs, self.firsts[:known]) if known else 0.0,
                )

        return self.inverse.pull_back(count, by_row())
