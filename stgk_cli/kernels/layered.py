"""Several time scales at once, each shared by all nodes, by neighbours, or by none."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.base import Arrays, ModalKernel
from stgk_cli.kernels.processes import (
    Constant,
    Matern,
    Periodic,
    Process,
    Superposed,
    Tensor,
    White,
)

LAYERS = ("white", "heat", "trend", "season")
SHARING = {
    "shared": math.exp(-2.5),
    "near": math.exp(-3),
    "own": math.exp(-3),
    "kappa": math.exp(-1),
}
SHAPES = {
    "white": {},
    "heat": {"heat_length": 3.0, "heat_reach": 3.0},
    "trend": {"trend_length": 5.0},
    "season": {"season_width": 1.0, "season_memory": 10.0},
}
HARMONICS = 13


def nearness(kappa: Tensor, eigenvalues: Tensor) -> Tensor:
    """nₖ/mean(n): how what neighbours share is spread over the modes."""
    size = eigenvalues.shape[0]
    near = (1 - np.eye(1, size)[0]) / (1 + eigenvalues / kappa) ** 2
    return near / tf.reduce_mean(near) if size > 1 else near


def sharing(p: Arrays, layer: str, eigenvalues: Tensor) -> dict[str, Tensor]:
    """A layer's variance in each mode [K], by who shares it."""
    size = eigenvalues.shape[0]
    return {
        "shared": p[f"{layer}_shared"] * size * np.eye(1, size)[0],
        "near": p[f"{layer}_near"] * nearness(p[f"{layer}_kappa"], eigenvalues),
        "own": p.get(f"{layer}_own", 0.0) * tf.ones_like(eigenvalues),
    }


class Layered(ModalKernel):
    """A stationary sum of layers on rows [node, t], over the modes of (D − W)/mean degree.

    In mode k, where mode 0 is the constant vector, a layer has the variance

        wₖ = shared·N·[k = 0] + near·nₖ/mean(n) + own,     nₖ = (1 + λₖ/κ)⁻²·[k > 0]

    from its parameters `LAYER_shared`, `_near`, `_own` and `_kappa`, and at lag τ the correlation

    white    [τ = 0]; its own part is the model's noise, and so is not here
    heat     exp(−τ(1 + λₖ/`heat_reach`)/`heat_length`), which is SHEK with ν = 2
    trend    (1 + τ/ℓ)·exp(−τ/ℓ), ℓ = `trend_length`
    season   exp(−2 sin²(πτ/period)/`season_width`² − τ/(`season_memory`·period)), given a `period`

    Each mode also has a constant of variance `level`. The defaults suit data of unit variance.
    Source: ours.
    """

    def __init__(
        self,
        graph: Graph,
        layers: Sequence[str] = LAYERS,
        period: float | None = None,
        active_dims: Any = None,
        **values: Any,
    ) -> None:
        for layer in layers:
            require_choice("layers", layer, LAYERS)
        self.layers = tuple(x for x in LAYERS if x in layers and (x != "season" or period))
        if not self.layers:
            raise InputError("The kernel needs a layer, and a season needs a period.")
        defaults = {"level": 1.0} | ({"period": period} if "season" in self.layers else {})
        for layer in self.layers:
            defaults |= {f"{layer}_{part}": x for part, x in SHARING.items()} | SHAPES[layer]
        defaults.pop("white_own", None)
        for name in values:
            require_choice("parameter", name, defaults)
        pooled = graph.pooled if isinstance(graph, Graph) else graph
        super().__init__(pooled, active_dims, **defaults | values)

    def parts(self, p: Arrays, eigenvalues: Tensor) -> dict[str, Process]:
        parts: dict[str, Process] = {"level": Constant(p["level"] * tf.ones_like(eigenvalues))}
        for layer in self.layers:
            variance = sum(sharing(p, layer, eigenvalues).values())
            if layer == "white":
                parts[layer] = White(variance)
            elif layer == "heat":
                rate = (1 + eigenvalues / p["heat_reach"]) / p["heat_length"]
                parts[layer] = Matern(1, rate, variance)
            elif layer == "trend":
                parts[layer] = Matern(2, 1 / p["trend_length"], variance)
            else:
                drift = 1 / (p["season_memory"] * p["period"])
                parts[layer] = Periodic(p["period"], p["season_width"], variance, drift, HARMONICS)
        return parts

    def variances(self, p: Arrays) -> dict[str, dict[str, float]]:
        """Each layer's mean variance at a node, by who shares it."""
        eigenvalues = tf.constant(self.graph.spectrum.values)
        return {
            layer: {who: float(np.mean(x)) for who, x in sharing(p, layer, eigenvalues).items()}
            for layer in self.layers
        }

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        return Superposed(list(self.parts(p, eigenvalues).values()))
