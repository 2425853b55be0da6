"""Several time scales at once, each shared by all nodes, by neighbours, or by none."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel, Value
from stgk_cli.kernels.defaults import default_values
from stgk_cli.kernels.layers import (
    FADING_SEASON,
    FURTHER_WIDTH,
    LAYERS,
    PERIODS,
    Layers,
    rate,
    shape,
    variance,
    with_seasons,
)
from stgk_cli.kernels.processes import (
    Constant,
    Matern,
    Periodic,
    Process,
    Superposed,
    Tensor,
    White,
)

HARMONICS = {
    "season": 13,
    "season2": 36,
    "season3": 36,
}  # enough for the narrowest that each may be


XP = SimpleNamespace(mean=tf.reduce_mean, exp=tf.exp, sin=tf.sin, where=tf.where)


@dataclass
class _ByFormula(Superposed):
    """The parts give the state-space form, and the layers' formulas the covariance."""

    p: Arrays
    eigenvalues: Tensor
    layers: Sequence[str]

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        p = self.p
        lags = tf.abs(t - s)
        total = 0.0
        for layer in self.layers:
            size = variance(p, layer, self.eigenvalues, XP)
            decay = rate(p, layer, self.eigenvalues)
            fading = tf.exp(-tf.reshape(decay, [-1, 1, 1]) * lags)
            total += tf.reshape(size, [-1, 1, 1]) * (shape(p, layer, lags, XP) * fading)
        return total


class Layered(ModalKernel):
    """A stationary sum of layers on rows [node, t], over the modes of (D − W)/mean degree.

    In mode k, where mode 0 is the constant vector, a layer has the variance

        wₖ = shared·N·[k = 0] + near·nₖ/mean(n) + own,     nₖ = (1 + λₖ/κ)⁻²·[k > 0]

    from its parameters `LAYER_shared`, `_near`, `_own` and `_kappa`, and at lag τ the correlation

    white    [τ = 0]; its own part is the model's noise, and so is not here
    heat     exp(−τ(1 + λₖ/`heat_reach`)/`heat_length`), which is SHEK with ν = 2
    trend    (1 + τ/ℓ)·exp(−τ/ℓ), ℓ = `trend_length`
    season   exp(−2 sin²(πτ/period)/`season_width`² − τ/(`season_memory`·period)), given a `period`

    A list of periods adds `season2` and `season3`, with `period2` and `period3`.
    Each mode also has a constant of variance `level`. The defaults suit data of unit variance.
    Source: ours.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        layers: Which of white, heat, trend and season to include.
        period: The length of the season in steps, or a list of up to three.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = Layered(graph, period=52.18, heat_length=2.0)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        layers: Sequence[str] = LAYERS,
        period: float | Sequence[float] | None = None,
        active_dims: ActiveDims = None,
        **values: Value,
    ) -> None:
        for layer in layers:
            require_choice("layers", layer, LAYERS)
        periods = dict(
            zip(PERIODS.values(), np.ravel([] if period is None else period), strict=False)
        )
        if period is not None and np.size(period) > len(PERIODS):
            raise InputError(f"The kernel takes at most {len(PERIODS)} periods.")
        kept = [x for x in LAYERS if x in layers and (x != "season" or periods)]
        self.layers = with_seasons(kept, periods | values)
        if not self.layers:
            raise InputError("The kernel needs a layer, and a season needs a period.")
        defaults = {"level": 1.0} | {
            x: periods.get(x) for k, x in PERIODS.items() if k in self.layers
        }
        for layer in self.layers:
            for name, value in default_values("layered").items():
                if name.split("_")[0] == layer.rstrip("23"):  # a further season is like the first
                    defaults[name.replace("season", layer)] = value
            defaults |= {f"{layer}_{k}": x for k, x in FADING_SEASON.items() if layer in PERIODS}
            defaults |= {f"{layer}_width": FURTHER_WIDTH} if layer[-1].isdigit() else {}
        for name in values:
            require_choice("parameter", name, defaults)
        modes_of = graph.with_common_mode if isinstance(graph, Graph) else graph
        super().__init__(modes_of, active_dims, **defaults | values)

    @property
    def formulas(self) -> Layers:
        return Layers(self.graph, self.layers)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        parts: list[Process] = []
        for layer in ("level", *self.layers):
            size = variance(p, layer, eigenvalues, XP)
            decay = rate(p, layer, eigenvalues)
            if layer in PERIODS:
                parts.append(
                    Periodic(p[PERIODS[layer]], p[f"{layer}_width"], size, decay, HARMONICS[layer])
                )
            elif layer in ("heat", "trend"):
                parts.append(Matern(1 if layer == "heat" else 2, decay, size))
            else:
                parts.append(White(size) if layer == "white" else Constant(size))
        return _ByFormula(parts, p, eigenvalues, ("level", *self.layers))
