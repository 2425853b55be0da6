"""Chandrasekhar's recursion: the Kalman filter of a stationary process on even steps.

Its covariance changes by rank one at each step, so only vectors [d, K] are carried, and a step
costs d where Riccati's costs d². Nothing here depends on the data.
"""

from typing import NamedTuple

import tensorflow as tf

from stgk_cli.kernels.base import Arrays, ModalKernel
from stgk_cli.kernels.processes import Tensor
from stgk_cli.solvers.kalman.recursions import Filter


class Recursion(NamedTuple):
    """Rows from `length` on are padding, so that windows of any length share one compilation."""

    variances: Tensor  # [T, K], of the innovations
    predictor: Tensor  # [T, K]: the last innovation's weights on the data, the latest first
    gains: Tensor  # [T, d, K]: x ← Ax + gain·innovation
    bands: Tensor  # [B, d, K]: the diagonals of A
    observation: Tensor  # [d]


def recurse(
    kernel: ModalKernel, capacity: int, p: Arrays, eigenvalues: Tensor, length: Tensor
) -> Recursion:
    one = tf.ones(1, tf.float64)
    table = {"steps": one, "times": one, "step_index": None, "seen": None}
    model = Filter.of(kernel.process(p, eigenvalues), p["noise"], table)
    bands, h = model.bands[1], model.observation[:, None]

    def move(x: Tensor) -> Tensor:
        return model.move(bands, x[:, None])[:, 0]

    def forward(t: Tensor, f: Tensor, m: Tensor, g: Tensor, w: Tensor, *kept: Tensor) -> tuple:
        variances, gains = kept
        u, moved, gain = model.observe(w), move(w), g / f
        later = f + m * u**2
        carried = later, m - (m * u) ** 2 / later, g + m * u * moved, moved - gain * u
        return t + 1, *carried, variances.write(t, f), gains.write(t, gain)

    def backward(lag: Tensor, r: Tensor, predictor: tf.TensorArray) -> tuple:
        weight = tf.reduce_sum(r * tf.gather(gains, length - 1 - lag), 0)
        r = model.move_back(bands, r[:, None])[:, 0] - h * weight
        return lag + 1, r, predictor.write(lag, -weight)

    def store(like: Tensor) -> tf.TensorArray:
        return tf.TensorArray(tf.float64, capacity, element_shape=like.shape)

    def unfinished(t: Tensor, *_: Tensor) -> Tensor:
        return t < length

    cross = model.observe(model.shocks[0])
    f, g = model.observe(cross) + p["noise"], move(cross)
    *_, variances, gains = tf.while_loop(
        unfinished, forward, (0, f, -1 / f, g, g, store(f), store(g))
    )
    gains, first = gains.stack(), store(f).write(0, tf.ones_like(f))
    predictor = tf.while_loop(unfinished, backward, (1, h * tf.ones_like(g), first))[2]
    return Recursion(variances.stack(), predictor.stack(), gains, bands, tf.constant(h[:, 0]))
