"""Heat and wave kernels whose modes are not independent: unequal forcing, or directed edges."""

from functools import cached_property
from typing import Any

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.kernels.base import ActiveDims, Arrays, Value
from stgk_cli.kernels.directed import fractional_laplacian
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.sde import SystemKernel
from stgk_cli.kernels.spatial import fractional
from stgk_cli.kernels.systems import LinearSystem, System


class FractionalSystem(SystemKernel):
    """What the papers' equations share: L̃ = (2ν/κ² + L)^(ν/2) and Σ, as whole matrices."""

    SIGNED = ("forcing",)

    def __init__(
        self, graph: Graph, values: dict[str, Any], stationary: bool, active_dims: ActiveDims
    ) -> None:
        # TensorFlow cannot differentiate a fractional matrix power, only a product.
        self.fixed = (float(values["nu"]), float(values["kappa"]))
        is_product = graph.directed and not self.fixed[0] % 2
        self.factors = int(self.fixed[0] // 2) if is_product else None
        super().__init__(graph, active_dims, **values)
        self.stationary = stationary
        self.structure = (stationary, graph.directed, self.factors)
        if graph.directed:
            for name in ("nu",) if self.factors else ("nu", "kappa"):
                gpflow.set_trainable(getattr(self, name), False)

    @cached_property
    def space(self) -> dict[str, np.ndarray]:
        if not self.graph.directed:
            return super().space
        if self.factors:
            return {"laplacian": self.graph.laplacian.toarray()}
        return {"fractional": fractional_laplacian(self.graph, *self.fixed)}

    def fractional(self, p: Arrays, space: Arrays) -> Tensor:
        """Give L̃, [N, N]."""
        if "fractional" in space:
            return space["fractional"]
        if self.factors is None:
            vectors = space["eigenvectors"]
            scaled = vectors * fractional(p, space["eigenvalues"])
            return tf.matmul(scaled, vectors, transpose_b=True)
        shifted = space["laplacian"] + 4 * self.factors / p["kappa"] ** 2 * np.eye(len(self.graph))
        product = shifted
        for _ in range(self.factors - 1):
            product = product @ shifted
        return product

    def forcing_covariance(self, p: Arrays) -> Tensor:
        """Give ΣΣᵀ, [N, N]."""
        if "forcing" in p:
            return tf.matmul(p["forcing"], p["forcing"], transpose_b=True)
        return p["node_sigma" if "node_sigma" in p else "sigma"] ** 2 * np.eye(len(self.graph))


class CoupledSHEK(FractionalSystem):
    """SHEK with any forcing, on any graph: du = −Γu dt + Σ dW, Γ = cL̃.

    Σ is `forcing` [N, M], or diag(`node_sigma` [N]), or `sigma`·I. On rows [node, t], with
    ΓP + PΓᵀ = ΣΣᵀ and t ≥ s:

        Cov[u(t), u(s)] = exp(−Γ(t − s)) P − exp(−Γt) P exp(−Γᵀs)

    A `stationary` start drops the second term. On a directed graph ν is fixed, and so is κ unless
    ν is even. Source: Nikitin et al. 2022, Proposition 2; their (13) holds only for a normal L̃.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed at which the process spreads and decays, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        node_sigma: A standard deviation for each node, [N].
        forcing: The matrix Σ, [N, M].
        stationary: Whether the process began infinitely long ago, or else from 0 at t = 0.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 0], [1, 0]], directed=True)
        >>> kernel = CoupledSHEK(graph, node_sigma=np.array([1.0, 2.0]))
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 0.5,
        kappa: float = 1.0,
        node_sigma: Value | None = None,
        forcing: Value | None = None,
        stationary: bool = True,
        active_dims: ActiveDims = None,
    ) -> None:
        values: dict[str, Any] = {"c": c, "nu": nu, "kappa": kappa}
        if forcing is not None:
            values["forcing"] = np.reshape(forcing, (len(graph), -1))
        elif node_sigma is not None:
            values["node_sigma"] = np.broadcast_to(node_sigma, len(graph))
        else:
            values["sigma"] = sigma
        super().__init__(graph, values, stationary, active_dims)

    def system(self, p: Arrays, space: Arrays) -> System:
        drift = -p["c"] * self.fractional(p, space)
        return LinearSystem(drift, self.forcing_covariance(p), len(self.graph), self.stationary)


class DirectedSWEK(FractionalSystem):
    """SWEK on a directed graph: u″ = −c²L̃u + σ dW/dt, from rest at t = 0, on rows [node, t].

    The state x = (u, u′) obeys dx = [[0, I], [−c²L̃, 0]] x dt + (0, σ dW). Directed cycles make it
    grow exponentially: see `directed.fastest_wave`. Source: Nikitin et al. 2022, section 4.6.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed of the waves, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 0], [1, 0]], directed=True)
        >>> kernel = DirectedSWEK(graph, c=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 2.5,
        kappa: float = 10.0,
        active_dims: ActiveDims = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa}
        super().__init__(graph, values, False, active_dims)

    def system(self, p: Arrays, space: Arrays) -> System:
        size = len(self.graph)
        pull = tf.pad(-(p["c"] ** 2) * self.fractional(p, space), [[size, 0], [0, size]])
        forcing = tf.pad(self.forcing_covariance(p), [[size, 0], [size, 0]])
        return LinearSystem(pull + np.eye(2 * size, k=size), forcing, size, stationary=False)
