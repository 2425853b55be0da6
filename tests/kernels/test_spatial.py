"""The static kernels against SciPy's matrix functions."""

import gpflow
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import cosm, expm, fractional_matrix_power

from stgk_cli import Spatial
from tests import oracle
from tests.helpers import NODES, build, graph_of, random_weights, weight_matrices

ROWS, EYE = np.arange(NODES)[:, None], np.eye(NODES)


def scaled(matrix, sigma=1.0):
    return sigma**2 * np.real(matrix) / np.real(np.diag(matrix)).mean()


@pytest.mark.parametrize(
    ("name", "values", "normalized", "of_laplacian"),
    [
        *(
            case
            for normalized in (True, False)
            for case in [
                (
                    "matern",
                    {"nu": 1.3, "kappa": 2},
                    normalized,
                    lambda x: fractional_matrix_power(0.65 * EYE + x, -1.3),
                ),
                ("diffusion", {"kappa": 1.5}, normalized, lambda x: expm(-1.125 * x)),
            ]
        ),
        (
            "random_walk",
            {"alpha": 0.6, "p": 3},
            True,
            lambda x: np.linalg.matrix_power(EYE - 0.4 * x, 3),
        ),
        ("inverse_cosine", {}, True, lambda x: cosm(np.pi * x / 4)),
    ],
)
@settings(max_examples=8)
@given(weights=weight_matrices)
def test_kernel_is_its_matrix_function(name, values, normalized, of_laplacian, weights):
    kernel = Spatial(graph_of(weights, normalized=normalized), name, sigma=1.7, **values)
    expected = scaled(of_laplacian(oracle.laplacian(weights, normalized)), 1.7)
    np.testing.assert_allclose(kernel(ROWS), expected, atol=1e-8)


@pytest.mark.parametrize(
    "approach",
    [
        lambda graph, n: Spatial(graph, "matern", nu=n, kappa=2.0),
        lambda graph, n: Spatial(graph, "random_walk", p=n, alpha=1 - 2 / n),
    ],
)
def test_diffusion_is_the_limit(approach):
    weights = random_weights(0)
    limit = scaled(expm(-2 * oracle.laplacian(weights, True)))
    gaps = [np.abs(approach(graph_of(weights), n)(ROWS) - limit).max() for n in (10, 100, 1e4)]
    assert gaps[0] > 5 * gaps[1] > 250 * gaps[2]
    assert gaps[2] < 1e-4


def test_fourier_features_keep_the_smoothest_modes():
    weights = random_weights(0)
    kernel, p = build({"name": "diffusion"}, graph_of(weights, eigenpairs=3))
    values, vectors = (x[..., :3] for x in np.linalg.eigh(oracle.laplacian(weights, True)))
    expected = scaled(vectors * np.exp(-(p["kappa"] ** 2) * values / 2) @ vectors.T, p["sigma"])
    np.testing.assert_allclose(kernel(ROWS), expected, atol=1e-9)
    np.testing.assert_allclose(kernel(ROWS, full_cov=False), np.diag(expected), atol=1e-9)


def test_a_graph_kernel_multiplies_a_kernel_on_other_inputs():
    weights, inputs = random_weights(0), np.random.default_rng(0).random((4, 2))
    rows = np.array([[node, *x] for x in inputs for node in range(NODES)])
    on_graph = Spatial(graph_of(weights), "matern", nu=2.0, kappa=1.0, active_dims=[0])
    product = on_graph * gpflow.kernels.RBF(active_dims=[1, 2])
    outputs = oracle.graph_matern(oracle.laplacian(weights, True), 2, 1.0, 1.0)
    np.testing.assert_allclose(
        product(rows), np.kron(gpflow.kernels.RBF()(inputs), outputs), atol=1e-9
    )
