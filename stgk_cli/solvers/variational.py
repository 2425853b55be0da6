"""GPflow's SVGP around any of our kernels, for other likelihoods or too many cells."""

from typing import Any

import gpflow
import numpy as np
import tensorflow as tf
import tf_keras as keras
from gpflow.covariances import Kuf, Kuu

from stgk_cli.errors import FitError
from stgk_cli.kernels.base import as_tensors, split_rows
from stgk_cli.kernels.processes import Tensor
from stgk_cli.solvers.base import Values, signed_unit
from stgk_cli.solvers.compiling import layout_of, unflatten

LEARNING_RATE = 0.05
NATURAL_STEP = 0.3
ROUND = 20
Bounds = dict[str, tuple[np.ndarray, np.ndarray]]


def _variable(value: Any, trainable: bool = False) -> tf.Variable:
    return tf.Variable(np.asarray(value, dtype=float), trainable=trainable)


class Steered(gpflow.kernels.Kernel):
    """A kernel over `scale`², driven by one vector of offsets from the start values.

    A positive parameter's offset is on the log scale, so Adam's steps suit any units.
    """

    def __init__(self, kernel: Any, p: Values) -> None:
        super().__init__()
        self.covariance = kernel.covariance
        self.variance = kernel.variance
        self.process = getattr(kernel, "process", None)
        self.layout = layout_of(p)
        self.space = as_tensors(kernel.space)
        self.positive = self._flat(
            {n: np.full(np.shape(x), n not in kernel.SIGNED) for n, x in p.items()}
        )
        zeros = np.zeros(len(self.positive))
        self.start, self.low, self.high, self.unit = (_variable(zeros) for _ in range(4))
        self.offsets = _variable(zeros, trainable=True)
        self.scale = _variable(1.0)

    def _flat(self, parts: Any) -> np.ndarray:
        return np.concatenate(
            [np.broadcast_to(parts[name], shape).ravel() for name, shape in self.layout]
        )

    def reset(self, p: Values, bounds: Bounds, scale: float) -> None:
        start = self._flat(p)
        low, high = (
            self._flat({name: bounds[name][side] if name in bounds else x for name, x in p.items()})
            for side in (0, 1)
        )
        unit = np.where(high > low, signed_unit(low, high), 1.0)
        for limit, edge in ((self.low, low), (self.high, high)):
            ratio = np.divide(edge, start, out=np.ones_like(start), where=self.positive)
            limit.assign(np.where(self.positive, np.log(ratio), (edge - start) / unit))
        self.unit.assign(unit)
        self.start.assign(start)
        self.offsets.assign(np.zeros_like(start))
        self.scale.assign(scale)

    def values(self) -> dict[str, Tensor]:
        vector = tf.where(
            self.positive, self.start * tf.exp(self.offsets), self.start + self.unit * self.offsets
        )
        return unflatten(vector, self.layout, tf.reshape)

    def K(self, X: Tensor, X2: Tensor | None = None) -> Tensor:
        others = X if X2 is None else X2
        return self.covariance(self.values(), self.space, X, others) / self.scale**2

    def K_diag(self, X: Tensor) -> Tensor:
        return self.variance(self.values(), self.space, X) / self.scale**2


class Eigenfeatures(gpflow.inducing_variables.InducingVariables):
    """The `modes` smoothest modes, each at the times `Z` [J]."""

    def __init__(self, modes: int, times: np.ndarray) -> None:
        super().__init__()
        self.modes = modes
        self.Z = _variable(times)

    @property
    def num_inducing(self) -> int:
        return self.modes * self.Z.shape[0]

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.num_inducing, 2, 1

    def against(self, kernel: Steered, times: Tensor) -> Tensor:
        """Give [modes, J, len(times)]"""
        process = kernel.process(kernel.values(), kernel.space["eigenvalues"])  # type: ignore[misc]
        return process.covariance(self.Z[:, None], times[None])[: self.modes] / kernel.scale**2


@Kuu.register(Eigenfeatures, Steered)
def _among_features(features: Eigenfeatures, kernel: Steered, *, jitter: float = 0.0) -> Tensor:
    blocks = (
        features.against(kernel, features.Z[:])[:, :, None]
        * np.eye(features.modes)[:, None, :, None]
    )
    return tf.reshape(blocks, [features.num_inducing] * 2) + jitter * np.eye(features.num_inducing)


@Kuf.register(Eigenfeatures, Steered, object)
def _features_and_rows(features: Eigenfeatures, kernel: Steered, rows: Tensor) -> Tensor:
    nodes, times = split_rows(rows)
    loadings = tf.transpose(tf.gather(kernel.space["eigenvectors"], nodes)[:, : features.modes])
    return tf.reshape(
        features.against(kernel, times) * loadings[:, None], [features.num_inducing, -1]
    )


class Levels(gpflow.mean_functions.MeanFunction):
    """A constant for each node, one for all, or zero."""

    def __init__(self, mean: str, nodes: int) -> None:
        super().__init__()
        self.per_node = mean == "node"
        self.levels = _variable(np.zeros(nodes if self.per_node else 1), trainable=mean != "zero")

    def __call__(self, rows: Tensor) -> Tensor:
        return tf.gather(self.levels * 1.0, split_rows(rows)[0] * int(self.per_node))[:, None]


class Trainer:
    """One SVGP and its compiled step, used again for every window of the same shape."""

    def __init__(
        self, kernel: Any, p: Values, inducing: Any, likelihood: str, classes: int, mean: str
    ) -> None:
        self.kernel = Steered(kernel, p)
        self.many = likelihood == "robust_max"
        self.levels = Levels(mean, len(kernel.graph))
        self.gaussian = likelihood == "gaussian"
        likelihoods = {
            "gaussian": gpflow.likelihoods.Gaussian,
            "poisson": gpflow.likelihoods.Poisson,
            "bernoulli": gpflow.likelihoods.Bernoulli,
            "robust_max": lambda: gpflow.likelihoods.MultiClass(classes),
        }
        self.model = gpflow.models.SVGP(
            self.kernel,
            likelihoods[likelihood](),
            inducing,
            mean_function=self.levels,
            num_latent_gps=classes if self.many else 1,
        )
        self.adam = keras.optimizers.legacy.Adam(LEARNING_RATE)
        self.natural = gpflow.optimizers.NaturalGradient(1.0)
        self.step = tf.function(self._step, autograph=False, reduce_retracing=True)

    def reset(
        self, p: Values, bounds: Bounds, scale: float, levels: np.ndarray, inducing: np.ndarray
    ) -> None:
        self.kernel.reset(p, bounds, scale)
        self.levels.levels.assign(levels)
        self.model.inducing_variable.Z.assign(inducing)
        self.model.q_mu.assign(np.zeros(self.model.q_mu.shape))
        self.model.q_sqrt.assign(
            np.broadcast_to(np.eye(self.model.q_mu.shape[0]), self.model.q_sqrt.shape)
        )
        for variable in self.adam.variables():
            variable.assign(tf.zeros_like(variable))

    def _loss(self, rows: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        mean, variance = self.model.predict_f(rows)
        if self.gaussian:  # its noise is among the steered values
            noise = self.kernel.values()["noise"] / self.kernel.scale**2
            fit = -(tf.math.log(2 * np.pi * noise) + ((y - mean) ** 2 + variance) / noise) / 2
        else:
            fit = self.model.likelihood.variational_expectations(rows, mean, variance, y)
        return self.model.prior_kl() - weight * tf.reduce_sum(fit)

    def _step(self, rows: Tensor, y: Tensor, weight: Tensor, pace: Tensor) -> Tensor:
        """Take one step of training.

        Natural gradients move q where the likelihood is log-concave; Adam moves the rest.
        """
        q = (self.model.q_mu, self.model.q_sqrt)
        kernel = self.kernel
        q_variables = [parameter.unconstrained_variable for parameter in q]
        others = [kernel.offsets, *self.levels.trainable_variables]
        with tf.GradientTape() as tape:
            loss = self._loss(rows, y, weight)
        slopes_q, slopes = tape.gradient(loss, [q_variables, others], unconnected_gradients="zero")
        pairs = list(zip(slopes, others, strict=True))
        if self.many:
            pairs += zip(slopes_q, q_variables, strict=True)
        else:
            self.natural._natgrad_apply_gradients(pace * slopes_q[0], pace * slopes_q[1], *q)
        self.adam.apply_gradients(pairs)
        kernel.offsets.assign(tf.clip_by_value(kernel.offsets, kernel.low, kernel.high))
        return loss

    def train(
        self, rows: np.ndarray, y: np.ndarray, batch: int, steps: int, seed: int
    ) -> tuple[int, bool]:
        """Train until a round of steps gains nothing.

        Give the steps taken, and whether that round came.
        """
        rng = np.random.default_rng(seed)
        size = min(batch, len(rows))
        previous = np.inf
        losses: list[float] = []
        while len(losses) < steps:
            part = rng.choice(len(rows), size, replace=False) if size < len(rows) else slice(None)
            # A full natural step from the prior can overshoot, so the pace builds up.
            pace = min(
                NATURAL_STEP if size == len(rows) else 0.1, 1e-3 * 1.7 ** min(len(losses), 20)
            )
            weight, pace = tf.constant([len(rows) / size, pace], tf.float64)
            losses.append(float(self.step(rows[part], y[part, None], weight, pace)) / len(rows))
            if not np.isfinite(losses[-1]):
                raise FitError("The variational fit diverged. Try other start values or kernel.")
            if not len(losses) % ROUND:
                if previous - (latest := float(np.mean(losses[-ROUND:]))) < 1e-3:
                    return len(losses), True
                previous = latest
        return len(losses), False
