"""Kernels that are defined by one linear stochastic equation on the whole graph."""

from functools import cached_property

import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError
from stgk_cli.kernels.base import Arrays, GraphKernel, split_rows
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.special import distinct
from stgk_cli.kernels.systems import LinearSystem, System

SLOWEST_DECAY = 1e-10  # as a share of the drift's size; any slower is no decay but for rounding
ROUNDING = 1e-9  # as a share of the forcing's size


class SystemKernel(GraphKernel):
    """A kernel whose covariance follows from its `system`, so that `solver=coupled` applies."""

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        nodes, t = split_rows(rows)
        other_nodes, s = split_rows(others)
        size = len(self.graph)
        t, t_index = distinct(t)
        s, s_index = distinct(s)
        blocks = tf.transpose(self.system(p, space).covariance(t, s), [0, 2, 1, 3])
        grid = tf.reshape(blocks, [tf.size(t) * size, tf.size(s) * size])
        picked = tf.gather(grid, t_index * size + nodes)
        return tf.gather(picked, s_index * size + other_nodes, axis=1)

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        nodes, t = split_rows(rows)
        t, index = distinct(t)
        by_time = tf.linalg.diag_part(self.system(p, space).state_covariance(t))
        return tf.gather_nd(by_time, tf.stack([index, nodes], axis=1))


class LinearSDE(SystemKernel):
    """The base of stationary kernels du = −A u dt + B dW, on any graph, directed or not.

    On rows [node, t], with AP + PAᵀ = BBᵀ and t ≥ s:

        Cov[u(t), u(s)] = exp(−A(t − s)) P

    Subclass it and write `drift` and `forcing`. One Kalman filter over all nodes then fits your
    kernel exactly, in time that is linear in the steps. Source: Nikitin et al. 2022, Proposition 2.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name. A number becomes a positive `gpflow.Parameter`.

    Examples:
        >>> class Downstream(LinearSDE):
        ...     def drift(self, p, laplacian):
        ...         return p["leak"] * np.eye(2) + laplacian
        ...     def forcing(self, p, laplacian):
        ...         return np.eye(2)
        >>> graph = Graph(("a", "b"), [[0, 0], [1, 0]], directed=True)
        >>> kernel = Downstream(graph, leak=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def drift(self, p: Arrays, laplacian: Tensor) -> Tensor:
        """Give A, [N, N]. Each of its eigenvalues must have a real part above 0.

        `p` has the parameters by name. `laplacian` is dense, and its rows are the edges' targets.
        """
        raise NotImplementedError

    def forcing(self, p: Arrays, laplacian: Tensor) -> Tensor:
        """Give BBᵀ, [N, N]: the covariance of the noise over one step."""
        raise NotImplementedError

    @cached_property
    def space(self) -> dict[str, np.ndarray]:
        return {"laplacian": self.graph.laplacian.toarray()}

    def _matrices(self, p: Arrays, laplacian: Tensor) -> tuple[Tensor, Tensor]:
        drift = tf.convert_to_tensor(self.drift(p, laplacian), tf.float64)
        forcing = tf.convert_to_tensor(self.forcing(p, laplacian), tf.float64)
        return drift, forcing

    def system(self, p: Arrays, space: Arrays) -> System:
        drift, forcing = self._matrices(p, space["laplacian"])
        return LinearSystem(-drift, forcing, len(self.graph), stationary=True)

    def flaw(self, p: Arrays) -> str | None:
        """Say why these values give no stationary process, if they do not."""
        laplacian = tf.constant(self.space["laplacian"])
        drift, forcing = (x.numpy() for x in self._matrices(p, laplacian))
        square = tuple(laplacian.shape)
        for name, matrix in (("drift", drift), ("forcing", forcing)):
            if matrix.shape != square:
                return f"gives its {name} the shape {matrix.shape}, not {square}"
            if not np.isfinite(matrix).all():
                return f"has a {name} that is not finite"
        slowest = np.linalg.eigvals(drift).real.min()
        if slowest <= SLOWEST_DECAY * np.abs(drift).max():
            return (
                f"has an unstable drift: an eigenvalue of A has the real part {slowest:.3g}, "
                "where all must be above 0 in du = −A u dt"
            )
        rounding = ROUNDING * np.abs(forcing).max()
        if np.abs(forcing - forcing.T).max() > rounding:
            return "has a forcing that is no covariance: it is not symmetric"
        if (lowest := np.linalg.eigvalsh(forcing)[0]) < -rounding:
            return f"has a forcing that is no covariance: it has the eigenvalue {lowest:.3g}"
        return None

    def _checked(self, X: Tensor) -> Tensor:
        if tf.executing_eagerly() and (flaw := self.flaw(self.values())):
            raise InputError(f"{type(self).__name__} {flaw}.")
        return super()._checked(X)
