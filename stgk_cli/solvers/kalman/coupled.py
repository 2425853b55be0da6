"""One Kalman filter over all nodes at once: any linear equation, any gaps, linear in time."""

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, GraphKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.settings import Record
from stgk_cli.solvers.base import LOG_2PI, Values, on_joint_times, step_table
from stgk_cli.solvers.cholesky.dense import NodeSpaceSolver
from stgk_cli.solvers.kalman.chain import Chain, smooth
from stgk_cli.solvers.means import least_squares, node_design


def state_tables(kernel: GraphKernel, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor, Tensor]:
    """Give H [N, D], and A and Q [U + 1, D, D] by step; entry 0 leads into the first time."""
    system = kernel.system(p, data)
    moves, shocks = system.transition(data["steps"])
    start = system.state_covariance(data["times"][:1])
    observation = system.observe(tf.eye(start.shape[-1], dtype=tf.float64))
    return observation, tf.concat([tf.zeros_like(start), moves], 0), tf.concat([start, shocks], 0)


def _loss(kernel: GraphKernel, mean: str, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor]:
    """Give the log likelihood and the mean's coefficients, by one filter over all nodes."""
    observation, moves, shocks = state_tables(kernel, p, data)
    design = node_design(mean, kernel, p, data, data["times"])
    columns = tf.concat([data["y"][..., None], design], axis=-1) * data["seen"][..., None]
    width = columns.shape[-1]

    def step(carried: tuple[Tensor, ...], now: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        means, covariance, gram, log_determinant = carried
        entry, values, seen = now
        move = moves[entry]
        watched = seen[:, None] * observation
        means = move @ means
        covariance = tf.matmul(move @ covariance, move, transpose_b=True) + shocks[entry]
        covariance = (covariance + tf.transpose(covariance)) / 2
        cross = watched @ covariance
        # A missing cell becomes an independent standard normal that is seen to be 0.
        noise = tf.linalg.diag(seen * p["noise"] + 1 - seen)
        factor = tf.linalg.cholesky(tf.matmul(cross, watched, transpose_b=True) + noise)
        whitened = tf.linalg.triangular_solve(
            factor, tf.concat([values - watched @ means, cross], 1)
        )
        products = tf.matmul(whitened, whitened, transpose_a=True)
        return (
            means + products[width:, :width],
            covariance - products[width:, width:],
            gram + products[:width, :width],
            log_determinant + 2 * tf.reduce_sum(tf.math.log(tf.linalg.diag_part(factor))),
        )

    size = observation.shape[1]
    start = tuple(
        tf.zeros(s, tf.float64) for s in ([size, width], [size, size], [width, width], [])
    )
    *_, gram, log_determinant = tf.foldl(step, (data["step_index"], columns, data["seen"]), start)
    coefficients = least_squares(gram[1:, 1:], gram[1:, 0])
    weights = tf.concat([tf.ones(1, tf.float64), -coefficients], 0)
    misfit = tf.reduce_sum(weights * tf.linalg.matvec(gram, weights))
    return -(misfit + log_determinant + tf.reduce_sum(data["seen"]) * LOG_2PI) / 2, coefficients


class CoupledSolver(NodeSpaceSolver):
    """One Kalman filter over all nodes, for kernels whose modes are not independent."""

    loss = staticmethod(_loss)

    def prepare(self) -> Record:
        seen = ~np.isnan(self.values)
        return {"y": np.nan_to_num(self.values), "seen": seen * 1.0, **step_table(self.times)}

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        observed = ~np.isnan(self.values)
        known = np.where(observed, residuals, 0.0).transpose(1, 2, 0)
        joint, y, rows = on_joint_times(self.times, known, times)
        seen = on_joint_times(self.times, observed, times)[1]
        table = step_table(joint)
        data = as_tensors({**self.kernel.space, **table, "times": joint})
        h, moves, shocks = (x.numpy() for x in state_tables(self.kernel, as_tensors(p), data))
        chain = Chain(h, moves, shocks, table["step_index"], 0 * seen, y[..., :0])
        means, variances, *_ = smooth(chain, np.where(seen, p["noise"], np.nan), y)
        return means[rows, nodes].T, variances[rows, nodes]
