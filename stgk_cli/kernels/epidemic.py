"""The layers that suit a count likelihood, with few states."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel, Value
from stgk_cli.kernels.defaults import default_values
from stgk_cli.kernels.layered import XP
from stgk_cli.kernels.layers import nearness
from stgk_cli.kernels.processes import Constant, Matern, Periodic, Process, Superposed, Tensor
from stgk_cli.kernels.systems import JoinedSystem, ModalSystem, RelaxingSystem, System

LEVEL_VARIANCE = 9.0
JITTER_CORRELATION = 0.3
HARMONICS = 3


@dataclass
class _Harmonics(Periodic):
    """Each has `lengthscale` times the variance of the one before."""

    def _correlation(self, cycles: Tensor) -> Tensor:
        waves = (tf.cos(2 * math.pi * (j + 1) * cycles) for j in range(self.harmonics))
        return sum(self.lengthscale**j * wave for j, wave in enumerate(waves))


class Epidemic(ModalKernel):
    """A log rate on rows [node, t], over the modes of (D − W)/mean degree, as in `Layered`.

    Each node has a `short` and a `long` state, of covariance (near·nₖ/mean(n) + own)·exp(−τ/length)
    in mode k at lag τ. All nodes share

        9 + `trend_shared`·(1 + τ/ℓ)·exp(−τ/ℓ) + `jitter`·0.3^τ,     ℓ = `trend_length`

    and, given a `period`, a season of `season_shared`·exp(−τ/`season_length`) times

        Σⱼ `season_ratio`ʲ·cos(2π(j + 1)τ/period),     j = 0, 1, 2

    Source: ours.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        period: The length of the season, in steps.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = Epidemic(graph, period=52.18)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        period: float | None = None,
        active_dims: ActiveDims = None,
        **values: Value,
    ) -> None:
        defaults = {
            k: x for k, x in default_values("epidemic").items() if period or "season" not in k
        }
        defaults |= {"period": period} if period else {}
        for name in values:
            require_choice("parameter", name, defaults)
        modes_of = graph.with_common_mode if isinstance(graph, Graph) else graph
        super().__init__(modes_of, active_dims, **defaults | values)

    def _local(self, p: Arrays, eigenvalues: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Give each state's rate, and its variance by mode."""
        near = nearness(p["kappa"], eigenvalues, XP)
        return [
            (1 / p[f"{x}_length"], p[f"{x}_near"] * near + p[f"{x}_own"]) for x in ("short", "long")
        ]

    def _shared(self, p: Arrays, weights: Any) -> list[Process]:
        parts: list[Process] = [
            Constant(tf.constant(LEVEL_VARIANCE * weights)),
            Matern(2, 1 / p["trend_length"], p["trend_shared"] * weights),
            Matern(1, -math.log(JITTER_CORRELATION), p["jitter"] * weights),
        ]
        if "period" in p:
            variance = p["season_shared"] * weights
            drift = 1 / p["season_length"]
            parts.append(_Harmonics(p["period"], p["season_ratio"], variance, drift, HARMONICS))
        return parts

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        size = eigenvalues.shape[0]
        local = [Matern(1, *state) for state in self._local(p, eigenvalues)]
        return Superposed([*local, *self._shared(p, size * np.eye(1, size)[0])])

    def system(self, p: Arrays, space: Arrays) -> System:
        """Give the state-space form.

        What all nodes share has one set of states, and not one for each.
        """
        vectors = space["eigenvectors"]
        ones = tf.ones([len(self.graph), 1], tf.float64)
        parts: list[System] = [
            RelaxingSystem(rate, tf.matmul(vectors * variance, vectors, transpose_b=True))
            for rate, variance in self._local(p, space["eigenvalues"])
        ]
        return JoinedSystem([*parts, ModalSystem(Superposed(self._shared(p, np.ones(1))), ones)])
