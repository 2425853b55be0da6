"""A diffusion-convolutional recurrent network: one recurrent layer and a dense head.

Source: Li, Yu, Shahabi and Liu 2018, equations (2) and (3) and the DCGRU.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import tensorflow as tf
import tf_keras as keras
from numpy.lib.stride_tricks import sliding_window_view

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import FitError
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.classical import Forecast, Forecaster
from stgk_cli.models.baselines.naive import straight_lines
from stgk_cli.models.notices import NOT_CONVERGED

DIFFUSION_STEPS = 2
BATCH = 32
LEARNING_RATE = 0.01
PATIENCE = 15
VALIDATION_SHARE = 0.2


def diffusion_supports(graph: Graph) -> np.ndarray:
    """Give the identity, and powers of the random walks along and against the edges, [S, N, N]."""
    weights = graph.weights.toarray()
    supports = [np.eye(len(graph))]
    for direction in [weights, weights.T] if graph.directed else [weights]:
        degrees = direction.sum(axis=1, keepdims=True)
        walk = direction / np.where(degrees > 0, degrees, 1)
        supports += [np.linalg.matrix_power(walk, k + 1) for k in range(DIFFUSION_STEPS)]
    return np.array(supports, dtype=np.float32)


class Network(keras.layers.Layer):
    """[B, lags, N] → [B, horizon, N]. A GRU whose matrix products are diffusion convolutions."""

    def __init__(self, units: int, horizon: int) -> None:
        super().__init__()
        self.units = units
        self.gates = keras.layers.Dense(2 * units, "sigmoid")
        self.candidate = keras.layers.Dense(units, "tanh")
        self.head = keras.layers.Dense(horizon)

    def call(self, history: tf.Tensor, supports: tf.Tensor) -> tf.Tensor:
        """Run the recurrent layer over the history, and forecast from its last state."""

        def diffused(now: tf.Tensor, state: tf.Tensor) -> tf.Tensor:
            features = tf.concat([now, state], -1)  # [N, B, F]
            spread = tf.tensordot(supports[1:], features, 1)
            return tf.concat([features, *tf.unstack(spread)], -1)

        def step(state: tf.Tensor, now: tf.Tensor) -> tf.Tensor:
            reset, keep = tf.split(self.gates(diffused(now, state)), 2, -1)
            return keep * state + (1 - keep) * self.candidate(diffused(now, reset * state))

        steps = tf.unstack(tf.transpose(history, [1, 2, 0])[..., None])
        state = tf.tile(tf.zeros_like(steps[0]), [1, 1, self.units])
        for now in steps:
            state = step(state, now)
        return tf.transpose(self.head(state), [1, 2, 0])


def _error(predicted: tf.Tensor, target: tf.Tensor) -> tf.Tensor:
    """Give the mean absolute error over the targets that are not NaN."""
    seen = tf.math.is_finite(target)
    errors = tf.abs(predicted - tf.where(seen, target, tf.stop_gradient(predicted)))
    return tf.math.divide_no_nan(tf.reduce_sum(errors), tf.reduce_sum(tf.cast(seen, tf.float32)))


@lru_cache(maxsize=4)
def _compiled(units: int, horizon: int, supports: int) -> tuple[Network, Any, Any, Any]:
    """Compile one network for each shape.

    Each fit draws its weights anew, since tracing outlasts training.
    """
    network = Network(units, horizon)
    optimizer = keras.optimizers.legacy.Adam(LEARNING_RATE, clipnorm=5.0)
    network(tf.zeros([1, 1, 1]), tf.zeros([supports, 1, 1]))

    def train(history: tf.Tensor, target: tf.Tensor, supports: tf.Tensor) -> None:
        with tf.GradientTape() as tape:
            loss = _error(network(history, supports), target)
        optimizer.apply_gradients(
            zip(tape.gradient(loss, network.weights), network.weights, strict=True)
        )

    return (
        network,
        optimizer,
        tf.function(train, autograph=False),
        tf.function(network, autograph=False),
    )


@dataclass
class DCRNN(Forecaster):
    """The diffusion-convolutional recurrent network of Li et al. 2018, with one layer."""

    graph: Graph
    seed: int
    lags: int
    units: int
    max_iterations: int  # epochs

    def forecast(self, panel: Panel, fit: Fit) -> Forecast:
        """Train the network unless it has been trained, and forecast from the last steps."""
        # The network needs every input, but it is never scored on a made-up value.
        values = straight_lines(panel, panel.steps)
        fit.flags += (
            [] if panel.observed.all() else ["gaps in the inputs bridged by straight lines"]
        )
        centre = self.learned.setdefault("centre", values.mean(axis=0))
        scale = self.learned.setdefault("scale", (values - centre).std() or 1.0)
        scaled = ((values - centre) / scale).astype(np.float32)
        supports = tf.constant(diffusion_supports(self.graph))
        if "weights" not in self.learned:
            self.learned["weights"] = self._train(scaled, panel, supports, fit)
        network, _, _, run = _compiled(self.units, self.horizon, len(supports))
        network.set_weights(self.learned["weights"])
        return centre + scale * run(scaled[None, -self.lags :], supports).numpy()[0], None

    def _train(
        self, scaled: np.ndarray, panel: Panel, supports: tf.Tensor, fit: Fit
    ) -> list[np.ndarray]:
        """Give the weights of the epoch that did best on the last training steps."""
        spans = sliding_window_view(scaled, self.lags + self.horizon, axis=0).transpose(0, 2, 1)
        history = spans[:, : self.lags]
        target = spans[:, self.lags :]
        seen = sliding_window_view(panel.observed[self.lags :], self.horizon, axis=0)
        target = np.where(seen.transpose(0, 2, 1), target, np.float32("nan"))
        # Early stopping watches the last part of the training window, never the test steps.
        cut = len(spans) - max(1, round(VALIDATION_SHARE * len(spans)))

        rng = np.random.default_rng(self.seed)
        network, optimizer, train, run = _compiled(self.units, self.horizon, len(supports))
        network.set_weights([_glorot(weight.shape, rng) for weight in network.weights])
        for variable in optimizer.variables():
            variable.assign(tf.zeros_like(variable))
        best = network.get_weights()
        lowest = np.inf
        best_epoch = 0
        epoch = 0
        while epoch < self.max_iterations and epoch - best_epoch < PATIENCE:
            size = min(BATCH, cut)
            for batch in np.resize(rng.permutation(cut), (-(-cut // size), size)):
                train(history[batch], target[batch], supports)
            epoch += 1
            error = float(_error(run(history[cut:], supports), tf.constant(target[cut:])))
            if not np.isfinite(error):
                raise FitError("The network's training diverged. Try dataset.transform=log1p.")
            if error < lowest:
                best = network.get_weights()
                lowest = error
                best_epoch = epoch
        fit.iterations = epoch
        if epoch - best_epoch < PATIENCE:
            fit.flags.append(NOT_CONVERGED)
        return best


def _glorot(shape: Any, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(-1, 1, shape) * np.sqrt(6 / sum(shape)) * (len(shape) == 2)
