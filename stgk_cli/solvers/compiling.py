"""Solvers whose loss is a pure TensorFlow function, and how it is compiled."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf
from scipy.linalg import lapack

from stgk_cli.kernels.base import Arrays, GraphKernel, ModalKernel, as_tensors
from stgk_cli.kernels.processes import StateSpaceProcess, Tensor
from stgk_cli.runtime.costs import setting_up
from stgk_cli.settings import Record
from stgk_cli.solvers import past_errors
from stgk_cli.solvers.base import Solver, Values, flat
from stgk_cli.solvers.draws import square_root
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.past_errors import GridErrors

Loss = Callable[[Any, str, Arrays, Arrays], tuple[Tensor, Tensor]]
Layout = tuple[tuple[str, tuple[int, ...]], ...]
MOST_COMPILED = 32
LAPACK_FROM = 256  # rows
# Past errors by Cholesky use only the latest steps, as if the data began there.
MOST_STEPS = 300
MOST_ENTRIES = 30_000_000
MOST_CELLS = 2_000

_compiled: OrderedDict[Hashable, Callable[..., Any]] = OrderedDict()
_graphs_allowed = ContextVar("graphs_allowed", default=True)


@contextmanager
def without_graphs() -> Iterator[None]:
    """Keep the solvers on the calling thread: they run eagerly, unless XLA compiles them."""
    token = _graphs_allowed.set(False)
    try:
        yield
    finally:
        _graphs_allowed.reset(token)


class CompiledSolver(Solver):
    """A solver whose `loss` is a pure TensorFlow function, which is compiled once."""

    loss: Loss  # (kernel, mean, p, data) → log marginal likelihood, the mean's coefficients
    xla = False

    def __init__(self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str) -> None:
        super().__init__(kernel, times, values, mean)
        arrays = {**kernel.space, "times": times, **self.prepare()}
        self.data: dict[str, Tensor] = {}
        for name in list(arrays):  # one by one, since they may be most of the memory
            self.data |= as_tensors({name: arrays.pop(name)})
        self._losses: dict[tuple[Layout, bool], Callable[..., Any]] = {}

    def prepare(self) -> Record:
        """Give the arrays that `loss` needs, beside the kernel's `space` and the times."""
        return {}

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        output = self._run_loss(p)[0].numpy()
        return float(output[0]), unflatten(output[1:], layout_of(p))

    def coefficients(self, p: Values) -> np.ndarray:
        """Give the coefficients of the mean."""
        return self._run_loss(p)[1].numpy()

    def _run_loss(self, p: Values) -> tuple[Tensor, Tensor]:
        layout = layout_of(p)
        vector = tf.constant(flat(p))
        if (key := (layout, _graphs_allowed.get())) not in self._losses:
            loss = compiled(_with_gradient, self.kernel, (self.loss, self.mean, layout), self.xla)
            # Looking the trace up at each call would slow a small problem's steps by a quarter.
            self._losses[key] = loss
            if isinstance(loss, _Compiled):
                first = loss(vector, self.data)
                with setting_up():
                    self._losses[key] = loss.function.get_concrete_function(vector, self.data)
                return first
        return self._losses[key](vector, self.data)

    def grid_errors(
        self, p: Values, times: np.ndarray, grid: np.ndarray, horizon: int, whole: bool = False
    ) -> GridErrors:
        """Give the past errors on a grid with no gaps, by the quickest way that the
        kernel allows.
        """
        kernel = self.kernel
        size = grid.shape[1]
        tensors = as_tensors(p)
        if isinstance(kernel, ModalKernel) and not np.ndim(p["noise"]):
            length = (
                len(times) if whole else max(2, min(MOST_STEPS, int((MOST_ENTRIES / size) ** 0.5)))
            )
            spectrum = kernel.graph.spectrum
            t = tf.constant(times[-length:])
            process = kernel.process(tensors, tf.constant(spectrum.values))
            if whole and isinstance(process, StateSpaceProcess):
                move, shock = (x[0].numpy() for x in process.transition(tf.ones(1, tf.float64)))
                system = process.state_covariance(t[0]).numpy(), move, shock, process.observation
                return times, *past_errors.by_filter(spectrum, system, p["noise"], grid, horizon)
            noisy = process.covariance(t[:, None], t[None]).numpy() + p["noise"] * np.eye(len(t))
            return t.numpy(), *past_errors.by_mode(spectrum, noisy, grid[-length:], horizon)
        times = times if whole else times[-max(2, MOST_CELLS // size) :]
        rows = tf.constant(np.column_stack([np.tile(range(size), len(times)), times.repeat(size)]))
        noisy = kernel.covariance(tensors, as_tensors(kernel.space), rows, rows).numpy()
        noisy += np.diag(np.tile(p["noise"] * np.ones(size), len(times)))
        return times, *past_errors.jointly(noisy, grid[-len(times) :], horizon)

    def joint(self, p: Values, times: np.ndarray, future: np.ndarray) -> Joint:
        """Give the future's joint distribution.

        Mode by mode where there are no gaps, or too many cells to take each one's covariance.
        """
        kernel = self.kernel
        size = len(self.kernel.graph)
        tensors = as_tensors(p)
        missing = np.isnan(self.values).reshape(-1, *self.values.shape[-2:])[0]
        filled = ~missing.all(axis=1)
        small = len(times) * len(future) * size**2 <= MOST_ENTRIES and self.values.ndim == 2
        if (
            isinstance(kernel, ModalKernel)
            and not np.ndim(p["noise"])
            and not (small and (missing[filled].any() or len(times) > MOST_STEPS))
        ):
            length = max(2, min(MOST_STEPS, int((MOST_ENTRIES / size) ** 0.5)))
            spectrum = kernel.graph.spectrum
            t = tf.constant(np.append(self.times[filled][-length:], future))
            noisy = (
                kernel.process(tensors, tf.constant(spectrum.values))
                .covariance(t[:, None], t[None])
                .numpy()
            )
            roots = np.linalg.cholesky(noisy + p["noise"] * np.eye(len(t)))[
                :, -len(future) :, -len(future) :
            ]
            return Joint(np.zeros((len(future), size, 0)), (spectrum, roots))
        known, wanted = (
            np.column_stack([np.tile(range(size), len(x)), x.repeat(size)]) for x in (times, future)
        )
        space = as_tensors(kernel.space)
        rows = []
        for chunk in np.array_split(wanted, -(-len(wanted) * len(known) // MOST_ENTRIES)):
            cross, prior = (
                kernel.covariance(tensors, space, tf.constant(chunk), tf.constant(x)).numpy()
                for x in (known, wanted)
            )
            explained = self.mean_at(
                p,
                cross.reshape(len(chunk), len(times), size),
                wanted[:, 0].astype(int),
                wanted[:, 1],
            )
            rows.append(prior - explained)
        root = square_root(np.vstack(rows)).reshape(len(future), size, -1)
        return Joint(root, passing=p["noise"])


def layout_of(p: Values) -> Layout:
    return tuple((name, np.shape(value)) for name, value in p.items())


def unflatten(vector: Any, layout: Layout, reshape: Any = np.reshape) -> Record:
    parts = {}
    start = 0
    for name, shape in layout:
        stop = start + int(np.prod(shape))
        parts[name] = reshape(vector[start:stop], shape)
        start = stop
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


class _Compiled:
    """A `tf.function` whose first call for each shape counts as setting up, and not as work."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self.seen: set[Hashable] = set()

    def is_new(self, arguments: Any) -> bool:
        shapes = tuple(str(getattr(x, "shape", None)) for x in tf.nest.flatten(arguments))
        known = shapes in self.seen
        self.seen.add(shapes)
        return not known

    def __call__(self, *arguments: Any) -> Any:
        with setting_up() if self.is_new(arguments) else nullcontext():
            return self.function(*arguments)


def compiled(
    function: Callable[..., Any], kernel: GraphKernel, options: tuple[Hashable, ...], xla: bool
) -> Callable[..., Any]:
    """Compile `function(kernel, *options, ...)`, once for each process and structure.

    Each compilation takes about a second and its memory is never returned.
    """
    key = (function, kernel.signature, options)
    bound = partial(function, kernel, *options)
    if not (kernel.traced and (xla or _graphs_allowed.get())):
        return bound
    if key not in _compiled:
        _compiled[key] = _Compiled(tf.function(bound, jit_compile=xla, autograph=False))
        if len(_compiled) > MOST_COMPILED:
            _compiled.popitem(last=False)
    _compiled.move_to_end(key)
    return _compiled[key]


def with_slopes(value: Tensor, *pairs: tuple[Tensor, Tensor]) -> Tensor:
    """Give `value`, with its gradient given by pairs of an input and the slope in that input."""
    linear = tf.add_n([tf.reduce_sum(x * tf.stop_gradient(slope)) for x, slope in pairs])
    return tf.stop_gradient(value) + (linear - tf.stop_gradient(linear))


def invert(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """Give inverses and log-determinants of positive definite matrices; NaN where one is not."""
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
    """Invert one matrix by LAPACK. On a CPU this takes a third of the time that TensorFlow's
    general solve does.
    """
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return np.full_like(matrix, np.nan), np.float64(np.nan)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return np.ascontiguousarray(inverse), log_determinant
