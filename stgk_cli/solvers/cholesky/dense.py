"""One Cholesky factorisation over all observed cells: slow, general, and the others' oracle."""

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, GraphKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.settings import Record
from stgk_cli.solvers.base import LOG_2PI, Values
from stgk_cli.solvers.compiling import CompiledSolver, invert, with_slopes
from stgk_cli.solvers.means import least_squares, node_design

CELLS_AT_ONCE = 2_000


def _noisy_covariance(kernel: GraphKernel, p: Arrays, data: Arrays) -> Tensor:
    covariance = kernel.covariance(p, data, data["rows"], data["rows"])
    noise = tf.gather(p["noise"] * np.ones(len(kernel.graph)), data["cells"][:, 1])
    return covariance + tf.linalg.diag(noise)


def _loss(kernel: GraphKernel, mean: str, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor]:
    covariance = _noisy_covariance(kernel, p, data)
    design = tf.gather_nd(node_design(mean, kernel, p, data, data["times"]), data["cells"])
    inverse, log_determinant = invert(tf.stop_gradient(covariance))
    weighted = tf.matmul(design, inverse, transpose_a=True)
    coefficients = least_squares(weighted @ design, tf.linalg.matvec(weighted, data["y"]))
    fitted = tf.linalg.matvec(design, coefficients)
    alpha = tf.linalg.matvec(inverse, data["y"] - fitted)
    value = -(tf.reduce_sum((data["y"] - fitted) * alpha + LOG_2PI) + log_determinant) / 2
    slope = (alpha[:, None] * alpha - inverse) / 2
    return with_slopes(value, (covariance, slope), (fitted, alpha)), coefficients


class NodeSpaceSolver(CompiledSolver):
    """A solver whose mean has one design matrix over all nodes."""

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        design = node_design(self.mean, self.kernel, as_tensors(p), self.data, tf.constant(times))
        return design.numpy() @ self.coefficients(p)


class DenseSolver(NodeSpaceSolver):
    """The Cholesky factor of all cells' covariance, which takes any kernel."""

    loss = staticmethod(_loss)

    def prepare(self) -> Record:
        cells = np.argwhere(~np.isnan(self.values))
        rows = np.column_stack([cells[:, 1], self.times[cells[:, 0]]])
        return {"cells": cells, "rows": rows, "y": self.values[~np.isnan(self.values)]}

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the posterior mean and variance at those cells."""
        tensors = as_tensors(p)
        factor = tf.linalg.cholesky(_noisy_covariance(self.kernel, tensors, self.data))
        whitened = tf.linalg.triangular_solve(factor, residuals[:, ~np.isnan(self.values)].T)
        means = []
        variances = []
        for start in range(0, len(nodes), CELLS_AT_ONCE):
            part = slice(start, start + CELLS_AT_ONCE)
            rows = tf.constant(np.column_stack([nodes[part], times[part]]))
            cross = self.kernel.covariance(tensors, self.data, self.data["rows"], rows)
            cross = tf.linalg.triangular_solve(factor, cross)
            means.append(tf.matmul(whitened, cross, transpose_a=True))
            prior = self.kernel.variance(tensors, self.data, rows)
            variances.append(prior - tf.reduce_sum(cross**2, axis=0))
        return np.hstack(means), np.concatenate(variances)
