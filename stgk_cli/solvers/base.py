"""What a solver offers, and how its pure functions are compiled."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf
from scipy.linalg import lapack

from stgk_cli.kernels.base import Arrays, GraphKernel, as_tensors
from stgk_cli.kernels.processes import Tensor

Values = Mapping[str, np.ndarray]  # the kernel's parameters and "noise"
Loss = Callable[[Any, str, Arrays, Arrays], tuple[Tensor, Tensor]]

LOG_2PI = float(np.log(2 * np.pi))
MOST_COMPILED = 32
LAPACK_FROM = 256  # rows
_compiled: OrderedDict[Hashable, Callable[..., Any]] = OrderedDict()


class Solver(ABC):
    """A Gaussian process conditioned on `values` [T, N] (NaN where missing) at `times` [T].

    `mean` is zero, constant, node or spde. Its coefficients take their best values.
    """

    loss: Loss  # (kernel, mean, p, data) → log marginal likelihood, the mean's coefficients
    xla = False
    surrogate = False  # `evaluate` stands in for the likelihood, near the last `refresh`

    def __init__(self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str) -> None:
        self.kernel, self.times, self.values, self.mean = kernel, times, values, mean
        arrays = {**kernel.space, "times": times, **self.prepare()}
        self.data: dict[str, Tensor] = {}
        for name in list(arrays):  # one by one, since they may be most of the memory
            self.data |= as_tensors({name: arrays.pop(name)})

    def prepare(self) -> dict[str, Any]:
        """The arrays that `loss` needs, beside the kernel's `space` and the times."""
        return {}

    def refresh(self, p: Values) -> None:
        """Rebuild a surrogate around `p`."""
        raise NotImplementedError

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """The log marginal likelihood and its gradient."""
        output = self._run_loss(p)[0].numpy()
        return float(output[0]), unflatten(output[1:], layout_of(p))

    def likelihood(self, p: Values) -> float | None:
        """The log marginal likelihood alone, if this solver has it."""
        return None if self.surrogate else self.evaluate(p)[0]

    def coefficients(self, p: Values) -> np.ndarray:
        """The mean's."""
        return self._run_loss(p)[1].numpy()

    def mean_at(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """The mean of `condition`, which some solvers find much sooner alone."""
        return self.condition(p, residuals, nodes, times)[0]

    @abstractmethod
    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        """The fitted mean at all nodes, [len(times), N]."""

    @abstractmethod
    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The noise-free process's mean [R, C] and variance [C] at C cells.

        `residuals` [R, T, N] are R sets of zero-mean data, read only where `values` is observed.
        """

    def _run_loss(self, p: Values) -> tuple[Tensor, Tensor]:
        options = (self.loss, self.mean, layout_of(p))
        function = compiled(_with_gradient, self.kernel, options, self.xla)
        return function(tf.constant(np.concatenate([np.ravel(x) for x in p.values()])), self.data)


Layout = tuple[tuple[str, tuple[int, ...]], ...]


def layout_of(p: Values) -> Layout:
    return tuple((name, np.shape(value)) for name, value in p.items())


def unflatten(vector: Any, layout: Layout, reshape: Any = np.reshape) -> dict[str, Any]:
    parts, start = {}, 0
    for name, shape in layout:
        stop = start + int(np.prod(shape))
        parts[name], start = reshape(vector[start:stop], shape), stop
    return parts


def _with_gradient(
    kernel: GraphKernel, loss: Loss, mean: str, layout: Layout, vector: Tensor, data: Arrays
) -> tuple[Tensor, Tensor]:
    p = unflatten(vector, layout, tf.reshape)
    with tf.GradientTape() as tape:
        tape.watch(p)
        value, coefficients = loss(kernel, mean, p, data)
    gradient = tape.gradient(value, p, unconnected_gradients="zero")
    parts = [value, *(gradient[name] for name, _ in layout)]
    return tf.concat([tf.reshape(part, [-1]) for part in parts], 0), coefficients


def compiled(
    function: Callable[..., Any], kernel: GraphKernel, options: tuple[Hashable, ...], xla: bool
) -> Callable[..., Any]:
    """`function(kernel, *options, ...)`, compiled once per process and structure.

    Each compilation takes about a second and its memory is never returned.
    """
    key, bound = (function, kernel.signature, options), partial(function, kernel, *options)
    if not kernel.traced:
        return bound
    if key not in _compiled:
        _compiled[key] = tf.function(bound, jit_compile=xla, autograph=False)
        if len(_compiled) > MOST_COMPILED:
            _compiled.popitem(last=False)
    _compiled.move_to_end(key)
    return _compiled[key]


def signed_unit(low: Any, high: Any) -> Any:
    """The step in a parameter of either sign that optimisers treat like a factor of e."""
    return (high - low) / 4


def with_slopes(value: Tensor, *pairs: tuple[Tensor, Tensor]) -> Tensor:
    """`value`, with its gradient given by pairs of an input and the slope in that input."""
    linear = tf.add_n([tf.reduce_sum(x * tf.stop_gradient(slope)) for x, slope in pairs])
    return tf.stop_gradient(value) + (linear - tf.stop_gradient(linear))


def invert(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """Inverses and log-determinants of positive definite matrices; NaN where one is not."""
    is_one_large = len(matrices.shape) == 2 and (matrices.shape[0] or 0) >= LAPACK_FROM
    if is_one_large and not tf.config.list_logical_devices("GPU"):
        inverse, log_determinant = tf.numpy_function(
            _invert_by_lapack, [matrices], [tf.float64] * 2
        )
        return tf.ensure_shape(inverse, matrices.shape), tf.ensure_shape(log_determinant, [])
    factor = tf.linalg.cholesky(matrices)
    identity = tf.linalg.diag(tf.ones_like(tf.linalg.diag_part(factor)))
    inverse_factor = tf.linalg.triangular_solve(factor, identity)
    log_determinant = 2 * tf.reduce_sum(tf.math.log(tf.linalg.diag_part(factor)), axis=-1)
    return tf.matmul(inverse_factor, inverse_factor, transpose_a=True), log_determinant


def _invert_by_lapack(matrix: np.ndarray) -> tuple[np.ndarray, np.float64]:
    """On a CPU this takes a third of the time that TensorFlow's general solve does."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return np.full_like(matrix, np.nan), np.float64(np.nan)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return np.ascontiguousarray(inverse), log_determinant


def step_table(times: np.ndarray) -> dict[str, np.ndarray]:
    """The distinct steps between `times`, and each time's step from 1; 0 marks the first time."""
    steps, index = np.unique(np.diff(times), return_inverse=True)
    return {
        "steps": steps if len(steps) else np.ones(1),
        "step_index": np.concatenate([[0], index + 1]).astype(np.int32),
    }


def on_joint_times(
    times: np.ndarray, rows: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All of `times` and `wanted` in order; `rows` on them, 0 where new; where `wanted` went."""
    joint = np.union1d(times, wanted)
    spread = np.zeros((len(joint), *rows.shape[1:]))
    spread[np.searchsorted(joint, times)] = rows
    return joint, spread, np.searchsorted(joint, wanted)
