from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stgk_cli.solvers.cholesky import sparse
from stgk_cli.solvers.cholesky.dense import DenseSolver
from tests.helpers import (
    NODES,
    build,
    graph_of,
    make_solver,
    random_weights,
    seeds,
    solve,
    weight_matrices,
)

TIMES = np.ones(1)


def both(graph, nu, mean, seed):
    kernel, p = build({"name": "matern", "nu": nu}, graph, seed)
    y = np.random.default_rng(seed).normal(1, 1, (1, len(graph)))
    y[0, ::3] = np.nan
    kinds = partial(sparse.SparseSolver, seed=0), DenseSolver
    return *(make_solver(kind, kernel, TIMES, y, mean) for kind in kinds), p | {
        "noise": np.array(0.3)
    }


@pytest.mark.parametrize("mean", ["zero", "constant"])
@settings(max_examples=12)
@given(weights=weight_matrices, normalized=st.booleans(), nu=st.integers(1, 3), seed=seeds)
def test_agrees_with_dense(mean, weights, normalized, nu, seed):
    ours, dense, p = both(graph_of(weights, normalized=normalized), nu, mean, seed)
    (height, slopes), (expected, gradient) = ours.evaluate(p), dense.evaluate(p)
    assert height == pytest.approx(expected, abs=1e-6)
    for name in ("kappa", "sigma", "noise"):
        assert slopes[name] == pytest.approx(gradient[name], abs=1e-6)
    np.testing.assert_allclose(solve(ours, p, TIMES), solve(dense, p, TIMES), atol=1e-6)


@pytest.mark.parametrize("nu", [1, 2])
def test_probes_and_draws_come_near_the_exact_answer(monkeypatch, nu):
    monkeypatch.setattr(sparse, "SPARSE_EXACT_NODES", 0)
    ours, dense, p = both(graph_of(random_weights(0, 0.01, 400)), nu, "constant", 0)
    (mean, variance), (exact_mean, exact_variance) = solve(ours, p, TIMES), solve(dense, p, TIMES)
    np.testing.assert_allclose(mean, exact_mean, atol=0.02)
    np.testing.assert_allclose(variance, exact_variance, rtol=0.15)


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("nu", [1, 2, 3])
def test_prior_draws_have_the_kernels_covariance(nu, normalized):
    ours, dense, p = both(graph_of(random_weights(1), normalized=normalized), nu, "zero", 0)
    draws = ours.prior_draws(p, np.ones(1), 40_000, np.random.default_rng(0))[:, 0]
    expected = dense.kernel(np.arange(NODES)[:, None])
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.03 * p["sigma"] ** 2)
