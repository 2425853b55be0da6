"""GPflow's rows of [node, t], placed on a grid that an exact solver can take."""

import math
from collections.abc import Sequence

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError
from stgk_cli.kernels.base import GraphKernel, ModalKernel, as_tensors, split_rows
from stgk_cli.kernels.composite import Truncated
from stgk_cli.kernels.coupled import DirectedSWEK
from stgk_cli.kernels.processes import StateSpaceProcess
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers import costs
from stgk_cli.solvers.base import Solver
from stgk_cli.solvers.costs import Problem
from stgk_cli.solvers.table import DENSE, quickest_exact

ENTRIES_AT_ONCE = 5_000_000


class OnlyDenseError(Exception):
    """No quicker solver applies. The message says why, unless dense is simply the quickest."""


def _states(kernel: GraphKernel) -> tuple[int | None, bool]:
    """Give a node's states, if the kernel has a state-space form, and whether it is stationary."""
    p = kernel.values()
    space = as_tensors(kernel.space)
    if isinstance(kernel, ModalKernel):
        process = kernel.process(p, space["eigenvalues"])
        states = len(process.observation) if isinstance(process, StateSpaceProcess) else None
        return states, bool(process.stationary and kernel.stationary)
    if type(kernel).system is GraphKernel.system:
        return None, False
    return 1 + isinstance(kernel, DirectedSWEK), False


def _problem(kernel: GraphKernel, times: np.ndarray, rows: int) -> Problem:
    """Describe so many rows at those distinct times to the choice of a solver."""
    states, stationary = _states(kernel)
    modal = isinstance(kernel, ModalKernel)
    if not (modal or states) or (kernel.graph.truncated and not isinstance(kernel, Truncated)):
        raise OnlyDenseError("the kernel has neither all the graph's modes nor a state-space form")
    even = not (np.diff(times) % 1).any() and np.ptp(times) < 2 * len(times)
    return Problem(
        nodes=len(kernel.graph),
        times=len(times),
        observed=rows,
        missing_cells=len(kernel.graph) * len(times) - rows,
        modal=modal,
        states=states,
        eigenpairs=kernel.graph.eigenpairs if kernel.graph.truncated else None,
        even=even,
        stationary=stationary,
        centred=True,
        missing_times=int(np.ptp(times) + 1 - len(times)) if even else 0,
    )


class GriddedRows:
    """One kernel on one X, with the quickest exact solver for them.

    Its methods take the residuals [n, P], and then the kernel's parameters and the noise.
    """

    def __init__(self, kernel: gpflow.kernels.Kernel, X: np.ndarray) -> None:
        if not isinstance(kernel, GraphKernel):
            raise OnlyDenseError("the kernel is not one graph kernel")
        self.kernel = kernel
        self.X = X
        self.nodes, times = self._cells(X)
        self.times = np.unique(times)
        cells = np.searchsorted(self.times, times) * len(kernel.graph) + self.nodes
        if len(np.unique(cells)) < len(X):
            raise OnlyDenseError("some node has two rows at one time")

        problem = _problem(kernel, self.times, len(X))
        self.algorithm, cost = quickest_exact(problem)
        if self.algorithm.name == DENSE:
            raise OnlyDenseError
        what = f"An exact solver for {problem.gaps:,} gaps"
        costs.require_memory(cost.bytes, what, "stgk_cli.fit has approximate ones.")
        if problem.even and problem.toeplitz:
            self.times = self.times[0] + np.arange(problem.times + problem.missing_times)
        self.rows = np.searchsorted(self.times, times - 1e-9)
        self._solvers: dict[int, tuple[np.ndarray, Solver]] = {}

    def _cells(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self.kernel._checked(self.kernel.slice(tf.constant(X, tf.float64), None)[0])
        nodes, times = split_rows(rows)
        return nodes.numpy(), times.numpy()

    def _grids(self, columns: np.ndarray) -> np.ndarray:
        """Turn [n, R] into [R, T, N], with NaN at the gaps."""
        grids = np.full((columns.shape[1], len(self.times), len(self.kernel.graph)), np.nan)
        grids[:, self.rows, self.nodes] = columns.T
        return grids

    def _solver(self, column: int, residuals: np.ndarray) -> Solver:
        """Give a column's solver, which is built again only when its residuals have changed."""
        if not np.isfinite(residuals).all():
            raise InputError("Y must be finite. For a missing value, leave its row out.")
        outputs = residuals[:, column]
        if column not in self._solvers or not np.array_equal(self._solvers[column][0], outputs):
            grid = self._grids(outputs[:, None])[0]
            solver = imported(self.algorithm.target)(self.kernel, self.times, grid, "zero")
            self._solvers[column] = outputs, solver
        return self._solvers[column][1]

    def _named(self, parameters: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip([*self.kernel.parameter_names, "noise"], parameters, strict=True))

    def likelihood(self, residuals: np.ndarray, *parameters: np.ndarray) -> list[np.ndarray]:
        """Give the log likelihood, and its slope in each parameter."""
        p = self._named(parameters)
        total = 0.0
        slopes = dict.fromkeys(p, np.zeros(()))
        for column in range(residuals.shape[1]):
            value, gradient = self._solver(column, residuals).evaluate(p)
            total += value
            slopes = {name: slope + gradient[name] for name, slope in slopes.items()}
        return [np.array(total), *slopes.values()]

    def residual_slopes(self, residuals: np.ndarray, *parameters: np.ndarray) -> list[np.ndarray]:
        """Give the log likelihood's slope in the residuals.

        It is −K⁻¹y, which is what smoothing takes off them, divided by the noise.
        """
        p = self._named(parameters)
        cells = self.nodes, self.times[self.rows]
        smoothed = self._solver(0, residuals).mean_at(p, self._grids(residuals), *cells)
        return [(smoothed.T - residuals) / p["noise"]]

    def variances(
        self, Xnew: np.ndarray, residuals: np.ndarray, *parameters: np.ndarray
    ) -> list[np.ndarray]:
        """Give the means and the variances [..., m, P] at Xnew [..., m, 2]."""
        shape = (*Xnew.shape[:-1], residuals.shape[1])
        if not Xnew.size:
            return [np.zeros(shape), np.zeros(shape)]
        cells = self._cells(Xnew.reshape(-1, Xnew.shape[-1]))
        solver = self._solver(0, residuals)
        mean, variance = solver.condition(self._named(parameters), self._grids(residuals), *cells)
        variances = np.repeat(variance[:, None], shape[-1], axis=1)
        return [mean.T.reshape(shape), variances.reshape(shape)]

    def covariances(
        self, Xnew: np.ndarray, residuals: np.ndarray, *parameters: np.ndarray
    ) -> list[np.ndarray]:
        """Give the means [..., m, P] and the covariances [..., P, m, m] at Xnew [..., m, 2]."""
        *batches, count, _ = Xnew.shape
        p = self._named(parameters)
        solver = self._solver(0, residuals)
        means = np.zeros((*batches, count, residuals.shape[1]))
        covariances = np.zeros((*batches, residuals.shape[1], count, count))
        for batch in np.ndindex(*batches) if count else ():
            rows = Xnew[batch]
            cells = self._cells(rows)
            means[batch] = solver.mean_at(p, self._grids(residuals), *cells).T
            parts = np.array_split(
                rows, min(count, math.ceil(count * len(self.X) / ENTRIES_AT_ONCE))
            )
            explained = [
                solver.mean_at(p, self._grids(self.kernel(self.X, part).numpy()), *cells)
                for part in parts
            ]
            covariance = self.kernel(rows).numpy() - np.vstack(explained)
            covariances[batch] = (covariance + covariance.T) / 2
        return [means, covariances]
