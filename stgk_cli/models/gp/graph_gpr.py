"""GPflow's regression model, on the exact solvers."""

from collections.abc import Callable, Sequence
from functools import partial

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError, notices
from stgk_cli.kernels.base import GraphKernel, ModalKernel, as_tensors, split_rows
from stgk_cli.kernels.composite import Truncated
from stgk_cli.kernels.coupled import DirectedSWEK
from stgk_cli.kernels.processes import StateSpaceProcess, Tensor
from stgk_cli.runtime.backend import has_one_thread
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers import costs
from stgk_cli.solvers.base import Solver
from stgk_cli.solvers.compiling import with_slopes, without_graphs
from stgk_cli.solvers.costs import Problem
from stgk_cli.solvers.table import DENSE, quickest_exact

ENTRIES_AT_ONCE = 5_000_000
Moments = tuple[Tensor, Tensor]


def _states(kernel: GraphKernel) -> tuple[int | None, bool]:
    """Give the states of a node, if the kernel has a state-space form, and whether it is
    stationary."""
    p = kernel.values()
    space = as_tensors(kernel.space)
    if isinstance(kernel, ModalKernel):
        process = kernel.process(p, space["eigenvalues"])
        states = len(process.observation) if isinstance(process, StateSpaceProcess) else None
        return states, bool(process.stationary and kernel.stationary)
    if type(kernel).system is GraphKernel.system:
        return None, False
    return 1 + isinstance(kernel, DirectedSWEK), False


def _in_python(function: Callable[..., list], inputs: Sequence[Tensor], count: int) -> list[Tensor]:
    """Call a function of tensors from a graph, which gives `count` arrays and has no gradient."""
    # Within a graph this call holds one of TensorFlow's threads. If that is the only one, a graph
    # that the solver ran would wait for it for ever.
    if not tf.executing_eagerly() and has_one_thread():
        function = tf.autograph.experimental.do_not_convert(without_graphs()(function))
    return tf.py_function(function, list(map(tf.stop_gradient, inputs)), [tf.float64] * count)


class _Held:
    """Each column's residuals and solver, out of sight of GPflow's search for parameters."""

    def __init__(self) -> None:
        self.solvers: dict[int, tuple[np.ndarray, Solver]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Held, ()  # a copy builds its own


class GraphGPR(gpflow.models.GPR):
    """Gaussian process regression that stands in for `gpflow.models.GPR`, and is exact in linear
    time where the kernel and the rows allow.

    Rows may come in any order, with any cells missing. The attribute `solver` names the algorithm.
    Where only the dense one applies, a notice says so, and GPflow's own code runs. The likelihood
    has gradients in all parameters; on the quicker solvers, predictions have none.

    Args:
        data: X [n, 2], whose rows are [node, t], and Y [n, P].
        kernel: A kernel of this package. Any other GPflow kernel takes the dense solver.
        noise_variance: The initial variance of the noise.
        mean_function: Any GPflow mean function.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> X = np.array([[node, t] for node in (0, 1) for t in np.arange(1.0, 500)])
        >>> GraphGPR((X, np.sin(X[:, 1:])), SHEK(graph), noise_variance=0.1).solver
        'kalman'
    """

    def __init__(
        self,
        data: tuple[np.ndarray, np.ndarray],
        kernel: gpflow.kernels.Kernel,
        noise_variance: float = 1.0,
        mean_function: gpflow.mean_functions.MeanFunction | None = None,
    ) -> None:
        X, Y = (np.asarray(x, float) for x in data)
        if X.ndim != 2 or Y.ndim != 2 or len(X) != len(Y) or not len(X):
            raise InputError(
                f"X and Y need the shapes [n, 2] and [n, P], not {X.shape} and {Y.shape}."
            )
        if not (np.isfinite(X).all() and np.isfinite(Y).all()):
            raise InputError("X and Y must be finite. For a missing value, leave its row out.")
        super().__init__((X, Y), kernel, mean_function, noise_variance)
        self.solver = DENSE
        self._held = _Held()
        if why := self._plan(X):
            notices.warning(f"Only the dense solver applies, at a cost of n³: {why}.")
            costs.require_memory(
                48.0 * len(X) ** 2, f"The dense solver on {len(X):,} rows", "Use fewer."
            )

    def _plan(self, X: np.ndarray) -> str:
        """Place the rows on a grid and choose a solver, or else say why none applies."""
        kernel = self.kernel
        if not isinstance(kernel, GraphKernel):
            return "the kernel is not one graph kernel"
        nodes, times = self._cells(X)
        self._times = np.unique(times)
        size = len(kernel.graph)
        filled = len(self._times)
        if len(np.unique(np.searchsorted(self._times, times) * size + nodes)) < len(X):
            return "some node has two rows at one time"
        even = not (np.diff(self._times) % 1).any() and np.ptp(times) < 2 * filled
        states, stationary = _states(kernel)
        modal = isinstance(kernel, ModalKernel)
        problem = Problem(
            nodes=size,
            times=filled,
            observed=len(X),
            missing_cells=size * filled - len(X),
            modal=modal,
            states=states,
            eigenpairs=kernel.graph.eigenpairs if kernel.graph.truncated else None,
            even=even,
            stationary=stationary,
            centred=True,
            missing_times=int(np.ptp(times) + 1 - filled) * even,
        )
        if not (modal or states) or (kernel.graph.truncated and not isinstance(kernel, Truncated)):
            return "the kernel has neither all the graph's modes nor a state-space form"
        algorithm, cost = quickest_exact(problem)
        if algorithm.name == DENSE:  # on so few rows it is the quickest
            return ""
        costs.require_memory(
            cost.bytes,
            f"An exact solver for {problem.gaps:,} gaps",
            "stgk_cli.fit has approximate ones.",
        )
        if even and problem.toeplitz:
            self._times = self._times[0] + np.arange(filled + problem.missing_times)
        self._rows = np.searchsorted(self._times, times - 1e-9)
        self._nodes = nodes
        self.solver = algorithm.name
        self._target = algorithm.target
        return ""

    def _cells(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self.kernel._checked(self.kernel.slice(tf.constant(X, tf.float64), None)[0])
        nodes, times = split_rows(rows)
        return nodes.numpy(), times.numpy()

    def _grids(self, columns: np.ndarray) -> np.ndarray:
        """Turn [n, R] into [R, T, N], with NaN at the gaps."""
        grids = np.full((columns.shape[1], len(self._times), len(self.kernel.graph)), np.nan)
        grids[:, self._rows, self._nodes] = columns.T
        return grids

    def _solver(self, column: int, residuals: np.ndarray) -> Solver:
        """It is built again only when the mean function has changed the residuals."""
        held = self._held.solvers
        if column not in held or not np.array_equal(held[column][0], residuals):
            solver = imported(self._target)(
                self.kernel, self._times, self._grids(residuals[:, None])[0], "zero"
            )
            held[column] = residuals, solver
        return held[column][1]

    def _inputs(self) -> list[Tensor]:
        """Give the residuals, and then the parameters in the order of `_values`."""
        X, Y = self.data
        return [
            Y - self.mean_function(X),
            *self.kernel.values().values(),
            tf.convert_to_tensor(self.likelihood.variance),
        ]

    def _values(self, tensors: Sequence[Tensor]) -> dict[str, np.ndarray]:
        return dict(
            zip([*self.kernel.parameter_names, "noise"], map(np.asarray, tensors), strict=True)
        )

    def _evaluate(self, residuals: Tensor, *parameters: Tensor) -> list[np.ndarray]:
        """Give the log likelihood, and its slope in each argument."""
        p = self._values(parameters)
        columns = np.asarray(residuals)
        total = 0.0
        slopes = dict.fromkeys(p, np.zeros(()))
        in_residuals = np.zeros(columns.shape)
        for column, outputs in enumerate(columns.T):
            solver = self._solver(column, outputs)
            value, gradient = solver.evaluate(p)
            total = total + value
            slopes = {name: x + gradient[name] for name, x in slopes.items()}
            if (
                self.mean_function.trainable_variables
            ):  # K⁻¹y is what smoothing takes, over the noise
                smoothed = solver.mean_at(
                    p, self._grids(outputs[:, None]), self._nodes, self._times[self._rows]
                )
                in_residuals[:, column] = (smoothed[0] - outputs) / p["noise"]
        return [np.array(total), in_residuals, *slopes.values()]

    def log_marginal_likelihood(self) -> Tensor:
        """Give log p(Y), with its gradient."""
        if self.solver == DENSE:
            return super().log_marginal_likelihood()
        inputs = self._inputs()
        value, *slopes = _in_python(self._evaluate, inputs, len(inputs) + 1)
        return with_slopes(
            tf.ensure_shape(value, []),
            *((x, tf.ensure_shape(s, x.shape)) for x, s in zip(inputs, slopes, strict=True)),
        )

    def _moments(
        self, full_cov: bool, Xnew: Tensor, residuals: Tensor, *parameters: Tensor
    ) -> list[np.ndarray]:
        p = self._values(parameters)
        cells = self._cells(np.asarray(Xnew))
        columns = np.asarray(residuals)
        solver = self._solver(0, columns[:, 0])
        if not full_cov:
            mean, variance = solver.condition(p, self._grids(columns), *cells)
            return [mean.T, variance]
        explained = [
            solver.mean_at(p, self._grids(self.kernel(self.data[0], some).numpy()), *cells)
            for some in np.array_split(
                np.asarray(Xnew), -(-len(Xnew) // max(1, ENTRIES_AT_ONCE // len(columns)))
            )
        ]
        covariance = self.kernel(Xnew).numpy() - np.vstack(explained)
        return [solver.mean_at(p, self._grids(columns), *cells).T, (covariance + covariance.T) / 2]

    def predict_f(
        self, Xnew: Tensor, full_cov: bool = False, full_output_cov: bool = False
    ) -> Moments:
        """Give the mean [m, P] at Xnew, and its variance [m, P] or covariance [P, m, m]."""
        if self.solver == DENSE or full_output_cov:
            return super().predict_f(Xnew, full_cov, full_output_cov)
        Xnew = tf.convert_to_tensor(Xnew, tf.float64)
        count = self.data[1].shape[1]
        mean, spread = _in_python(partial(self._moments, full_cov), [Xnew, *self._inputs()], 2)
        spread = tf.ensure_shape(spread, [Xnew.shape[0]] * (1 + full_cov))
        mean = tf.ensure_shape(mean, [Xnew.shape[0], count]) + self.mean_function(Xnew)
        return mean, tf.stack([spread] * count, 0 if full_cov else 1)
