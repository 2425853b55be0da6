"""Kernels from the stochastic heat equation on an undirected graph."""

import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel
from stgk_cli.kernels.processes import Decay, Periodic, Process, Tensor
from stgk_cli.kernels.spatial import fractional, matern_variances


class SHEK(ModalKernel):
    """The stochastic heat equation kernel: du = −cL̃u dt + σ dW, L̃ = (2ν/κ² + L)^(ν/2).

    On rows [node, t], each mode has the rate γ = cλ̃ and

        k(t,s) = σ²/(2γ) · (exp(−γ|t − s|) − exp(−γ(t + s)))

    from u(0) = 0. A `stationary` start drops the second exponential.
    Source: Nikitin et al. 2022, (14).

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed at which the process spreads and decays, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        stationary: Whether the process began infinitely long ago, or else from 0 at t = 0.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = SHEK(graph, c=0.5)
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
        stationary: bool = True,
        active_dims: ActiveDims = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa}
        super().__init__(graph, active_dims, **values)
        self.stationary = stationary
        self.structure = (stationary,)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Decay:
        return Decay(p["c"] * fractional(p, eigenvalues), p["sigma"] ** 2, self.stationary)


class CorrelatedSHEK(ModalKernel):
    """SHEK whose forcing is shared between neighbours: du = −cL̃u dt + Σ dW.

    ΣΣᵀ is a graph Matérn with ν = 1, `forcing_kappa` and σ. With w its eigenvalue, each mode has

        k(t,s) = w/(2γ) · exp(−γ|t − s|),   γ = cλ̃

    on rows [node, t]. It is SHEK as `forcing_kappa` → 0 and separable as κ → 0.
    A node with no edges has λ = 0, and so the variance of a whole component. `typical_islands`
    gives it the mean variance and memory of the other nodes instead.
    Source: a case of Proposition 2 in Nikitin et al. 2022.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        c: The speed at which the process spreads and decays, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        forcing_kappa: The reach of the shocks that neighbours share.
        stationary: Whether the process began infinitely long ago, or else from 0 at t = 0.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        typical_islands: Whether a node with no edges takes the variance and memory of the others.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = CorrelatedSHEK(graph, forcing_kappa=2.0)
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
        stationary: bool = True,
        active_dims: ActiveDims = None,
        typical_islands: bool = False,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa, "forcing_kappa": forcing_kappa}
        super().__init__(graph, active_dims, **values)
        alone = graph.weights.sum(axis=1) == 0
        self.islands: tuple[int, ...] = ()  # their modes
        if typical_islands and alone.any() and graph.edge_count:
            modes = np.flatnonzero(graph.spectrum.vectors[alone].any(axis=0))
            self.islands = tuple(modes.tolist()) if len(modes) < len(graph.spectrum.values) else ()
        self.stationary = stationary
        self.structure = (stationary, self.islands)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        """Give each mode's decay. A node with no edges takes the others' mean
        variance and memory.
        """
        rate = p["c"] * fractional(p, eigenvalues)
        forcing = matern_variances(
            1.0, p["forcing_kappa"], p["sigma"], eigenvalues, len(self.graph)
        )
        if self.islands:
            joined = ~np.isin(np.arange(eigenvalues.shape[0]), self.islands)
            share = joined / (len(self.graph) - len(self.islands))
            variance = share * forcing / (2 * rate)
            # The rate that gives the correlation over one step that the joined nodes have.
            total = tf.reduce_sum(variance)
            typical = -tf.math.log(tf.reduce_sum(variance * tf.exp(-rate)) / total + 1e-300)
            rate = tf.where(joined, rate, typical)
            forcing = tf.where(joined, forcing, 2 * typical * total)
        return Decay(rate, forcing, self.stationary)


class SeasonalSHEK(ModalKernel):
    """Stationary SHEK plus a season that neighbours share, on rows [node, t].

    With w the eigenvalue of a graph Matérn (ν = 3/2, `season_kappa`, `season_sigma`), each mode has

        k(t,s) = σ²/(2γ) · exp(−γ|t − s|) + w · exp(−2 sin²(π(t − s)/period)/ℓ²),   γ = cλ̃

    Source: the first term is (14) of Nikitin et al. 2022; the sum is ours.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        period: The length of the season, in steps.
        c: The speed at which the process spreads and decays, per step.
        sigma: The standard deviation of the noise that drives it.
        nu: The smoothness ν on the graph.
        kappa: The reach κ on the graph: larger makes neighbours more alike.
        season_sigma: The season's standard deviation.
        season_kappa: The season's reach on the graph.
        lengthscale: The width ℓ of the season: smaller allows a sharper peak.
        active_dims: The columns of the input to read, as for any GPflow kernel.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = SeasonalSHEK(graph, period=52.18)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        period: float = 52.18,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 0.5,
        kappa: float = 1.0,
        season_sigma: float = 1.0,
        season_kappa: float = 1.0,
        lengthscale: float = 1.0,
        active_dims: ActiveDims = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa, "period": period}
        values |= {"season_sigma": season_sigma, "season_kappa": season_kappa}
        super().__init__(graph, active_dims, **values, lengthscale=lengthscale)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        heat = Decay(p["c"] * fractional(p, eigenvalues), p["sigma"] ** 2, stationary=True)
        weights = matern_variances(
            1.5, p["season_kappa"], p["season_sigma"], eigenvalues, len(self.graph)
        )
        return heat + Periodic(p["period"], p["lengthscale"], weights)
