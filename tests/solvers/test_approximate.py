"""The iterative solver, truncated spectra and the samplers."""

import numpy as np
import pytest
from scipy import sparse

from stgk_cli.data import spectrum
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.panel import Panel
from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.cholesky.modal import ModalSolver
from stgk_cli.solvers.completion.iterative import IterativeSolver
from stgk_cli.solvers.kalman.riccati import KalmanSolver
from stgk_cli.solvers.sampling import SAMPLERS
from stgk_cli.solvers.table import SOLVERS
from tests import oracle
from tests.helpers import NODES, build, graph_of, grid_rows, make_solver, random_weights, solve
from tests.models.test_gp import model_of
from tests.solvers.test_agreement import assert_agrees
from tests.solvers.test_coupled import CYCLE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inner", "mean"),
    [("shek_correlated", "kalman", "node"), ("matern_rbf", "modal", "constant")],
)
def test_iterative_matches_dense_for_given_parameters(name, inner, mean):
    kernel, p = build({"name": name}, graph_of(random_weights(0)))
    p["noise"], rng, times = np.array(0.1), np.random.default_rng(0), np.arange(1.0, 41)
    y = np.where(rng.random((40, NODES)) < 0.15, np.nan, rng.normal(3, 1, (40, NODES)))
    y[5:17, 2], y[20] = np.nan, np.nan
    target = SOLVERS[inner].target
    iterative = make_solver(lambda *a: IterativeSolver(*a, target, 0), kernel, times, y, mean)
    mean_a, variance_a = solve(iterative, p, np.arange(1.0, 43))
    mean_b, variance_b = solve(
        make_solver(DenseSolver, kernel, times, y, mean), p, np.arange(1.0, 43)
    )
    np.testing.assert_allclose(mean_a, mean_b, atol=1e-6)
    np.testing.assert_allclose(variance_a, variance_b, rtol=0.15)  # 1,024 draws: 4% a cell


@pytest.mark.slow
def test_monte_carlo_em_finds_the_exact_fit(run):
    common = ["kernel=shek", "backtest=interpolation", "backtest.windows=1", "dataset.nodes=12"]
    exact, iterative = run(*common), run(*common, "solver=iterative")
    assert (exact.metrics["exact"], iterative.metrics["exact"]) == (True, False)
    assert "Approximate" in iterative.out
    for name in ("c", "sigma", "noise"):
        assert iterative.table("windows")[name][0] == pytest.approx(
            exact.table("windows")[name][0], rel=0.1
        )
    np.testing.assert_allclose(
        iterative.table()["prediction"], exact.table()["prediction"], atol=0.05
    )


def test_truncated_kernel_is_kept_modes_plus_one_process_and_solvers_agree():
    weights, times = random_weights(0, 0.9), np.array([1.0, 2.5])
    kernel, p = build({"name": "shek"}, graph_of(weights, eigenpairs=3))
    lap = oracle.laplacian(weights, True)
    vectors = np.linalg.eigh(lap)[1][:, :3]
    equation = oracle.heat_equation(
        lap, p["c"], float(p["nu"]), p["kappa"], p["sigma"] ** 2 * vectors @ vectors.T
    )
    in_time = p["rest_sigma"] ** 2 * np.exp(-p["rest_rate"] * abs(times[:, None] - times))
    expected = oracle.covariance(*equation, NODES, times, True)
    expected += np.kron(in_time, np.eye(NODES) - vectors @ vectors.T)
    np.testing.assert_allclose(kernel(grid_rows(NODES, times)), expected, atol=1e-9)
    assert_agrees(KalmanSolver, kernel, p, "node", 0, gaps=0)
    assert_agrees(ModalSolver, kernel, p, "constant", 0, gaps=5)


def test_sparse_eigenpairs_find_every_component_and_are_cached(monkeypatch, tmp_path):
    monkeypatch.setattr(spectrum, "DENSE_UP_TO_NODES", 10)
    monkeypatch.setattr(spectrum, "CACHED_FROM_NODES", 10)
    part = nearest_neighbours(
        list(map(str, range(100))), np.random.default_rng(0).random((100, 2)), 6
    )
    weights = sparse.block_diag([part.weights] * 3).toarray()
    expected = np.linalg.eigvalsh(oracle.laplacian(weights, True))[:12]
    np.testing.assert_allclose(
        graph_of(weights, eigenpairs=12).spectrum.values, expected, atol=1e-9
    )
    (cached,) = (tmp_path / "cache").rglob("*.npz")
    cached.write_bytes(b"damaged")
    np.testing.assert_allclose(
        graph_of(weights, eigenpairs=12).spectrum.values, expected, atol=1e-9
    )
    monkeypatch.setattr(spectrum, "_by_component", None)
    np.testing.assert_allclose(
        graph_of(weights, eigenpairs=12).spectrum.values, expected, atol=1e-9
    )


def assert_moments(draws, mean, covariance):
    """Within five standard errors."""
    count, variance = len(draws), np.diag(covariance)
    assert (np.abs(draws.mean(axis=0) - mean) < 5 * np.sqrt(variance / count)).all()
    error = np.sqrt((np.outer(variance, variance) + covariance**2) / count)
    assert (np.abs(np.cov(draws.T) - covariance) < 5 * error).all()


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize(
    ("config", "weights"),
    [
        ({"name": "shek_correlated", "c": 0.3}, random_weights(0)),
        ({"name": "swek", "c": 0.5}, random_weights(0)),
        ({"name": "shek", "nu": 1, "kappa": 2, "c": 0.5, "origin": "data"}, CYCLE),
    ],
)
def test_prior_draws_have_the_kernels_covariance(method, config, weights):
    kernel, p = build(config, graph_of(weights, directed=weights is CYCLE))
    times = np.array([0.5, 1.0, 2.0])
    draws = SAMPLERS[method](kernel, p, times, 6000, np.random.default_rng(0))
    assert_moments(draws.reshape(6000, -1), 0, kernel(grid_rows(NODES, times)).numpy())


def test_posterior_draws_have_the_posteriors_covariance():
    weights, y = random_weights(0), np.random.default_rng(0).normal(size=(3, NODES))
    y[1, :2] = np.nan
    config = {"name": "shek", "c": 0.5, "sigma": 1.0, "nu": 2.0, "kappa": 3.0}
    model = model_of(config, weights, mean="zero", noise=0.2, max_iterations=0)
    model.fit(Panel.regular(y, "012345"))
    draws = model.draw_posterior(np.arange(4.0), "state_space", 6000, np.random.default_rng(1))
    equation = oracle.heat_equation(oracle.laplacian(weights, True), 0.5, 2, 3, np.eye(NODES))
    prior, seen = oracle.covariance(*equation, NODES, range(4), True), np.flatnonzero(~np.isnan(y))
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + 0.2 * np.eye(len(seen)))
    assert_moments(draws.reshape(6000, -1), gain @ y.ravel()[seen], prior - gain @ prior[seen])


@pytest.mark.slow
@pytest.mark.parametrize("source", ["prior", "posterior"])
def test_sample_command(run, source):
    result = run(
        "dataset=heat", f"sample.source={source}", "sample.draws=3", "horizon=2", command="sample"
    )
    samples = result.table("samples")
    assert list(samples.columns) == ["sample", "node", "time", "value"]
    assert len(samples) == 3 * 21 * 102
    assert samples["time"].max() == 10.2
    assert (result.path / "plots/samples.png").is_file()
