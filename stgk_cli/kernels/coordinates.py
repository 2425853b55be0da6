"""Kernels that place nodes by their coordinates and ignore the edges."""

from functools import cached_property
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError
from stgk_cli.graphs.graph import Graph
from stgk_cli.kernels.base import Arrays, GraphKernel, split_rows
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.systems import LinearSystem, System


def safe_sqrt(squares: Tensor) -> Tensor:
    """With a zero gradient at zero, where the square root's own is NaN."""
    positive = squares > 0
    return tf.where(positive, tf.sqrt(tf.where(positive, squares, tf.ones_like(squares))), squares)


class Pairs:
    """The distinct points [A, D] and [B, D] among two lists of nodes or times.

    Matrices are computed between these, then spread over all pairs of rows.
    """

    def __init__(self, keys: Tensor, other_keys: Tensor, table: Tensor | None = None) -> None:
        (left, self.rows), (right, self.columns) = tf.unique(keys), tf.unique(other_keys)
        self.left, self.right = (
            x[:, None] if table is None else tf.gather(table, x) for x in (left, right)
        )

    @property
    def squares(self) -> Tensor:
        """Squared differences by axis, [A, B, D]."""
        return tf.square(self.left[:, None] - self.right)

    def spread(self, matrix: Tensor) -> Tensor:
        return tf.gather(tf.gather(matrix, self.columns, axis=1), self.rows)


class CoordinateKernel(GraphKernel):
    """A kernel on rows [node, t] that looks up each node in `graph.coordinates`."""

    def __init__(
        self, graph: Graph, options: tuple[Any, ...] = (), active_dims: Any = None, **values: Any
    ) -> None:
        if graph.coordinates is None:
            raise InputError("This kernel needs a graph with coordinates.")
        super().__init__(graph, values, (graph.coordinates.shape, *options), active_dims)

    @cached_property
    def space(self) -> dict[str, np.ndarray]:
        coordinates = np.asarray(self.graph.coordinates, dtype=float)
        return {"coordinates": coordinates - coordinates.mean(axis=0)}

    def between(self, p: Arrays, space: Arrays, places: Pairs, times: Pairs) -> Tensor:
        raise NotImplementedError

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        (nodes, t), (other_nodes, s) = split_rows(rows), split_rows(others)
        return self.between(p, space, Pairs(nodes, other_nodes, space["coordinates"]), Pairs(t, s))

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        return p["sigma"] ** 2 * tf.ones_like(rows[:, 0])


class Exponential(CoordinateKernel):
    """K = σ² · exp(−‖x − x′‖/`space_lengthscale`) · exp(−|t − s|/`lengthscale`), on rows [node, t].

    Source: the continuous reference model of Nikitin et al. 2022, Table 1.
    """

    def _in_space(self, p: Arrays, places: Pairs) -> Tensor:
        distances = tf.sqrt(tf.reduce_sum(places.squares, -1))
        return p["sigma"] ** 2 * tf.exp(-distances / p["space_lengthscale"])

    def between(self, p: Arrays, space: Arrays, places: Pairs, times: Pairs) -> Tensor:
        in_time = tf.exp(-tf.sqrt(times.squares[..., 0]) / p["lengthscale"])
        return places.spread(self._in_space(p, places)) * times.spread(in_time)

    def system(self, p: Arrays, space: Arrays) -> System:
        size = len(self.graph)
        resting = self._in_space(p, Pairs(tf.range(size), tf.range(size), space["coordinates"]))
        rate = 1 / p["lengthscale"]
        return LinearSystem(-rate * np.eye(size), 2 * rate * resting, size, stationary=True)
