"""Kernels that place nodes by their coordinates and ignore the edges."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, GraphKernel, Value, split_rows
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.special import distinct
from stgk_cli.kernels.systems import LinearSystem, System


class Pairs:
    """The distinct places [A, 2] and [B, 2], or times [A, 1] and [B, 1], of two lists of rows.

    Matrices are computed between these, then spread over all pairs of rows.
    """

    def __init__(self, keys: Tensor, other_keys: Tensor, table: Tensor | None = None) -> None:
        left, self.rows = distinct(keys)
        right, self.columns = distinct(other_keys)
        self.left, self.right = (
            x[:, None] if table is None else tf.gather(table, x) for x in (left, right)
        )

    @property
    def squares(self) -> Tensor:
        """Squared differences by axis, [A, B, D]."""
        return tf.square(self.left[:, None] - self.right)

    def spread(self, matrix: Tensor) -> Tensor:
        return tf.gather(tf.gather(matrix, self.columns, axis=1), self.rows)


def locate(space: Arrays, rows: Tensor) -> tuple[Tensor, Tensor]:
    """Give the rows' nodes, and their times with each node's own time added."""
    nodes, t = split_rows(rows)
    return nodes, t + tf.gather(space["places"][:, 2], nodes)


class CoordinateKernel(GraphKernel):
    """A kernel on rows [node, t] that looks up each node in `graph.places`."""

    SIGNED = tuple(f"{of}_slope_{axis}" for of in ("sigma", "length", "beta") for axis in "xyt")
    PARAMETERS: ClassVar[tuple[str, ...]] = ("space_lengthscale", "lengthscale", "sigma")

    def __init__(self, graph: Graph, active_dims: ActiveDims = None, **values: Value) -> None:
        self._start(graph, self.PARAMETERS, values, (), active_dims)

    def _start(
        self,
        graph: Graph,
        names: Any,
        values: dict[str, Any],
        options: Any,
        active_dims: ActiveDims,
    ) -> None:
        """Set the kernel's parameters. A parameter that is not given is 1, or 0 for a slope."""
        if isinstance(graph, Graph) and graph.coordinates is None:
            raise InputError("This kernel needs a graph with coordinates.")
        for name in values:
            require_choice("parameter", name, names)
        defaults = {name: float(name not in self.SIGNED) for name in names}
        super().__init__(graph, active_dims, **defaults | values)
        self.structure = options

    @cached_property
    def space(self) -> dict[str, np.ndarray]:
        return {"places": self.graph.places}

    def between(self, p: Arrays, places: Pairs, times: Pairs) -> Tensor:
        raise NotImplementedError

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        nodes, t = locate(space, rows)
        other_nodes, s = locate(space, others)
        return self.between(p, Pairs(nodes, other_nodes, space["places"][:, :2]), Pairs(t, s))

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        return p["sigma"] ** 2 * tf.ones_like(rows[:, 0])


class Exponential(CoordinateKernel):
    """K = σ² · exp(−‖x − x′‖/`space_lengthscale`) · exp(−|t − s|/`lengthscale`), on rows [node, t].

    Source: the continuous reference model of Nikitin et al. 2022, Table 1.
    """

    def between(self, p: Arrays, places: Pairs, times: Pairs) -> Tensor:
        in_space = tf.exp(-tf.sqrt(tf.reduce_sum(places.squares, -1)) / p["space_lengthscale"])
        in_time = tf.exp(-tf.sqrt(times.squares[..., 0]) / p["lengthscale"])
        return places.spread(p["sigma"] ** 2 * in_space) * times.spread(in_time)

    def system(self, p: Arrays, space: Arrays) -> System:
        size = len(self.graph)
        nodes = tf.range(size, dtype=tf.float64)[:, None]
        resting = self.covariance(p, space, nodes, nodes)
        rate = 1 / p["lengthscale"]
        return LinearSystem(-rate * np.eye(size), 2 * rate * resting, size, stationary=True)
