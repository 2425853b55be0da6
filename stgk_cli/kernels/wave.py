"""Kernels from stochastic wave equations on an undirected graph."""

from typing import Any

import tensorflow as tf

from stgk_cli.graphs.graph import Graph
from stgk_cli.kernels.base import Arrays, ModalKernel
from stgk_cli.kernels.processes import Oscillator, Process
from stgk_cli.kernels.spatial import fractional


class SWEK(ModalKernel):
    """The stochastic wave equation kernel: u″ = −c²L̃u + σ dW/dt, from rest at t = 0.

    On rows [node, t], with θ = c√λ̃, m = min(t,s) and M = max(t,s), each mode has

        k(t,s) = σ²/(2θ²) · (m cos θ(t − s) − cos(θM) sin(θm)/θ)

    Source: Nikitin et al. 2022, (24), which lacks the ½ on the first term.
    """

    def __init__(
        self,
        graph: Graph,
        c: float = 1.0,
        sigma: float = 1.0,
        nu: float = 2.5,
        kappa: float = 10.0,
        active_dims: Any = None,
    ) -> None:
        values = {"c": c, "sigma": sigma, "nu": nu, "kappa": kappa}
        super().__init__(graph, values, active_dims=active_dims)

    def process(self, p: Arrays, space: Arrays) -> Process:
        return Oscillator(p["c"] * tf.sqrt(fractional(p, space["eigenvalues"])), p["sigma"] ** 2)
