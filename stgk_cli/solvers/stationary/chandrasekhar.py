"""Chandrasekhar's recursion: the Kalman filter of a stationary process on even steps.

Its covariance changes by rank one at each step, so only vectors [d, K] are carried, and a step
costs d where Riccati's costs d². Nothing here depends on the data.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, ModalKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.solvers.base import Values, flat
from stgk_cli.solvers.compiling import Layout, compiled, layout_of, unflatten
from stgk_cli.solvers.kalman.recursions import Filter
from stgk_cli.solvers.stationary.solver import StationarySolver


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
    """Run Chandrasekhar's recursions, which give each mode's predictor in linear time."""
    one = tf.ones(1, tf.float64)
    table = {"steps": one, "times": one, "step_index": None, "seen": None}
    model = Filter.of(kernel.process(p, eigenvalues), p["noise"], table)
    bands = model.bands[1]
    h = model.observation[:, None]

    def move(x: Tensor) -> Tensor:
        return model.move(bands, x[:, None])[:, 0]

    def forward(t: Tensor, f: Tensor, m: Tensor, g: Tensor, w: Tensor, *kept: Tensor) -> tuple:
        variances, gains = kept
        u = model.observe(w)
        moved = move(w)
        gain = g / f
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
    f = model.observe(cross) + p["noise"]
    g = move(cross)
    *_, variances, gains = tf.while_loop(
        unfinished, forward, (0, f, -1 / f, g, g, store(f), store(g))
    )
    gains = gains.stack()
    first = store(f).write(0, tf.ones_like(f))
    predictor = tf.while_loop(unfinished, backward, (1, h * tf.ones_like(g), first))[2]
    return Recursion(variances.stack(), predictor.stack(), gains, bands, tf.constant(h[:, 0]))


def _recurse(kernel: ModalKernel, layout: Layout, size: int, vector: Tensor, *rest: Tensor) -> Any:
    return recurse(kernel, size, unflatten(vector, layout, tf.reshape), *rest)


def _gradient(
    kernel: ModalKernel, layout: Layout, vector: Tensor, eigenvalues: Tensor, slope: Tensor
) -> Tensor:
    """Give the gradient in the parameters, from the `slope` [K, T] in each mode's covariance at
    each lag.
    """
    lags = tf.range(slope.shape[1], dtype=tf.float64)[None]
    p = unflatten(vector, layout, tf.reshape)
    with tf.GradientTape() as tape:
        tape.watch(p)
        by_lag = kernel.process(p, eigenvalues).covariance(lags, 0 * lags)[:, 0]
        total = tf.reduce_sum(slope * by_lag) + p["noise"] * tf.reduce_sum(slope[:, 0])
    gradient = tape.gradient(total, p, unconnected_gradients="zero")
    return tf.concat([tf.reshape(gradient[name], [-1]) for name, _ in layout], 0)


class ChandrasekharSolver(StationarySolver):
    """No gradient is ever taken through its loop."""

    @cached_property
    def eigenvalues(self) -> Tensor:
        return tf.constant(self.spectrum.values)

    def predictor(self, p: Values) -> tuple[np.ndarray, np.ndarray]:
        run = compiled(_recurse, self.kernel, (layout_of(p), self.capacity), xla=True)
        length = len(self.times)
        self.recursion = run(flat(p), self.eigenvalues, np.array(length, np.int32))
        return self.recursion.variances.numpy()[:length], self.recursion.predictor.numpy()[:length]

    def autocovariance(self, p: Values, lags: np.ndarray) -> np.ndarray:
        process = self.kernel.process(as_tensors(p), self.eigenvalues)
        return process.covariance(tf.constant(lags[None]), tf.zeros([1, 1], tf.float64)).numpy()[
            :, 0
        ]

    def pull_back(self, p: Values, slope: np.ndarray) -> dict[str, np.ndarray]:
        padded = np.pad(slope, [(0, 0), (0, self.capacity - len(self.times))])
        run = compiled(_gradient, self.kernel, (layout_of(p),), xla=True)
        return unflatten(run(flat(p), self.eigenvalues, padded).numpy(), layout_of(p))

    def innovations(self, p: Values, series: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        """Give the whitened innovations of `series` [T, K], and their effects at each lead."""
        factored = self.factored(p)
        gains, bands, h = (np.asarray(x) for x in self.recursion[2:])  # views, not copies
        size = len(h)
        width = len(bands) // 2
        move = np.zeros((series.shape[1], size, size))
        for offset, band in enumerate(bands, start=-width):
            move += np.eye(size, k=offset) * band.T[..., None]
        state = np.zeros((len(move), size, 1))
        innovations = np.empty_like(series)
        for t, values in enumerate(series):
            innovations[t] = values - state[..., 0] @ h
            state = move @ state + (gains[t] * innovations[t]).T[..., None]
        effects = [np.ones_like(series)]
        row = np.broadcast_to(h, (len(move), 1, size))
        for _ in range(horizon - 1):
            effects.append(np.einsum("tdk,kd->tk", gains[: len(series)], row[:, 0]))
            row = row @ move
        sd = np.sqrt(factored.variances)
        return innovations / sd, np.array(effects) * sd
