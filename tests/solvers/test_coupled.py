"""Unequal forcing, unequal noise and directed graphs."""

import json

import numpy as np
import pytest
from scipy.linalg import expm

from stgk_cli.errors import InputError
from stgk_cli.kernels.coupled import CoupledSHEK
from stgk_cli.kernels.directed import MOST_GROWTH, fastest_wave
from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.kalman.coupled import CoupledSolver
from tests import oracle
from tests.helpers import FEW, NODES, build, graph_of, grid_rows, make_solver, random_weights, solve

TIMES = np.array([0.5, 1.0, 2.5, 3.0, 4.0])
CHAIN = np.eye(NODES, k=-1)
CYCLE = np.roll(np.diag([0.5, 1, 2, 0.7, 1.3, 3]), 1, axis=0)
SIGMAS = np.linspace(0.5, 2, NODES)
PER_NODE = {"node_sigma": {str(node): sigma for node, sigma in enumerate(SIGMAS)}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "weights", "normalized", "mean"),
    [
        ({"name": "shek", **PER_NODE}, random_weights(0), True, "node"),
        ({"name": "shek", "nu": 0.5, "kappa": 2, "origin": "data"}, CHAIN, True, "spde"),
        ({"name": "shek", "nu": 4, "kappa": 3, **PER_NODE}, CYCLE, False, "zero"),
        ({"name": "swek", "nu": 2.5, "kappa": 2}, CHAIN, False, "zero"),
        ({"name": "swek", "nu": 2, "kappa": 3}, CYCLE, True, "node"),
        ({"name": "swek"}, random_weights(1), True, "spde"),
    ],
)
def test_against_the_equation(config, weights, normalized, mean):
    directed = bool((weights != weights.T).any())
    kernel, p = build(config, graph_of(weights, directed=directed, normalized=normalized))
    p["noise"] = np.linspace(0.1, 0.6, NODES)
    y = np.random.default_rng(0).normal(size=(len(TIMES), NODES))
    y[-1], y[1, 2], y[3, 0] = np.nan, np.nan, np.nan

    def expected(p):
        make = oracle.heat_equation if config["name"] == "shek" else oracle.wave_equation
        forcing = np.eye(NODES) * p.get("node_sigma", p.get("sigma")) ** 2
        lap = oracle.laplacian(weights, normalized, directed)
        drift, forcing = make(lap, p["c"], float(p["nu"]), p["kappa"], forcing)
        stationary = config["name"] == "shek" and "origin" not in config
        design = {
            "zero": np.zeros((y.size, 1)),
            "node": np.tile(np.eye(NODES), (len(TIMES), 1)),
            "spde": np.vstack([expm(drift * t)[:NODES] for t in TIMES]),
        }[mean]
        prior = oracle.covariance(drift, forcing, NODES, TIMES, stationary)
        return oracle.posterior(prior, np.tile(p["noise"], len(TIMES)), y.ravel(), design)

    learned = ["c", "noise", *(["kappa"] if not directed or p["nu"] % 2 == 0 else [])]
    slopes = {
        key: (expected(p | {key: p[key] + 1e-5})[0] - expected(p | {key: p[key] - 1e-5})[0]) / 2e-5
        for key in learned
    }
    for kind in (CoupledSolver, DenseSolver):
        solver = make_solver(kind, kernel, TIMES, y, mean)
        height, gradient = solver.evaluate(p)
        for actual, wanted in zip((height, *solve(solver, p, TIMES)), expected(p), strict=True):
            np.testing.assert_allclose(actual, wanted, atol=1e-7, rtol=1e-7)
        assert {key: gradient[key].sum() for key in learned} == pytest.approx(
            slopes, rel=1e-6, abs=1e-6
        )


def test_any_forcing_matrix_with_a_stiff_drift():
    scale = np.random.default_rng(0).normal(size=(NODES, 3))
    kernel = CoupledSHEK(
        graph_of(CYCLE, directed=True, normalized=False), 400.0, nu=2, kappa=90, forcing=scale
    )
    equation = oracle.heat_equation(oracle.laplacian(CYCLE, False), 400.0, 2, 90, scale @ scale.T)
    expected = oracle.covariance(*equation, NODES, TIMES, stationary=True)
    np.testing.assert_allclose(kernel(grid_rows(NODES, TIMES)), expected, atol=1e-9)


def test_growth_on_a_cycle_is_bounded_and_refused_beyond_the_limit():
    graph = graph_of(CYCLE, directed=True)
    c = fastest_wave(graph, 2, 3, span=100)
    drift, _ = oracle.wave_equation(oracle.laplacian(CYCLE, True, True), c, 2, 3, np.eye(NODES))
    assert np.abs(expm(100 * drift)[:NODES, :NODES]).max() == pytest.approx(MOST_GROWTH, rel=0.1)
    with pytest.raises(InputError, match="grow more than"):
        build({"name": "swek", "nu": 2, "kappa": 3, "c": 2 * c}, graph, window_span=100)


@pytest.mark.slow
def test_sigma_and_noise_per_node_from_the_command_line(run):
    given = run(*FEW, "kernel=shek", "kernel.sigma=1", "kernel.node_sigma={0: 2, 3:0.5}")
    sigmas = json.loads((given.path / "parameters.json").read_text())["parameters"]["node_sigma"]
    assert list(sigmas.values()) == [2, 1, 1, 0.5, 1, 1]
    assert run("--from", given.path).metrics["mae"] == given.metrics["mae"]
    learned = run(*FEW, "kernel=shek", "kernel.learn=[c,node_sigma]", "model.node_noise=true")
    fitted = json.loads((learned.path / "parameters.json").read_text())["parameters"]
    assert len(set(fitted["node_sigma"].values())) == NODES
    assert len(set(fitted["noise"].values())) > 1
