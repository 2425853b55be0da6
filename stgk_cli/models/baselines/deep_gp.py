"""A two-layer deep Gaussian process, trained by doubly stochastic variational inference.

Source: Salimbeni and Deisenroth 2017; the noise's schedule is that of Wang et al. 2020.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import gpflow
import numpy as np
import tensorflow as tf
import tf_keras as keras
from gpflux.helpers import construct_basic_inducing_variables, construct_basic_kernel
from gpflux.layers import GPLayer

from stgk_cli.errors import FitError
from stgk_cli.kernels.processes import Tensor
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.points import OnPoints

AXES = 3
BATCH = 256
DRAWS = 50
LEARNING_RATE = 0.03
STEPS_PER_ITERATION = 5


def _layer(inducing: int, outputs: int, variance: float, mean: object) -> GPLayer:
    kernel = gpflow.kernels.SquaredExponential(variance, np.full(AXES, 0.5))
    return GPLayer(
        construct_basic_kernel(kernel, outputs, share_hyperparams=True),
        construct_basic_inducing_variables(
            inducing, AXES, outputs, share_variables=True, z_init=np.zeros((inducing, AXES))
        ),
        num_data=1,  # it only scales Keras's own loss, which goes unused
        mean_function=mean,
    )


class Network:
    """The inner layer warps the points, starting from no warp, and the outer one gives values."""

    def __init__(self, inducing: int) -> None:
        self.inner = _layer(inducing, AXES, 0.01, gpflow.mean_functions.Identity())
        self.outer = _layer(inducing, 1, 1.0, gpflow.mean_functions.Zero())
        self.inner.q_sqrt.assign(1e-2 * self.inner.q_sqrt)
        self.likelihood = gpflow.likelihoods.Gaussian(0.05)
        parts = self.inner, self.outer, self.likelihood
        self.variables = [x for part in parts for x in part.trainable_variables]
        kept = [self.inner.kernel, self.outer.kernel, self.likelihood]
        parameters = {id(x) for part in kept for x in part.trainable_variables}
        self.variational = np.array([id(x) not in parameters for x in self.variables])
        self.initial = [variable.numpy() for variable in self.variables]
        self.adam = keras.optimizers.legacy.Adam(LEARNING_RATE)
        self.step = tf.function(self._step, autograph=False, reduce_retracing=True)

    def reset(self, inducing: np.ndarray, values: list[np.ndarray]) -> None:
        for variable, value in zip(self.variables, values, strict=True):
            variable.assign(value)
        for variable in self.adam.variables():
            variable.assign(tf.zeros_like(variable))
        for layer in (self.inner, self.outer):
            layer.inducing_variable.inducing_variable.Z.assign(inducing)

    def propagate(self, points: Tensor, shocks: Tensor) -> tuple[Tensor, Tensor]:
        mean, variance = self.inner.predict(points)
        return self.outer.predict(mean + tf.sqrt(variance) * shocks)

    def _step(
        self, points: Tensor, y: Tensor, shocks: Tensor, weight: Tensor, free: Tensor
    ) -> Tensor:
        with tf.GradientTape() as tape:
            fit = self.likelihood.variational_expectations(
                points, *self.propagate(points, shocks), y
            )
            loss = self.inner.prior_kl() + self.outer.prior_kl() - weight * tf.reduce_sum(fit)
        slopes = [free[k] * x for k, x in enumerate(tape.gradient(loss, self.variables))]
        self.adam.apply_gradients(zip(slopes, self.variables, strict=True))
        return loss


_network = lru_cache(maxsize=2)(Network)  # tracing takes seconds


@dataclass
class DeepGP(OnPoints):
    """A Gaussian process of two layers, on the nodes' coordinates and the time."""

    seed: int
    inducing: int
    max_iterations: int

    def learn(self, points: np.ndarray, y: np.ndarray) -> Fit:
        """Train the kernels, the noise and the variational posterior."""
        self.network = _network(min(self.inducing, len(y)))
        self.learned = cast(list[np.ndarray], [])
        self.take(points, y)
        network = self.network
        self.learned = [
            start if layer_values else x.numpy()
            for x, start, layer_values in zip(
                network.variables, network.initial, network.variational, strict=True
            )
        ]
        noise = float(network.likelihood.variance.numpy())
        return Fit(
            {"noise": noise * self.scale**2}, iterations=STEPS_PER_ITERATION * self.max_iterations
        )

    def take(self, points: np.ndarray, y: np.ndarray) -> None:
        """Take new training points.

        Once the kernels and the noise are learned, only the variational posterior is trained.
        """
        rng = np.random.default_rng(self.seed)
        steps = STEPS_PER_ITERATION * self.max_iterations
        network = self.network
        size = min(BATCH, len(y))
        network.reset(
            np.resize(rng.permutation(points), (network.inner.q_mu.shape[0], AXES)),
            self.learned or network.initial,
        )
        free = np.maximum(network.variational, 0.0 if self.learned else 1.0)
        for step in range(steps):
            rows = rng.choice(len(y), size, replace=False)
            late = step >= steps // 2
            # The noise is held for the first half, or it would explain everything.
            weight = tf.constant(len(y) / size, tf.float64)
            free[-1] = late and not self.learned
            network.adam.learning_rate = LEARNING_RATE * min(1.0, 3 * (1 - step / steps))
            loss = network.step(
                points[rows],
                y[rows, None],
                rng.normal(size=(size, AXES)),
                weight,
                tf.constant(free),
            )
            if not np.isfinite(loss):
                raise FitError("The deep GP's training diverged. Try a lower model.inducing.")

    def moments(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the variance of the mixture over draws of the inner layer."""
        shocks = np.random.default_rng(self.seed).normal(size=(DRAWS, AXES))
        draws = [self.network.propagate(points, shock) for shock in shocks]
        means, variances = np.array(draws)[..., 0].transpose(1, 0, 2)
        noise = self.network.likelihood.variance.numpy()
        return means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0) + noise
