"""Kernels from stochastic wave equations on an undirected graph."""

import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel
from stgk_cli.kernels.processes import Matern, Oscillator, Process, Tensor
from stgk_cli.kernels.spatial import fractional, matern_variances


class SWEK(ModalKernel):
    """The stochastic wave equation kernel: u″ = −c²L̃u + σ dW/dt, from rest at t = 0.

    On rows [node, t], with θ = c√λ̃, m = min(t,s) and M = max(t,s), each mode has

        k(t,s) = σ²/(2θ²) · (m cos θ(t − s) − cos(θM) sin(θm)/θ)

    Source: Nikitin et al. 2022, (24), which lacks the ½ on the first term.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed of the waves, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = SWEK(graph, c=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    stationary = False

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
        super().__init__(graph, active_dims, **values)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Oscillator:
        return Oscillator(p["c"] * tf.sqrt(fractional(p, eigenvalues)), p["sigma"] ** 2)


class DampedWave(ModalKernel):
    """The telegraph equation, critically damped and stationary: u″ + 2θu′ + θ²u = noise.

    On rows [node, t], with θ = c√λ̃ and w the eigenvalue of a graph Matérn (ν = 1, `forcing_kappa`,
    σ), each mode has

        k(t,s) = w · (1 + θ|t − s|) · exp(−θ|t − s|)

    It carries a trend forward and then lets it fade. Source: ours, by the recipe of Nikitin et
    al. 2022.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed of the waves, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        forcing_kappa: The reach of the shocks that neighbours share.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = DampedWave(graph, c=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 2.0,
        kappa: float = 1.0,
        forcing_kappa: float = 1.0,
        active_dims: ActiveDims = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa, "forcing_kappa": forcing_kappa}
        super().__init__(graph, active_dims, **values)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        rate = p["c"] * tf.sqrt(fractional(p, eigenvalues))
        return Matern(
            2,
            rate,
            matern_variances(1.0, p["forcing_kappa"], p["sigma"], eigenvalues, len(self.graph)),
        )
