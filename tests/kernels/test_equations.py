"""Kernels and the dense solver against the stochastic equations."""

import gpflow
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from stgk_cli.kernels.heat import SHEK
from stgk_cli.kernels.processes import Decay, Oscillator
from stgk_cli.kernels.wave import SWEK
from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.kalman.coupled import CoupledSolver
from tests import oracle
from tests.helpers import (
    KERNELS,
    NODES,
    build,
    graph_of,
    grid_rows,
    make_solver,
    random_weights,
    seeds,
    solve,
    weight_matrices,
)
from tests.solvers.test_agreement import assert_agrees

TIMES = np.array([0.4, 1.0, 2.5, 3.0, 4.2])


def equation_of(name, lap, p):
    forcing = p["sigma"] ** 2 * np.eye(len(lap))
    if name == "shek_correlated":
        forcing = oracle.graph_matern(lap, 1, p["forcing_kappa"], p["sigma"])
    make = oracle.wave_equation if name == "swek" else oracle.heat_equation
    return make(lap, p["c"], float(p["nu"]), p["kappa"], forcing)


CASES = [
    ("shek", "stationary"),
    ("shek", "data"),
    ("shek_correlated", "stationary"),
    ("swek", "data"),
]


@pytest.mark.parametrize(("name", "origin"), CASES)
@settings(max_examples=8)
@given(weights=weight_matrices, normalized=st.booleans(), seed=seeds)
def test_covariance_solves_the_equation(name, origin, weights, normalized, seed):
    kernel, p = build(
        {"name": name, "origin": origin}, graph_of(weights, normalized=normalized), seed
    )
    if name == "shek_correlated":  # the preset departs from the equation at islands
        kernel = type(kernel)(kernel.graph, **p)
    equation = equation_of(name, oracle.laplacian(weights, normalized), p)
    expected = oracle.covariance(*equation, NODES, TIMES, origin == "stationary")
    np.testing.assert_allclose(kernel(grid_rows(NODES, TIMES)), expected, atol=1e-8)


@pytest.mark.parametrize(("name", "origin"), CASES)
@pytest.mark.parametrize("mean", ["zero", "constant", "node", "spde"])
def test_dense_solver_matches_textbook_conditioning(name, origin, mean):
    weights, rng = random_weights(1), np.random.default_rng(2)
    kernel, p = build({"name": name, "origin": origin}, graph_of(weights))
    y = rng.normal(1, 1, (len(TIMES), NODES))
    y[-1], y[1, 2] = np.nan, np.nan
    drift, forcing = equation_of(name, oracle.laplacian(weights, True), p)
    design = {
        "zero": np.zeros((y.size, 1)),
        "constant": np.ones((y.size, 1)),
        "node": np.tile(np.eye(NODES), (len(TIMES), 1)),
        "spde": np.vstack([expm(drift * t)[:NODES] for t in TIMES]),
    }[mean]
    prior = oracle.covariance(drift, forcing, NODES, TIMES, origin == "stationary")
    expected = oracle.posterior(prior, 0.3, y.ravel(), design)

    solver, p = make_solver(DenseSolver, kernel, TIMES, y, mean), p | {"noise": np.array(0.3)}
    height, gradient = solver.evaluate(p)
    for actual, wanted in zip((height, *solve(solver, p, TIMES)), expected, strict=True):
        np.testing.assert_allclose(actual, wanted, atol=1e-7)
    for key in p:
        up, down = (solver.evaluate(p | {key: p[key] + step})[0] for step in (1e-6, -1e-6))
        assert gradient[key] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


def test_damped_wave_solves_the_telegraph_equation():
    weights = random_weights(5)
    kernel, p = build({"name": "damped_wave"}, graph_of(weights))
    lap, nu = oracle.laplacian(weights, True), float(p["nu"])
    theta = p["c"] * oracle.shifted_power(lap, nu, p["kappa"], nu / 4)
    resting = oracle.graph_matern(lap, 1, p["forcing_kappa"], p["sigma"])
    forcing = 4 * np.linalg.matrix_power(theta, 3) @ resting
    equation = oracle.wave_equation(lap, p["c"], nu, p["kappa"], forcing, damping=2 * theta)
    expected = oracle.covariance(*equation, NODES, TIMES, stationary=True)
    np.testing.assert_allclose(kernel(grid_rows(NODES, TIMES)), expected, atol=1e-7)


def test_seasonal_shek_adds_a_shared_season():
    weights = random_weights(5)
    kernel, p = build({"name": "shek_seasonal"}, graph_of(weights))
    lap, lags = oracle.laplacian(weights, True), TIMES[:, None] - TIMES
    season = np.exp(-2 * np.sin(np.pi * lags / 5.3) ** 2 / p["lengthscale"] ** 2)
    expected = oracle.covariance(*equation_of("shek", lap, p), NODES, TIMES, stationary=True)
    expected += np.kron(season, oracle.graph_matern(lap, 1.5, p["season_kappa"], p["season_sigma"]))
    np.testing.assert_allclose(kernel(grid_rows(NODES, TIMES)), expected, atol=1e-7)


def test_exponential_is_gpflows_on_coordinates():
    points, rows = np.random.default_rng(0).random((NODES, 2)), grid_rows(NODES, TIMES)
    kernel, p = build(
        {"name": "exponential"}, graph_of(np.zeros((NODES, NODES)), coordinates=points)
    )
    in_space = gpflow.kernels.Matern12(p["sigma"] ** 2, p["space_lengthscale"])(points)
    expected = np.kron(gpflow.kernels.Matern12(1, p["lengthscale"])(TIMES[:, None]), in_space)
    np.testing.assert_allclose(kernel(rows), expected, atol=1e-6)
    assert_agrees(CoupledSolver, kernel, p, "constant", 0, gaps=3)


def scalar(process, t, s):
    return process.covariance(*(tf.constant([[x]], tf.float64) for x in (t, s))).numpy().item()


@pytest.mark.parametrize(
    ("t", "s", "expected"),
    [(2, 1.2, 0.3747251741858422), (0.1, 0.1, 0.0003322084783619598), (5, 5, 1.431478489209531)],
)
def test_swek_has_the_half_that_the_paper_lacks(t, s, expected):
    oscillator = Oscillator(tf.constant([1.3], tf.float64), tf.constant(1.0, tf.float64))
    assert scalar(oscillator, t, s) == pytest.approx(expected, rel=1e-12)


def test_tiny_rates_give_brownian_motion_and_its_integral():
    tiny, one = tf.constant([1e-12], tf.float64), tf.constant(1.0, tf.float64)
    assert scalar(Decay(tiny, one, stationary=False), 3, 2) == pytest.approx(2, rel=1e-10)
    assert scalar(Oscillator(tiny, one), 3, 2) == pytest.approx(2**2 * (3 * 3 - 2) / 6, rel=1e-10)


@pytest.mark.parametrize(
    ("temporal", "in_time"),
    [
        ("rbf", gpflow.kernels.SquaredExponential(lengthscales=1.4)),
        ("matern12", gpflow.kernels.Matern12(lengthscales=1.4)),
        ("matern32", gpflow.kernels.Matern32(lengthscales=1.4)),
        ("matern52", gpflow.kernels.Matern52(lengthscales=1.4)),
        # GPflow's periodic kernel has ½ where ours has 2.
        ("periodic", gpflow.kernels.Periodic(gpflow.kernels.RBF(lengthscales=0.7), period=5.3)),
    ],
)
def test_separable_is_a_kronecker_product(temporal, in_time):
    weights = random_weights(3)
    config = {"name": "separable", "spatial": "matern", "temporal": temporal, "lengthscale": 1.4}
    kernel, p = build(config, graph_of(weights))
    in_space = oracle.graph_matern(
        oracle.laplacian(weights, True), float(p["nu"]), p["kappa"], p["sigma"]
    )
    expected = np.kron(in_time(TIMES[:, None]), in_space)
    np.testing.assert_allclose(kernel(grid_rows(NODES, TIMES)), expected, atol=1e-7)


def test_laplacian_kernel_is_the_pseudoinverse():
    weights = random_weights(4, density=0.3)
    kernel, p = build({"name": "laplacian_rbf"}, graph_of(weights, normalized=False))
    lap = oracle.laplacian(weights, False)
    expected = np.linalg.pinv(lap.T @ lap, rcond=1e-10)
    expected *= p["sigma"] ** 2 / np.diag(expected).mean()
    np.testing.assert_allclose(kernel(grid_rows(NODES, [1.0])), expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", KERNELS)
@settings(max_examples=5)
@given(seed=seeds)
def test_every_kernel_is_a_covariance_with_finite_gradients(name, seed):
    rng = np.random.default_rng(seed)
    graph = graph_of(random_weights(seed, 0.9), coordinates=rng.random((NODES, 2)))
    kernel, _ = build({"name": name, "spatial": "diffusion", "temporal": "matern32"}, graph, seed)
    rows = rng.permutation(grid_rows(NODES, TIMES))[:20]
    with tf.GradientTape() as tape:
        matrix = kernel(rows)
    assert all(np.isfinite(x).all() for x in tape.gradient(matrix, kernel.trainable_variables))
    np.testing.assert_allclose(matrix, matrix.numpy().T, atol=1e-12)
    np.testing.assert_allclose(kernel(rows, full_cov=False), np.diag(matrix), atol=1e-12)
    np.testing.assert_allclose(kernel(rows[:3], rows[5:]), matrix[:3, 5:], atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > -1e-10


@pytest.mark.slow
def test_kernels_train_in_a_plain_gpflow_model():
    graph, rows = graph_of(random_weights(0)), grid_rows(NODES, TIMES)
    kernel = SHEK(graph) + SWEK(graph) * gpflow.kernels.RBF(active_dims=[1])
    model = gpflow.models.GPR((rows, np.sin(rows.sum(axis=1, keepdims=True))), kernel)
    before = model.training_loss()
    gpflow.optimizers.Scipy().minimize(
        model.training_loss, model.trainable_variables, options={"maxiter": 5}
    )
    assert model.training_loss() < before - 1


def test_an_island_of_the_preset_has_the_other_nodes_mean_variance():
    weights = np.pad(random_weights(1, nodes=NODES - 1), (0, 1))
    kernel, _ = build({"name": "shek_correlated"}, graph_of(weights))
    covariance = kernel(grid_rows(NODES, [1.0])).numpy()
    np.testing.assert_allclose(covariance[-1], np.eye(NODES)[-1] * np.diag(covariance)[:-1].mean())
