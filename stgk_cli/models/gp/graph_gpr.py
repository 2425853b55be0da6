"""GPflow's regression model, on the exact solvers."""

from collections.abc import Sequence
from typing import Any

import gpflow
import numpy as np
import tensorflow as tf
from tensorflow.python.saved_model import save_context

from stgk_cli.errors import InputError, notices
from stgk_cli.kernels.processes import Tensor
from stgk_cli.models.gp.bridging import in_python, refusing_zero, sloping_zero
from stgk_cli.models.gp.gridded_rows import GriddedRows, OnlyDenseError
from stgk_cli.settings import Record
from stgk_cli.solvers import costs
from stgk_cli.solvers.table import DENSE

Moments = tuple[Tensor, Tensor]


class _Plan:
    """The solver for the latest kernel and X, out of sight of GPflow's search for parameters."""

    def __init__(self) -> None:
        self.kernel: gpflow.kernels.Kernel | None = None
        self.X = np.zeros(0)
        self.rows: GriddedRows | None = None
        self.why_dense = ""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Plan, ()  # a copy makes its own

    def follow(self, kernel: gpflow.kernels.Kernel, X: np.ndarray) -> None:
        """Plan anew, if the kernel or the rows have been replaced."""
        if kernel is self.kernel and np.array_equal(X, self.X):
            return
        try:
            with tf.init_scope():
                self.rows = GriddedRows(kernel, np.array(X, float))
        except OnlyDenseError as why:
            self.rows = None
            self.why_dense = str(why)
        self.kernel = kernel
        self.X = np.array(X)


def _by_type(arguments: Sequence[Any], named: Record) -> Record:
    """Add arguments to the `named` ones by their types, since two orders of them are in use."""
    for argument in (x for x in arguments if x is not None):
        name = "mean_function" if callable(argument) else "noise_variance"
        if isinstance(argument, gpflow.likelihoods.Likelihood):
            name = "likelihood"
        if named[name] is not None:
            raise TypeError(f"GraphGPR got two values for {name}.")
        named = named | {name: argument}
    if named["likelihood"] is not None and named["noise_variance"] is not None:
        raise InputError("Give GraphGPR either noise_variance or likelihood, and not both.")
    return named


def _checked(data: tuple[Any, Any]) -> tuple[Any, Any]:
    """Give X and Y as floats. Variables stay as they are, so that they can be assigned to."""
    X, Y = (
        x if isinstance(x, tf.Variable | gpflow.Parameter) else np.asarray(x, float) for x in data
    )
    if len(X.shape) != 2 or len(Y.shape) != 2 or not 0 < len(np.asarray(X)) == len(np.asarray(Y)):
        raise InputError(f"X and Y need the shapes [n, 2] and [n, P], not {X.shape} and {Y.shape}.")
    if not (np.isfinite(X).all() and np.isfinite(Y).all()):
        raise InputError("X and Y must be finite. For a missing value, leave its row out.")
    return X, Y


class GraphGPR(gpflow.models.GPR):
    """Gaussian process regression that stands in for `gpflow.models.GPR`, and is exact in linear
    time where the kernel and the rows allow.

    Rows may come in any order, with any cells missing, and `data`, `kernel` and `likelihood` may be
    replaced. The attribute `solver` names the algorithm. Where only the dense one applies, a notice
    says so, and GPflow's own code runs. On the quicker solvers, the likelihood has gradients in all
    parameters and in Y, and any other derivative raises an error.

    Args:
        data: X [n, 2], whose rows are [node, t], and Y [n, P].
        kernel: A kernel of this package. Any other GPflow kernel takes the dense solver.
        *further: The next three arguments, by position and in any order.
        mean_function: Any GPflow mean function.
        noise_variance: The initial variance of the noise, which is 1 unless it is given.
        likelihood: A Gaussian likelihood, in place of `noise_variance`.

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
        *further: Any,
        mean_function: gpflow.mean_functions.MeanFunction | None = None,
        noise_variance: float | None = None,
        likelihood: gpflow.likelihoods.Gaussian | None = None,
    ) -> None:
        named = {
            "mean_function": mean_function,
            "noise_variance": noise_variance,
            "likelihood": likelihood,
        }
        super().__init__(_checked(data), kernel, **_by_type(further, named))
        self._plan = _Plan()
        self._said = ""
        self._rows()

    @property
    def solver(self) -> str:
        """The name of the algorithm, for the data and the kernel as they now are."""
        rows = self._rows()
        return rows.algorithm.name if rows else DENSE

    def _rows(self) -> GriddedRows | None:
        """Give the rows on their grid, or None where GPflow's own code is to run."""
        X = tf.get_static_value(self.data[0])
        if X is None:
            why = "X is a variable, and may change at any time"
        elif save_context.in_save_context():
            why = "a SavedModel cannot hold the quicker ones"
        elif not tf.is_tensor(getattr(self.likelihood, "variance", None)):
            why = "the noise is not given as one variance"
        else:
            self._plan.follow(self.kernel, X)
            if self._plan.rows:
                return self._plan.rows
            why = self._plan.why_dense
        if why and why != self._said:
            notices.warning(f"Only the dense solver applies, at a cost of n³: {why}.")
            count = self.data[0].shape[0] or 0
            costs.require_memory(
                48.0 * count**2, f"The dense solver on {count:,} rows", "Use fewer."
            )
            self._said = why
        return None

    def _inputs(self) -> list[Tensor]:
        """Give the residuals, the kernel's parameters and the noise."""
        X, Y = self.data
        inputs = [
            Y - self.mean_function(X),
            *self.kernel.values().values(),
            self.likelihood.variance,
        ]
        return [tf.convert_to_tensor(x, tf.float64) for x in inputs]

    def log_marginal_likelihood(self) -> Tensor:
        """Give log p(Y), with its gradient."""
        rows = self._rows()
        if rows is None:
            return super().log_marginal_likelihood()
        inputs = self._inputs()
        value, *slopes = in_python(rows.likelihood, inputs, len(inputs))
        value = tf.ensure_shape(value, [])
        value += sloping_zero(inputs[1:], lambda: slopes, inputs)
        value += sloping_zero(
            inputs[:1], lambda: in_python(rows.residual_slopes, inputs, 1), inputs
        )
        if tf.executing_eagerly():  # a graph would differentiate in X unasked
            value += refusing_zero([tf.convert_to_tensor(self.data[0])], "gradient in X")
        return value

    def predict_f(
        self, Xnew: Tensor, full_cov: bool = False, full_output_cov: bool = False
    ) -> Moments:
        """Give the mean [..., m, P] at Xnew, and its variance or its covariance [..., P, m, m]."""
        rows = self._rows()
        if rows is None or full_output_cov:
            return super().predict_f(Xnew, full_cov, full_output_cov)
        Xnew = tf.convert_to_tensor(Xnew, tf.float64)
        inputs = [Xnew, *self._inputs()]
        mean, spread = in_python(rows.covariances if full_cov else rows.variances, inputs, 2)
        if Xnew.shape.rank:
            *batches, count, _ = Xnew.shape
            outputs = self.data[1].shape[1]
            mean = tf.ensure_shape(mean, [*batches, count, outputs])
            square = [*batches, outputs, count, count]
            spread = tf.ensure_shape(spread, square if full_cov else mean.shape)
        refusal = refusing_zero(inputs, "gradients of predictions")
        return mean + self.mean_function(Xnew) + refusal, spread + refusal
