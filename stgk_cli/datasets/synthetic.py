"""Data sets that are computed, and so need no download."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse
from scipy.linalg import sqrtm

from stgk_cli.data.builders import nearest_neighbours, path_graph
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import NumberLine
from stgk_cli.errors import InputError
from stgk_cli.reading.panels.grid import MOST_CELLS


def numbered(count: int) -> list[str]:
    return [str(node) for node in range(count)]


def _function_of(
    laplacian: sparse.csr_array, function: Callable[[np.ndarray], np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """Give x ↦ f(L)x to rounding, for a normalised L, by a Chebyshev series.

    This needs no eigenvectors, so it suits any size, and no machine's choice of signs shows.
    """
    coefficients = Chebyshev.interpolate(function, 80, domain=[0, 2]).trim(1e-13).coef
    centred = laplacian - sparse.eye_array(laplacian.shape[0])

    def apply(x: np.ndarray) -> np.ndarray:
        previous = x
        current = centred @ x
        total = coefficients[0] * previous + coefficients[1] * current
        for coefficient in coefficients[2:]:
            previous, current = current, 2 * (centred @ current) - previous
            total += coefficient * current
        return total

    return apply


def diffusion(nodes: int, times: int, seed: int) -> tuple[Panel, Graph]:
    """Compute stationary SHEK with c = 0.5, σ = 1, ν = 2 and κ = 6, plus noise of variance 0.1."""
    if nodes * times > MOST_CELLS:
        raise InputError(f"dataset.nodes × dataset.times must be at most {MOST_CELLS:,}.")
    placing, driving, measuring = np.random.default_rng(seed).spawn(3)
    graph = nearest_neighbours(numbered(nodes), placing.random((nodes, 2)), min(4, nodes - 1))

    def rate(eigenvalue: np.ndarray) -> np.ndarray:
        return 0.5 * (2 * 2 / 6**2 + eigenvalue)

    functions = [
        lambda x: (2 * rate(x)) ** -0.5,
        lambda x: np.exp(-rate(x)),
        lambda x: np.sqrt(-np.expm1(-2 * rate(x)) / 2 / rate(x)),
    ]
    values = driving.standard_normal((times, nodes))
    # Over a long time the eigenvectors repay their cost, and give the same draw to rounding.
    if by_modes := times >= max(nodes, 1000):
        values = graph.spectrum.to_modes(values)
    start, decay, shock = (
        partial(np.multiply, f(graph.spectrum.values))
        if by_modes
        else _function_of(graph.laplacian, f)
        for f in functions
    )
    values[0] = start(values[0])
    for t in range(1, times):
        values[t] = decay(values[t - 1]) + shock(values[t])
    if by_modes:
        values = graph.spectrum.to_nodes(values)
    for rows in np.array_split(values, times // 1000 + 1):
        rows += np.sqrt(0.1) * measuring.standard_normal(rows.shape)
    return Panel.regular(values, graph.nodes), graph


def heat() -> tuple[Panel, Graph]:
    """Compute heat that spreads from a point along a rod."""
    x = np.linspace(-5, 5, 21)
    t = np.arange(1, 101)[:, None] / 10
    values = 5 / (4 * np.pi * t) * np.exp(-(x**2) / (4 * t))
    graph = path_graph(numbered(len(x)), x[:, None])
    return Panel.regular(values, graph.nodes, NumberLine(0.1, 0.1)), graph


def wave() -> tuple[Panel, Graph]:
    """Give a plucked string with fixed ends, as a sum of 40 sine modes."""
    x = np.linspace(0, 1, 13)[1:-1]
    t = np.arange(202) * 0.05
    frequencies = np.pi * np.arange(1, 41)
    points, weights = np.polynomial.legendre.leggauss(200)
    points = (points + 1) / 2
    amplitudes = np.sin(np.outer(frequencies, points)) @ (
        weights * np.exp(-16 * (points - 0.5) ** 2)
    )
    values = (np.cos(np.outer(t, frequencies)) * amplitudes) @ np.sin(np.outer(frequencies, x))
    graph = path_graph(numbered(len(x)), x[:, None])
    # Where the string passes through rest, rounding error would make a percentage error vast.
    return Panel.regular(values.round(12), graph.nodes, NumberLine(0.0, 0.05)), graph


def _warped_and_noisy(
    field: Callable[..., np.ndarray], places: np.ndarray, t: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Warp the plane by Σ^½ and add noise of variance 0.1, as Wang et al. 2020 do."""
    values = field(*(places @ sqrtm([[1, 0.3], [0.3, 1]])).T, t)
    return values + np.sqrt(0.1) * rng.standard_normal(values.shape)


def compound(seed: int) -> tuple[Panel, Graph]:
    """Draw random points of the unit cube. Each is a node, with its time as a third coordinate."""

    def field(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.sin(3 * (x**2 + x * (2 - y) ** 2 + t)) + 2

    rng = np.random.default_rng(seed)
    points = rng.random((1000, 3))
    graph = nearest_neighbours(numbered(len(points)), points, 4)
    values = _warped_and_noisy(field, points[:, :2], points[:, 2], rng)
    return Panel.regular(values[None], graph.nodes), graph


def heat_2d(seed: int) -> tuple[Panel, Graph]:
    """Compute rings that fade, on a grid of 20 × 20 nodes at five times."""

    def field(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        squares = x**2 + y**2
        return 0.1 * (50 - squares * np.sin(np.pi * squares / 3)) * np.exp(-5 * t)

    side = np.linspace(-5, 5, 20)
    t = np.linspace(0, 0.3, 5)[:, None]
    points = np.array([[x, y] for x in side for y in side])
    graph = nearest_neighbours(numbered(len(points)), points, 4)
    values = _warped_and_noisy(field, points, t, np.random.default_rng(seed))
    return Panel.regular(values, graph.nodes, NumberLine(0.0, 0.075)), graph
