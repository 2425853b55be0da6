"""What all graph kernels share.

A kernel states its structure in pure methods of `p`, its parameter values, and `space`, the graph's
arrays. They read no `gpflow.Parameter` and no graph, so a solver compiles them once for all
kernels of the same `signature`.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.special import distinct
from stgk_cli.kernels.systems import ModalSystem, System

Arrays = Mapping[str, Tensor]
ActiveDims = slice | Sequence[int] | None  # the columns that a kernel reads, as in GPflow
Value: TypeAlias = float | np.ndarray | gpflow.Parameter  # of a parameter


def split_rows(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Split rows [n, 2] into node numbers and times. Rows of one column are nodes at t = 0."""
    rows = tf.stop_gradient(rows)  # a node is no number to move, and kernels work on distinct times
    nodes = tf.cast(tf.round(rows[:, 0]), tf.int32)
    return nodes, rows[:, 1] if rows.shape[-1] != 1 else tf.zeros_like(rows[:, 0])


def _as_parameter(name: str, value: Value, signed: bool) -> gpflow.Parameter:
    """Check a number or an array, and make a parameter of it: positive, unless it is `signed`."""
    if np.asarray(value).dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not signed and not np.all(np.asarray(value) > 0):
        raise InputError(f"{name} must be above 0, not {value}.")
    transform = None if signed else gpflow.utilities.positive()
    return gpflow.Parameter(np.asarray(value, float), transform=transform, name=name)


class GraphKernel(gpflow.kernels.Kernel):
    """A kernel on rows [node, t], where node is a position in `graph.nodes`."""

    SIGNED: tuple[str, ...] = ()  # parameters that need not be positive
    stationary = True  # or else it starts at t = 0, and has no earlier times
    traced = True  # its methods can be compiled

    def __init__(self, graph: Graph, active_dims: ActiveDims = None, **values: Value) -> None:
        super().__init__(active_dims=active_dims)
        if not isinstance(graph, Graph):
            raise InputError(
                f"The first argument must be a stgk_cli.Graph, not {type(graph).__name__}."
            )
        self.graph = graph
        self.structure: tuple[Hashable, ...] = ()  # whatever else its pure methods depend on
        self.parameter_names = tuple(values)
        self.namesakes = {}  # parameters that are called like an attribute, such as `variance`
        for name, value in values.items():
            if not isinstance(value, gpflow.Parameter):
                value = _as_parameter(name, value, name in self.SIGNED)
            if hasattr(type(self), name) or name in vars(self):
                self.namesakes[name] = value
            else:
                setattr(self, name, value)

    def parameter(self, name: str) -> gpflow.Parameter:
        """Give a parameter by its name."""
        return self.namesakes[name] if name in self.namesakes else getattr(self, name)

    @property
    def signature(self) -> tuple[Any, ...]:
        """All that its pure methods depend on, beside their arguments."""
        return type(self), len(self.graph), self.parameter_names, self.structure

    def values(self) -> dict[str, Tensor]:
        """Give the parameters' present values, as the pure methods take them."""
        return {name: tf.convert_to_tensor(self.parameter(name)) for name in self.parameter_names}

    @cached_property
    def space(self) -> dict[str, np.ndarray]:
        """The graph's arrays, as the pure methods take them."""
        spectrum = self.graph.spectrum
        return {"eigenvalues": spectrum.values, "eigenvectors": spectrum.vectors}

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        """Give the covariance [n, m] between `rows` [n, 2] and `others` [m, 2]."""
        raise NotImplementedError

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        """Give the variance [n] at `rows` [n, 2]."""
        raise NotImplementedError

    def system(self, p: Arrays, space: Arrays) -> System:
        """Give the state-space form on the whole graph, for kernels that have one."""
        raise NotImplementedError

    def _checked(self, X: Tensor) -> Tensor:
        """Flatten inputs to rows [n, D], and refuse nodes and times that do not exist."""
        rows = tf.reshape(tf.cast(X, tf.float64), [-1, X.shape[-1]])
        nodes, times = split_rows(rows)
        sound = {
            f"Nodes are numbered from 0 to {len(self.graph) - 1}.": (nodes >= 0)
            & (nodes < len(self.graph))
        }
        if not self.stationary:
            sound["This kernel starts at t = 0, and has no earlier times."] = times >= 0
        for message, holds in sound.items():
            if tf.executing_eagerly() and not np.all(holds):
                raise InputError(message)
            tf.debugging.assert_equal(holds, True, message)
        return rows

    def K(self, X: Tensor, X2: Tensor | None = None) -> Tensor:
        """Give the covariance between rows, with any batches, as GPflow asks for it."""
        X = tf.convert_to_tensor(X)
        p = self.values()
        space = as_tensors(self.space)
        rows = self._checked(X)
        leading = tf.shape(X)[:-1]
        if X2 is not None:
            X2 = tf.convert_to_tensor(X2)
            matrix = self.covariance(p, space, rows, self._checked(X2))
            return tf.reshape(matrix, tf.concat([leading, tf.shape(X2)[:-1]], 0)) + _held(X, X2)
        if len(X.shape) == 2:
            return self.covariance(p, space, rows, rows) + _held(X)
        batches = tf.reshape(rows, [-1, leading[-1], X.shape[-1]])
        blocks = tf.map_fn(lambda batch: self.covariance(p, space, batch, batch), batches)
        return tf.reshape(blocks, tf.concat([leading, leading[-1:]], 0))

    def K_diag(self, X: Tensor) -> Tensor:
        X = tf.convert_to_tensor(X)
        variance = self.variance(self.values(), as_tensors(self.space), self._checked(X))
        return tf.reshape(variance, tf.shape(X)[:-1])


def _held(*rows: Tensor) -> Tensor:
    """Give a zero that depends on the rows, so that their gradient is zero and not None.

    Optimisers then leave inducing rows where they are, and do not object.
    """
    return sum(tf.reduce_sum(0 * tf.cast(x, tf.float64)) for x in rows)


def as_tensors(arrays: Mapping[str, Any]) -> dict[str, Tensor]:
    return {name: tf.convert_to_tensor(np.asarray(array)) for name, array in arrays.items()}


class ModalKernel(GraphKernel):
    """The base of kernels in which each eigenvector of the graph carries an independent process.

    On rows [node, t], K((i,t),(j,s)) = Σₖ Uᵢₖ Uⱼₖ kₖ(t,s). Subclass it and write `process`, and the
    linear-time solvers apply to your kernel.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name. A number becomes a positive `gpflow.Parameter`.

    Examples:
        >>> class Mine(ModalKernel):
        ...     def process(self, p, eigenvalues):
        ...         return Decay(p["rate"] * (1 + eigenvalues), tf.ones_like(eigenvalues))
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = Mine(graph, rate=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(self, graph: Graph, active_dims: ActiveDims = None, **values: Value) -> None:
        super().__init__(graph, active_dims, **values)
        if graph.directed:
            raise InputError(f"{type(self).__name__} needs an undirected graph.")

    def process(self, p: Arrays, eigenvalues: Tensor) -> Any:
        """Give the process along the modes: `Decay`, `Oscillator`, `Matern`, `Periodic`, a
        `StateSpaceProcess` of your own, or a sum of them.

        `p` has the parameters by name, and `eigenvalues` [K] are those of the graph's Laplacian.
        """
        raise NotImplementedError

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        """Give the covariance between two sets of rows, as a sum over the modes."""
        nodes, t = split_rows(rows)
        other_nodes, s = split_rows(others)
        vectors = space["eigenvectors"]
        s, time_index = distinct(s)
        other_nodes, node_index = distinct(other_nodes)
        t, row_time_index = distinct(t)
        by_mode = tf.transpose(
            self.process(p, space["eigenvalues"]).covariance(t[:, None], s[None]), [1, 2, 0]
        )
        weighted = tf.gather(by_mode, row_time_index) * tf.gather(vectors, nodes)[:, None]
        flat = tf.reshape(weighted, [-1, tf.shape(vectors)[1]])
        grid = tf.matmul(flat, tf.gather(vectors, other_nodes), transpose_b=True)
        grid = tf.reshape(grid, [tf.size(nodes), tf.size(s) * tf.size(other_nodes)])
        return tf.gather(grid, time_index * tf.size(other_nodes) + node_index, axis=1)

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        nodes, t = split_rows(rows)
        by_mode = self.process(p, space["eigenvalues"]).covariance(t[None], t[None])[:, 0]
        return tf.reduce_sum(
            tf.gather(space["eigenvectors"], nodes) ** 2 * tf.transpose(by_mode), 1
        )

    def system(self, p: Arrays, space: Arrays) -> System:
        return ModalSystem(self.process(p, space["eigenvalues"]), space["eigenvectors"])
