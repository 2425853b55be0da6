"""The conditional mean of missing cells, by conjugate gradients around a gap-free solver."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from stgk_cli.errors import FitError
from stgk_cli.solvers.base import SINGULAR, Values
from stgk_cli.solvers.modes import ModeSolver

MOST_ITERATIONS = 3000
BAND = 48


class Filler:
    """Solves B x = −[K⁻¹y]_M, where B = [K⁻¹]_MM, for several data sets [R, T, N] at once."""

    def __init__(self, complete: ModeSolver, p: Values, missing: np.ndarray) -> None:
        self.complete = complete
        self.spectrum = complete.spectrum
        self.missing = missing
        self.nodes, self.steps = np.nonzero(missing.T)  # node by node, so that B is nearly banded
        self.solve, diagonal = complete.precision(p)
        self.diagonal = self.spectrum.node_variance(diagonal)[self.steps, self.nodes]
        # Probes take the shape of the data, so that they need no compilation of their own.
        probes = np.zeros((len(missing), len(complete.sets), len(complete.ones)))
        self.basis = complete.mean_basis(p, complete.times) * np.ones(probes.shape[-1])
        probes[:, : self.basis.shape[1]] = self.basis
        self.solved_basis = self.solve(probes)[:, : self.basis.shape[1]]
        self.gram = np.einsum("tak,tbk->abk", self.basis, self.solved_basis)
        probes[:] = 0
        probes[len(probes) // 2] = 1
        self.factor = self._preconditioner(self.solve(probes)[len(probes) // 2 :, 0])

    def _preconditioner(self, response: np.ndarray) -> np.ndarray:
        """Give b's entries within each node, taken to depend on the lag alone.

        They are what makes long outages ill-conditioned. Any positive definite matrix gives the
        same solution, so the bands are weakened until they make one.
        """
        by_lag = self.spectrum.node_variance(response[:BAND])
        bands = np.zeros((min(len(by_lag), max(len(self.nodes), 1)), len(self.nodes)))
        bands[0] = by_lag[0, self.nodes]
        for offset in range(1, len(bands)):
            lags = self.steps[offset:] - self.steps[:-offset]
            nodes = self.nodes[offset:]
            near = (nodes == self.nodes[:-offset]) & (lags < len(by_lag))
            bands[offset, :-offset] = by_lag[lags * near, nodes] * near
        if not np.isfinite(bands).all():
            raise FitError(SINGULAR)
        for strength in (1.0, 0.99, 0.9, 0.5):
            try:
                return cholesky_banded(
                    bands * strength ** np.arange(len(bands))[:, None], lower=True
                )
            except np.linalg.LinAlgError:
                continue
        return np.sqrt(bands[:1])

    def at_gaps(self, sets: np.ndarray, free_mean: bool = False) -> np.ndarray:
        """Give [K⁻¹y]_M as [M, R].

        With `free_mean`, y is first freed of the mean that fits it best.
        """
        by_mode = self.spectrum.to_modes(sets.transpose(1, 0, 2))
        solved = self.solve(by_mode)
        if free_mean:
            for r in range(len(sets)):
                projection = np.einsum("tak,tk->ak", self.basis, solved[:, r])
                coefficients = self.complete.best_mean(self.gram, projection)
                solved[:, r] -= np.einsum("tak,ak->tk", self.solved_basis, coefficients)
        return self.spectrum.to_nodes(solved)[self.steps, :, self.nodes]

    def spread(self, by_gap: np.ndarray) -> np.ndarray:
        grid = np.zeros((self.missing.shape[0], by_gap.shape[1], self.missing.shape[1]))
        grid[self.steps, :, self.nodes] = by_gap
        return grid.transpose(1, 0, 2)

    def fill(self, sets: np.ndarray, tolerance: float, free_mean: bool = False) -> np.ndarray:
        known = np.where(self.missing, 0.0, sets)
        if not len(self.nodes):
            return known
        return known - self.spread(
            self.divide(self.at_gaps(known, free_mean), tolerance, free_mean)
        )

    def divide(self, residual: np.ndarray, tolerance: float, free_mean: bool = False) -> np.ndarray:
        """Give B⁻¹ times [M, R]. The columns share each pass, which SciPy's `cg` cannot do."""
        solution = np.zeros_like(residual)
        direction = np.zeros_like(residual)
        previous = np.ones(residual.shape[1])
        goal = None
        for _ in range(MOST_ITERATIONS):
            smoothed = cho_solve_banded((self.factor, True), residual, check_finite=False)
            size = np.sum(residual * smoothed, axis=0)
            goal = tolerance**2 * size if goal is None else goal
            if not (active := size > goal).any():
                return solution
            direction = smoothed + _ratio(size, previous, active) * direction
            pushed = self.at_gaps(self.spread(direction), free_mean)
            step = _ratio(size, np.sum(direction * pushed, axis=0), active)
            solution = solution + step * direction
            residual = residual - step * pushed
            previous = size
        raise FitError(
            f"Conjugate gradients did not converge in {MOST_ITERATIONS} iterations. "
            "Name the kernel, and try a larger model.noise, or an exact solver on a shorter window."
        )


def _ratio(above: np.ndarray, below: np.ndarray, active: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=active)
