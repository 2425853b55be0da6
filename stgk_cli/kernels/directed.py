"""The fractional Laplacian of a directed graph, and how fast waves grow on it."""

import numpy as np
from scipy.linalg import expm, fractional_matrix_power

from stgk_cli.data.graph import Graph

MOST_GROWTH = 1e4


def fractional_laplacian(graph: Graph, nu: float, kappa: float) -> np.ndarray:
    """Give L̃ = (2ν/κ² + L)^(ν/2).

    A directed L need not be diagonalisable, and this does not try.
    """
    shifted = 2 * nu / kappa**2 * np.eye(len(graph)) + graph.laplacian.toarray()
    return np.real(fractional_matrix_power(shifted, nu / 2))


def fastest_wave(graph: Graph, nu: float, kappa: float, span: float) -> float:
    """Give the largest c at which no displacement grows more than MOST_GROWTH-fold in
    `span` steps.
    """
    size = len(graph)
    stiffness = fractional_laplacian(graph, nu, kappa)
    zero = np.zeros_like(stiffness)
    drift = np.block([[zero, np.eye(size)], [-stiffness, zero]])

    def holds(c: float) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.abs(expm(c * span * drift)[:size, :size]).max() <= MOST_GROWTH)

    low = 0.1 / (span * np.sqrt(np.abs(stiffness).sum(axis=1).max()))
    for _ in range(30):
        if not holds(2 * low):
            break
        low *= 2
    else:
        return np.inf
    high = 2 * low
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low)
