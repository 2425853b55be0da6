"""The formulas of `layered`, which load no TensorFlow.

They use only arithmetic and the functions of `xp`. So the same lines serve NumPy, where a complex
step gives their slopes, and TensorFlow, in the GPflow kernel `Layered`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from stgk_cli.data.graph import Graph

LAYERS = ("white", "heat", "trend", "season")
PERIODS = {"season": "period", "season2": "period2", "season3": "period3"}  # of each season
FURTHER_WIDTH = 0.3  # the initial width of every season but the first
# Where any season but the first of `stgk run` begins: small, and free to fade.
FADING_SEASON = {"shared": 0.0820849986, "memory": 10.0}
STEP = 1e-30  # imaginary, so nothing cancels
SAMPLED_MODES = 12
Values = Mapping[str, Any]


def nearness(kappa: Any, eigenvalues: Any, xp: Any) -> Any:
    """Give nₖ/mean(n): how what neighbours share is spread over the modes."""
    size = eigenvalues.shape[0]
    near = (1 - np.eye(1, size)[0]) / (1 + eigenvalues / kappa) ** 2
    return near / xp.mean(near, axis=-1, keepdims=True) if size > 1 else near


def sharing(p: Values, layer: str, eigenvalues: Any, xp: Any = np) -> dict[str, Any]:
    """Give a layer's variance in each mode [K], by who shares it."""
    size = eigenvalues.shape[0]
    return {
        "shared": p[f"{layer}_shared"] * size * np.eye(1, size)[0],
        "near": p[f"{layer}_near"] * nearness(p[f"{layer}_kappa"], eigenvalues, xp),
        "own": p.get(f"{layer}_own", 0.0) * np.ones(size),
    }


def variance(p: Values, layer: str, eigenvalues: Any, xp: Any = np) -> Any:
    """Give a layer's variance in each mode, [K]."""
    if layer == "level":
        return p["level"] * np.ones(eigenvalues.shape[0])
    return sum(sharing(p, layer, eigenvalues, xp).values())


def rate(p: Values, layer: str, eigenvalues: Any) -> Any:
    """Give the rate at which a layer forgets.

    At lag τ a layer's correlation is `shape`·exp(−rate·τ). Only heat's rate differs by mode.
    """
    if layer == "heat":
        return (1 + eigenvalues / p["heat_reach"]) / p["heat_length"]
    if layer in PERIODS:
        return 1 / (p[f"{layer}_memory"] * p[PERIODS[layer]])
    return 1 / p["trend_length"] if layer == "trend" else 0 * p["level"]


def shape(p: Values, layer: str, lags: Any, xp: Any = np) -> Any:
    if layer in PERIODS:
        return xp.exp(-2 * (xp.sin(math.pi * lags / p[PERIODS[layer]]) / p[f"{layer}_width"]) ** 2)
    if layer == "white":
        return xp.where(lags == 0, 1 + 0 * lags, 0 * lags)
    return 1 + lags / p["trend_length"] if layer == "trend" else 1 + 0 * lags


def _fading(decay: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Give exp(−decay·lag), [K, T]. It stops at 1e-65, since numbers that underflow are slow."""
    return np.exp(np.maximum(-decay[:, None] * lags, -150))


def with_seasons(layers: Sequence[str], values: Values) -> tuple[str, ...]:
    """Add a layer for each further period among the `values`."""
    more = [name for name, period in PERIODS.items() if name not in layers and period in values]
    return (*layers, *more) if "season" in layers else tuple(layers)


class Layers:
    """`layered` as each mode's autocovariance. `modes` picks some of the graph's."""

    def __init__(self, graph: Graph, layers: Sequence[str], **values: Any) -> None:
        self.graph = graph.with_common_mode_cheaply
        self.layers = with_seasons(layers, values)
        self.terms = ("level", *self.layers)

    @property
    def formulas(self) -> "Layers":
        return self

    def _factors(self, p: Values, layer: str, modes: Any, lags: np.ndarray) -> list[np.ndarray]:
        """Give a layer's variance [..., K], rate [..., K or 1] and shape [..., T]."""
        eigenvalues = self.graph.spectrum.values
        factors = variance(p, layer, eigenvalues)[..., modes], rate(p, layer, eigenvalues[modes])
        return [np.atleast_1d(x) for x in (*factors, shape(p, layer, lags))]

    def parts(self, p: Values, modes: Any, lags: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for layer in self.terms:
            size, decay, form = self._factors(p, layer, modes, lags)
            yield layer, size[:, None] * (form * _fading(decay, lags))

    def autocovariance(self, p: Values, modes: Any, lags: np.ndarray) -> np.ndarray:
        """Give each mode's covariance at those lags, [K, len(lags)], without the noise."""
        return sum(part for _, part in self.parts(p, modes, lags))  # type: ignore[return-value]

    def _slopes(self, p: Values, modes: Any, lags: np.ndarray) -> Iterator[tuple[Any, ...]]:
        """Yield each layer's P parameters, its factors, and their gradients [P, ...] in those."""
        for layer in self.terms:
            names = [x for x in p if x.split("_")[0] == layer or x == PERIODS.get(layer)]
            steps = 1j * STEP * np.eye(len(names))[..., None]
            stepped = {
                **p,
                **{name: p[name] + step for name, step in zip(names, steps, strict=True)},
            }
            factors = [
                np.broadcast_to(x, (len(names), x.shape[-1]))
                for x in self._factors(stepped, layer, modes, lags)
            ]
            yield names, [x[0].real for x in factors], [x.imag / STEP for x in factors]

    def pull_back(self, p: Values, modes: Any, slope: np.ndarray) -> dict[str, np.ndarray]:
        """Give the gradient, from the `slope` [K, T] in each mode's covariance at each lag."""
        lags = np.arange(slope.shape[1] * 1.0)
        gradient = {"noise": slope[:, 0].sum()}
        for names, (size, decay, form), (d_size, d_decay, d_form) in self._slopes(p, modes, lags):
            faded = slope * _fading(decay, lags)
            total = d_size @ (faded @ form) + d_form @ (size @ faded)
            total -= np.sum(d_decay * size * (faded @ (form * lags)), axis=-1)
            gradient |= dict(zip(names, total, strict=True))
        return {name: np.asarray(gradient[name]) for name in p}

    def information(self, p: Values, names: Sequence[str], length: int) -> np.ndarray:
        """Approximate the Fisher information of the named log parameters, by Whittle's sum over a
        few modes.
        """
        edges = np.unique(np.geomspace(1, len(self.graph) + 1, SAMPLED_MODES + 1).round() - 1)
        modes = ((edges[:-1] + edges[1:]) // 2).astype(int)
        lags = np.arange(length * 1.0)
        white = np.eye(1, length) * np.ones((len(modes), 1))
        slopes = {"noise": white}
        total = p["noise"] * white
        for touched, (size, decay, form), (d_size, d_decay, d_form) in self._slopes(p, modes, lags):
            fading = _fading(decay, lags)
            total = total + size[:, None] * form * fading
            change = d_size[..., None] * form + size[:, None] * (
                d_form[:, None] - d_decay[..., None] * lags * form
            )
            slopes |= dict(zip(touched, change * fading, strict=True))
        by_lag = np.array([total, *(p[name] * slopes[name] for name in names)])
        spectra = fft.rfft(by_lag * (2 - white) * (1 - lags / length)).real
        scores = (spectra[1:] / spectra[0] * np.sqrt(np.diff(edges))[:, None]).reshape(
            len(names), -1
        )
        return scores @ scores.T

    def shares(self, p: Values) -> dict[str, dict[str, float]]:
        """Give each layer's mean variance at a node, by who shares it."""
        eigenvalues = self.graph.spectrum.values
        return {
            layer: {who: float(np.mean(x)) for who, x in sharing(p, layer, eigenvalues).items()}
            for layer in self.layers
        }
