"""The precision Q = Wᵀ diag(1/v) W of a grid [N, L] on a circle of time, and solving with it.

W whitens. At each frequency it divides by the nodes' gains, rotates to the graph's modes, divides
by the roots of their spectra, rotates back, and applies the links of that frequency's class. v is
the volatility of the whitened shocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stgk_cli.errors import FitError
from stgk_cli.solvers.spectral.arrays import Array, NumPyArrays

MOST_ITERATIONS = 2000
Links = Sequence[
    tuple[np.ndarray, np.ndarray]
]  # each class's frequencies, and its whitening matrix


@dataclass(frozen=True, eq=False)
class Field:
    """A Gaussian field on the grid."""

    vectors: np.ndarray  # [N, K]
    spectra: np.ndarray  # [K, F]
    links: Links = ()
    volatility: np.ndarray | None = None  # [N, L]
    gains: np.ndarray | None = None  # [N, F]


class Precision:
    """A field's precision, restricted to the `missing` cells [N, L] where it solves."""

    def __init__(self, field: Field, missing: np.ndarray, xp: NumPyArrays) -> None:
        self.xp = xp
        self.length = missing.shape[1]
        self.count = max(1, int(missing.sum()))
        self.vectors = xp.array(field.vectors)
        self.transposed = xp.array(field.vectors.T)
        self.missing = xp.array(missing)
        self.plain = not field.links and field.volatility is None
        gains = np.ones((1, field.spectra.shape[1])) if field.gains is None else field.gains

        # Each class's frequencies are brought side by side, so that one product serves it.
        classes = field.links or [(np.arange(field.spectra.shape[1]), np.ones((1, 1)))]
        order = np.concatenate([frequencies for frequencies, _ in classes])
        self.order = None
        if (np.diff(order) != 1).any():
            self.order = (2 * order[:, None] + [0, 1]).ravel()
            self.back = np.argsort(self.order)
        self.roots = xp.array(field.spectra[:, order].repeat(2, 1) ** -0.5)
        self.losses = xp.array(1 / gains[:, order].repeat(2, 1))

        node_precision = field.vectors**2 @ (1 / field.spectra) / gains**2
        self.bands = []
        start = 0
        for frequencies, matrix in classes:
            rotation = matrix @ field.vectors if field.links else field.vectors
            band = slice(start, start + 2 * len(frequencies))
            start = band.stop
            self.bands.append((band, xp.array(rotation), xp.array(rotation.T)))
            node_precision[:, frequencies] *= np.sum(matrix**2, axis=0)[:, None]

        volatility = np.ones((1, 1)) if field.volatility is None else field.volatility
        usual = node_precision.mean(axis=1, keepdims=True)
        self.diagonal = usual / volatility  # of Q, nearly
        self.weights = xp.array(1 / volatility)
        self.spread = xp.array(missing * np.sqrt(volatility))
        # Each node's own precision by frequency undoes what makes long gaps ill-conditioned.
        self.smoother = xp.array(1 / (node_precision + 0.1 * usual).repeat(2, 1))

    def _waves(self, series: Array) -> Array:
        waves = self.xp.waves(series)
        return waves if self.order is None else self.xp.take(waves, self.order)

    def _series(self, waves: Array) -> Array:
        ordered = waves if self.order is None else self.xp.take(waves, self.back)
        return self.xp.series(ordered, self.length)

    def _to_modes(self, grid: Array) -> Array:
        return self.transposed @ (self._waves(grid) * self.losses) * self.roots

    def _from_modes(self, waves: Array) -> Array:
        return self._series(self.vectors @ (waves * self.roots) * self.losses)

    def whiten(self, grid: Array) -> Array:
        """Give W·grid."""
        waves = self._to_modes(grid)
        return self._series(self.xp.join([x @ waves[:, band] for band, x, _ in self.bands]))

    def whiten_transposed(self, shocks: Array) -> Array:
        waves = self._waves(shocks)
        return self._from_modes(self.xp.join([x @ waves[:, band] for band, _, x in self.bands]))

    def times(self, grid: Array) -> Array:
        """Give Q·grid."""
        if self.plain:
            return self._from_modes(self._to_modes(grid))
        return self.whiten_transposed(self.whiten(grid) * self.weights)

    def force(self, normals: np.ndarray) -> Array:
        """Turn standard normals into a draw whose covariance is Q."""
        return self.whiten_transposed(self.xp.array(normals) * self.weights**0.5)

    def complete(self, start: np.ndarray, tolerance: float, force: Array = 0.0) -> np.ndarray:
        """Move the missing cells of `start` to their conditional mean, by conjugate gradients.

        With a `force` they become a draw from the posterior instead. The `tolerance` is a typical
        cell's error, in posterior standard deviations.
        """
        xp = self.xp
        grid = self.xp.array(start)
        direction = 0.0
        previous = 1.0
        residual = (force - self.times(grid)) * self.missing
        for _ in range(MOST_ITERATIONS):
            smoothed = (
                xp.series(xp.waves(residual * self.spread) * self.smoother, self.length)
                * self.spread
            )
            if (size := xp.dot(residual, smoothed)) <= tolerance**2 * self.count:
                return np.asarray(grid)
            if not np.isfinite(size):
                break
            direction = smoothed + size / previous * direction
            pushed = self.times(direction) * self.missing
            step = size / xp.dot(direction, pushed)
            previous = size
            grid = grid + step * direction
            residual = residual - step * pushed
        raise FitError(
            "solver=spectral did not converge. Try model.links=false model.volatility=false."
        )
