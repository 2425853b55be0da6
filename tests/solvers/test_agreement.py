"""Every exact solver against `dense`."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.cholesky.modal import ModalSolver
from stgk_cli.solvers.kalman.coupled import CoupledSolver
from stgk_cli.solvers.kalman.riccati import KalmanSolver
from tests.helpers import (
    AWKWARD,
    NODES,
    build,
    graph_of,
    make_solver,
    seeds,
    solve,
    weight_matrices,
)

TIMES = np.array([1.0, 2.0, 2.5, 4.5, 5.5, 6.0, 9.0, 10.0])
WANTED = np.array([0.5, 2.0, 3.3, 4.5, 10.0, 12.5])


def separable(spatial, temporal):
    return {"name": "separable", "spatial": spatial, "temporal": temporal}


STATE_SPACE = [
    ({"name": "shek"}, "node"),
    ({"name": "shek", "origin": "data"}, "spde"),
    ({"name": "shek_correlated"}, "constant"),
    ({"name": "swek"}, "spde"),
    (separable("matern", "matern12"), "zero"),
    (separable("diffusion", "matern32"), "node"),
    (separable("matern", "matern52"), "constant"),
    (separable("matern", "periodic"), "node"),
    ({"name": "shek_seasonal"}, "zero"),
    ({"name": "sum", "terms": [{"name": "swek"}, {"name": "damped_wave"}]}, "node"),
]


def assert_agrees(kind, kernel, p, mean, seed, gaps):
    rng = np.random.default_rng(seed)
    y = rng.normal(2, 1, (len(TIMES), NODES))
    y[3] = np.nan
    y[[1, 1, 4, 6, 7][:gaps], [0, 3, 3, 5, 1][:gaps]] = np.nan
    p = {"noise": np.array(rng.uniform(0.05, 1))} | p
    results = []
    for solver in (make_solver(k, kernel, TIMES, y, mean) for k in (kind, DenseSolver)):
        height, gradient = solver.evaluate(p)
        slopes = np.concatenate([np.ravel(x) for x in gradient.values()])
        results.append(np.concatenate([[height], slopes, *solve(solver, p, WANTED)]))
    assert np.isfinite(results).all()
    np.testing.assert_allclose(*results, rtol=1e-7, atol=1e-7)


def check_solvers(config, mean, weights, normalized, seed, cases):
    kernel, p = build(config, graph_of(weights, normalized=normalized), seed)
    for kind, gaps in cases:
        assert_agrees(kind, kernel, p, mean, seed, gaps)


@pytest.mark.slow
@pytest.mark.parametrize(("config", "mean"), STATE_SPACE)
@settings(max_examples=4)
@given(weights=weight_matrices, normalized=st.booleans(), seed=seeds)
@example(weights=AWKWARD[0], normalized=True, seed=1)
@example(weights=AWKWARD[1], normalized=True, seed=2)
@example(weights=AWKWARD[2], normalized=False, seed=3)
def test_state_space_kernels(config, mean, weights, normalized, seed):
    cases = [(KalmanSolver, 0), (ModalSolver, 0), (ModalSolver, 5), (CoupledSolver, 5)]
    check_solvers(config, mean, weights, normalized, seed, cases)


@pytest.mark.parametrize("name", ["matern_rbf", "laplacian_rbf"])
@pytest.mark.parametrize("weights", AWKWARD[:3])
def test_rbf_kernels(name, weights):
    check_solvers({"name": name}, "node", weights, True, 0, [(ModalSolver, 0), (ModalSolver, 5)])


@pytest.mark.slow
def test_periodic_harmonics_suffice_at_the_shortest_lengthscale():
    config = separable("matern", "periodic") | {"lengthscale": 0.2}
    check_solvers(config, "node", AWKWARD[3], True, 0, [(KalmanSolver, 0)])
