"""The precision Q = Wᵀ diag(1/v) W of a grid [N, L] on a circle of time, and solving with it.

W whitens. It rotates to the graph's modes, divides each frequency by the root of its spectrum,
rotates back, and applies each band's links. v is the volatility of the whitened shocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stgk_cli.errors import FitError
from stgk_cli.solvers.spectral.arrays import Array, NumPyArrays

MOST_ITERATIONS = 2000
Links = Sequence[
    tuple[slice, np.ndarray]
]  # each band's frequencies, and the matrix that whitens it


@dataclass(frozen=True, eq=False)
class Field:
    """A Gaussian field on the grid."""

    vectors: np.ndarray  # [N, K]
    spectra: np.ndarray  # [K, F]
    links: Links = ()
    volatility: np.ndarray | None = None  # [N, L]


class Precision:
    """A field's precision, restricted to the `missing` cells [N, L] where it solves."""

    def __init__(self, field: Field, missing: np.ndarray, xp: NumPyArrays) -> None:
        self.xp = xp
        self.length = missing.shape[1]
        self.count = max(1, int(missing.sum()))
        self.vectors = xp.array(field.vectors)
        self.transposed = xp.array(field.vectors.T)
        self.roots = xp.array(field.spectra.repeat(2, 1) ** -0.5)
        self.missing = xp.array(missing)
        self.plain = not field.links and field.volatility is None
        own = field.vectors**2 @ (1 / field.spectra)
        self.bands = []
        for band, matrix in field.links or [(slice(0, own.shape[1]), np.ones((1, 1)))]:
            rotation = matrix @ field.vectors if field.links else field.vectors
            self.bands.append(
                (slice(2 * band.start, 2 * band.stop), xp.array(rotation), xp.array(rotation.T))
            )
            own[:, band] *= np.sum(matrix**2, axis=0)[:, None]
        volatility = np.ones((1, 1)) if field.volatility is None else field.volatility
        self.diagonal = own.mean(axis=1, keepdims=True) / volatility  # of Q, nearly
        self.weights = xp.array(1 / volatility)
        self.spread = xp.array(missing * np.sqrt(volatility))
        # Each node's own precision by frequency undoes what makes long gaps ill-conditioned.
        self.smoother = xp.array(1 / (own + 0.1 * own.mean(axis=1, keepdims=True)).repeat(2, 1))

    def whiten(self, grid: Array) -> Array:
        """Give W·grid."""
        waves = self.xp.waves(self.transposed @ grid) * self.roots
        return self.xp.series(
            self.xp.join([x @ waves[:, band] for band, x, _ in self.bands]), self.length
        )

    def whiten_transposed(self, shocks: Array) -> Array:
        waves = self.xp.waves(shocks)
        waves = self.xp.join([x @ waves[:, band] for band, _, x in self.bands]) * self.roots
        return self.vectors @ self.xp.series(waves, self.length)

    def times(self, grid: Array) -> Array:
        """Give Q·grid."""
        if not self.plain:
            return self.whiten_transposed(self.whiten(grid) * self.weights)
        waves = self.xp.waves(self.transposed @ grid) * self.roots * self.roots
        return self.vectors @ self.xp.series(waves, self.length)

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
