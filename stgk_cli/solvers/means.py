"""Prior means that are linear in their coefficients, which generalised least squares then gives.

The equation's own mean (`spde`) is written from the state at the first time, not at t = 0. That is
the same family of means, but fast modes have not decayed to nothing.
"""

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, GraphKernel
from stgk_cli.kernels.processes import StateSpaceProcess, Tensor

RIDGE = 1e-13


def mode_basis(mean: str, process: StateSpaceProcess, elapsed: Tensor) -> Tensor:
    """Give the functions of time that each mode's mean combines: [T, P, K], or [T, P,
    1] if shared.
    """
    if mean == "spde":
        return tf.transpose(process.transition(elapsed)[0][:, :, 0], [0, 2, 1])
    return tf.ones_like(elapsed)[:, None, None]


def node_design(mean: str, kernel: GraphKernel, p: Arrays, data: Arrays, times: Tensor) -> Tensor:
    """Give the design matrix at each time, [T, N, Q]."""
    if mean == "spde":
        system = kernel.system(p, data)
        return system.observe(system.transition(times - data["times"][0])[0])
    nodes = len(kernel.graph)
    design = np.eye(nodes) if mean == "node" else np.full((nodes, 1), float(mean == "constant"))
    return tf.ones_like(times)[:, None, None] * design


def least_squares(gram: Tensor, projection: Tensor) -> Tensor:
    """Give coefficients [Q] from XᵀK⁻¹X and XᵀK⁻¹y; 0 for a column that no observation reaches."""
    scale = tf.math.reciprocal_no_nan(tf.sqrt(tf.abs(tf.linalg.diag_part(gram))))
    balanced = tf.linalg.set_diag(gram * scale * scale[:, None], tf.ones_like(scale) + RIDGE)
    solution = tf.linalg.cholesky_solve(tf.linalg.cholesky(balanced), (projection * scale)[:, None])
    return tf.stop_gradient(solution[:, 0] * scale)


def mode_coefficients(mean: str, gram: Tensor, projection: Tensor, ones: Tensor) -> Tensor:
    """Give coefficients [P, K] when the modes are independent, from their own gram [P, P, K] and
    projection [P, K].

    `ones` [K] is the constant function in modes.
    """
    if mean == "zero":
        return tf.zeros_like(projection)
    if mean == "constant":
        return ones[None] * tf.reduce_sum(ones * projection) / tf.reduce_sum(ones**2 * gram)
    if gram.shape[0] == 1:
        return tf.math.divide_no_nan(projection, gram[0])
    first = gram[0, 0] * (1 + RIDGE)
    cross = gram[0, 1]
    second = gram[1, 1] * (1 + RIDGE)
    adjugate = [
        second * projection[0] - cross * projection[1],
        first * projection[1] - cross * projection[0],
    ]
    return tf.math.divide_no_nan(tf.stack(adjugate), first * second - cross**2)
