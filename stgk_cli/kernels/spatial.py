"""Kernels on a graph alone, as functions of its Laplacian's eigenvalues λ.

Source: Borovitskiy et al. 2021, Matérn Gaussian processes on graphs.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel
from stgk_cli.kernels.processes import Constant, Process, Tensor


def shifted(p: Arrays, eigenvalues: Tensor) -> Tensor:
    return 2 * p["nu"] / p["kappa"] ** 2 + eigenvalues


def fractional(p: Arrays, eigenvalues: Tensor) -> Tensor:
    """Give the eigenvalues λ̃ of the fractional Laplacian L̃ = (2ν/κ² + L)^(ν/2)."""
    return shifted(p, eigenvalues) ** (p["nu"] / 2)


def _matern(p: Arrays, eigenvalues: Tensor) -> Tensor:
    # Relative to λ = 0, so that no ν overflows.
    return tf.exp(-p["nu"] * tf.math.log1p(eigenvalues * p["kappa"] ** 2 / (2 * p["nu"])))


def _diffusion(p: Arrays, eigenvalues: Tensor) -> Tensor:
    return tf.exp(-(p["kappa"] ** 2) * eigenvalues / 2)


def _random_walk(p: Arrays, eigenvalues: Tensor) -> Tensor:
    return tf.maximum(tf.abs(1 - (1 - p["alpha"]) * eigenvalues), 1e-300) ** p["p"]


def _inverse_cosine(p: Arrays, eigenvalues: Tensor) -> Tensor:
    return tf.nn.relu(tf.cos(math.pi * eigenvalues / 4))


def _laplacian(p: Arrays, eigenvalues: Tensor) -> Tensor:
    return tf.math.reciprocal_no_nan(eigenvalues**2)


SPECTRA: dict[str, Callable[[Arrays, Tensor], Tensor]] = {
    "matern": _matern,
    "diffusion": _diffusion,
    "random_walk": _random_walk,
    "inverse_cosine": _inverse_cosine,
    "laplacian": _laplacian,
}


DEFAULTS = {
    "matern": {"nu": 1.5, "kappa": 1.0},
    "diffusion": {"kappa": 1.0},
    "random_walk": {"alpha": 0.6, "p": 3.0},
}


def with_defaults(
    graph: Graph, spatial: str, given: Mapping[str, Any], **others: float
) -> dict[str, Any]:
    """Give a spatial kernel's parameters and `others`, checked."""
    require_choice("spatial", spatial, SPECTRA)
    values = {"sigma": 1.0, **others, **DEFAULTS.get(spatial, {})}
    for name in given:
        require_choice("parameter", name, values)
    values |= given
    if spatial in ("random_walk", "inverse_cosine") and not getattr(graph, "normalized", True):
        raise InputError(f"{spatial} needs a graph with normalized=True.")
    alpha = values.get("alpha", 1.0)
    if isinstance(alpha, int | float) and (alpha > 1 or (alpha < 0.5 and values["p"] % 2)):
        raise InputError("A random walk needs an alpha of at most 1, and below 0.5 an even p.")
    return values


def mode_variances(spatial: str, p: Arrays, eigenvalues: Tensor, nodes: int) -> Tensor:
    """Give a spatial kernel's eigenvalues [K], scaled so that its mean diagonal is σ²."""
    spectrum = SPECTRA[spatial](p, eigenvalues)
    return p["sigma"] ** 2 * nodes * spectrum / tf.reduce_sum(spectrum)


def matern_variances(
    nu: float, kappa: Tensor, sigma: Tensor, eigenvalues: Tensor, nodes: int
) -> Tensor:
    """Give a graph Matérn of fixed ν, as part of another kernel."""
    parameters = {"nu": tf.constant(nu, tf.float64), "kappa": kappa, "sigma": sigma}
    return mode_variances("matern", parameters, eigenvalues, nodes)


class Spatial(ModalKernel):
    """K = σ² U f(λ) Uᵀ, scaled to a mean diagonal of σ², on rows [node] or [node, t].

    `spatial`         f(λ)                 parameters
    matern            (2ν/κ² + λ)^(−ν)     nu, kappa
    diffusion         exp(−κ²λ/2)          kappa
    random_walk       (1 − (1 − α)λ)^p     alpha, p    (α ≥ ½ or even p)
    inverse_cosine    cos(πλ/4)
    laplacian         λ⁻², 0 where λ = 0

    With `active_dims=[0]` it multiplies any GPflow kernel on the other columns.
    Source: Borovitskiy et al. 2021; the last is (3) of Nikitin et al. 2022.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        spatial: The name of the kernel on the graph.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = Spatial(graph, "matern", nu=1.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self, graph: Graph, spatial: str = "matern", active_dims: ActiveDims = None, **values: float
    ) -> None:
        super().__init__(graph, active_dims, **with_defaults(graph, spatial, values))
        self.spatial = spatial
        self.structure = (spatial,)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        return Constant(mode_variances(self.spatial, p, eigenvalues, len(self.graph)))
