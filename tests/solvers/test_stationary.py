"""Chandrasekhar's recursion against `dense`, and `dense` against the formulas."""

import numpy as np
import pytest
from hypothesis import example, given, settings

from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.completion.direct import DirectCompletion
from stgk_cli.solvers.kalman.riccati import KalmanSolver
from stgk_cli.solvers.stationary.chandrasekhar import ChandrasekharSolver
from stgk_cli.solvers.table import ALGORITHMS
from tests import oracle
from tests.helpers import (
    AWKWARD,
    NODES,
    build,
    graph_of,
    make_solver,
    random_weights,
    seeds,
    solve,
    weight_matrices,
)

TIMES, WANTED = np.arange(1.0, 15), np.array([0.5, 1, 2, 6, 6.5, 14, 17])


def problem(weights, seed, gaps, name="layered"):
    kernel, p = build({"name": name}, graph_of(weights), seed)
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(len(TIMES), len(weights)))
    if gaps:  # single cells, whole times, a late start and a node with no data
        y[rng.random(y.shape) < 0.1] = y[[0, 5]] = y[:6, 0] = y[:, 2] = np.nan
    return kernel, p | {"noise": np.array(0.2)}, y


def results(solver, p):
    log_likelihood, gradient = solver.evaluate(p)
    return np.concatenate([[log_likelihood], list(gradient.values()), *solve(solver, p, WANTED)])


@pytest.mark.parametrize("gaps", [False, True])
@settings(max_examples=4)
@given(weights=weight_matrices, seed=seeds)
@example(weights=AWKWARD[1], seed=0)
def test_layered_agrees_with_dense_and_dense_with_the_formulas(gaps, weights, seed):
    kernel, p, y = problem(weights, seed, gaps)
    fast, dense = (
        make_solver(x, kernel, TIMES, y, "zero") for x in (ChandrasekharSolver, DenseSolver)
    )
    np.testing.assert_allclose(results(fast, p), results(dense, p), rtol=1e-6, atol=1e-6)
    prior = oracle.layered(weights, p, TIMES)
    log_likelihood, *moments = oracle.posterior(prior, 0.2, y.ravel(), np.zeros((y.size, 1)))
    assert dense.evaluate(p)[0] == pytest.approx(log_likelihood, rel=1e-9)
    np.testing.assert_allclose(solve(dense, p, TIMES), moments, atol=1e-8)


def test_one_node_has_no_near_part():
    kernel, p, y = problem(np.zeros((1, 1)), 0, False)
    prior = oracle.layered(np.zeros((1, 1)), p | {k: 0 for k in p if k.endswith("near")}, TIMES)
    log_likelihood = oracle.posterior(prior, 0.2, y.ravel(), np.zeros((y.size, 1)))[0]
    assert ChandrasekharSolver(kernel, TIMES, y, "zero").evaluate(p)[0] == pytest.approx(
        log_likelihood
    )


@pytest.mark.slow
@pytest.mark.parametrize("mean", ["node", "constant"])
def test_other_stationary_kernels_and_padding(mean):
    kernel, p, y = problem(random_weights(0), 0, False, "shek_seasonal")
    expected = results(make_solver(DenseSolver, kernel, TIMES, y, mean), p)
    for kind in (ChandrasekharSolver, KalmanSolver)[: 1 + (mean == "node")]:
        padded = make_solver(lambda *x, kind=kind: kind(*x, capacity=20), kernel, TIMES, y, mean)
        np.testing.assert_allclose(results(padded, p), expected, rtol=1e-6, atol=1e-6)


def test_a_completed_grid_has_the_exact_gradient_on_average():
    kernel, p, y = problem(random_weights(0), 0, True)
    exact, slopes = ChandrasekharSolver(kernel, TIMES, y, "zero").evaluate(p)[1], []
    for seed in range(150):
        solver = DirectCompletion(kernel, TIMES, y, "zero", ALGORITHMS[1].target, seed)
        solver.refresh(p)
        slopes.append(list(solver.evaluate(p)[1].values()))
    errors = np.abs(np.mean(slopes, axis=0) - list(exact.values()))
    assert (errors <= 4 * np.std(slopes, axis=0) / np.sqrt(150) + 1e-9).all()


@pytest.mark.parametrize("route", ["recursion", "modes", "jointly"])
def test_past_errors_are_those_of_forecasts_from_the_past(route):
    weights = random_weights(0)
    kernel, p, y = problem(weights, 0, False)
    solver = (ChandrasekharSolver if route == "recursion" else DenseSolver)(
        kernel, TIMES, y, "zero"
    )
    prior = oracle.layered(weights, p, TIMES)
    p["noise"] = p["noise"] * (np.ones(NODES) if route == "jointly" else 1)

    def error(hidden):
        known = np.where(hidden, np.nan, y).ravel()
        _, mean, variance = oracle.posterior(prior, 0.2, known, np.zeros((y.size, 1)))
        return ((y.ravel() - mean) / np.sqrt(variance + 0.2)).reshape(y.shape)

    ahead = solver.past_errors(p, TIMES, y, 3).scores[[0, 1, 2], [8, 9, 10]]
    np.testing.assert_allclose(ahead, error(TIMES[:, None] > 8)[8:11], atol=1e-6)
    one_out = error(np.arange(y.size).reshape(y.shape) == 4 * NODES + 1)[4, 1]
    assert solver.past_errors(p, TIMES, y, 0).scores[0, 4, 1] == pytest.approx(one_out, abs=1e-6)
