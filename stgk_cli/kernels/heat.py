"""Kernels from the stochastic heat equation on an undirected graph."""

from typing import Any

from stgk_cli.graphs.graph import Graph
from stgk_cli.kernels.base import Arrays, ModalKernel
from stgk_cli.kernels.processes import Heat, Process
from stgk_cli.kernels.spatial import forcing_variances, fractional


class SHEK(ModalKernel):
    """The stochastic heat equation kernel: du = −cL̃u dt + σ dW, L̃ = (2ν/κ² + L)^(ν/2).

    On rows [node, t], each mode has the rate γ = cλ̃ and

        k(t,s) = σ²/(2γ) · (exp(−γ|t − s|) − exp(−γ(t + s)))

    from u(0) = 0. A `stationary` start drops the second exponential.
    Source: Nikitin et al. 2022, (14).
    """

    def __init__(
        self,
        graph: Graph,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 0.5,
        kappa: float = 1.0,
        stationary: bool = True,
        active_dims: Any = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa}
        super().__init__(graph, values, (stationary,), active_dims)
        self.stationary = stationary

    def process(self, p: Arrays, space: Arrays) -> Process:
        return Heat(p["c"] * fractional(p, space["eigenvalues"]), p["sigma"] ** 2, self.stationary)


class CorrelatedSHEK(ModalKernel):
    """SHEK whose forcing is shared between neighbours: du = −cL̃u dt + Σ dW.

    ΣΣᵀ is a graph Matérn with ν = 1, `forcing_kappa` and σ. With w its eigenvalue, each mode has

        k(t,s) = w/(2γ) · exp(−γ|t − s|),   γ = cλ̃

    on rows [node, t]. It is SHEK as `forcing_kappa` → 0 and separable as κ → 0.
    Source: a case of Proposition 2 in Nikitin et al. 2022.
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
        active_dims: Any = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa, "forcing_kappa": forcing_kappa}
        super().__init__(graph, values, (stationary,), active_dims)
        self.stationary = stationary

    def process(self, p: Arrays, space: Arrays) -> Process:
        rate = p["c"] * fractional(p, space["eigenvalues"])
        return Heat(rate, forcing_variances(p, space), self.stationary)
