import numpy as np
import pytest

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.solvers.table import SOLVERS
from tests import oracle
from tests.helpers import FEW, graph_of, random_weights


def model_of(config, weights, solver="modal", **options):
    plan = plan_kernel(config, Setting(graph=graph_of(weights)))
    return GaussianProcess(plan, SOLVERS[solver], **options)


@pytest.mark.slow
def test_shek_recovers_the_parameters_of_diffusion(run):
    result = run(
        *("kernel=shek", "kernel.nu=2", "kernel.learn=[c,sigma,kappa]", "dataset.times=4500"),
        *("backtest.train=4000", "backtest.windows=20", "backtest.stride=25"),
    )
    fitted = result.table("windows").iloc[0]
    for name, truth, error in [
        ("c", 0.5, 0.05),
        ("sigma", 1, 0.05),
        ("kappa", 6, 0.1),
        ("noise", 0.1, 0.15),
    ]:
        assert fitted[name] == pytest.approx(truth, rel=error)
    assert result.metrics["coverage95"] == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(("origin", "first"), [("stationary", 1), ("window", 1), ("data", 4)])
def test_origins_and_units(origin, first):
    weights = random_weights(0)
    y = np.random.default_rng(0).normal(size=(8, 6)) * 50
    config = {"name": "shek", "c": 0.1, "sigma": 30.0, "nu": 1.0, "kappa": 2.0, "origin": origin}
    model = model_of(config, weights, mean="zero", noise=200.0, max_iterations=0)
    fit = model.fit(Panel.regular(y, graph_of(weights).nodes).between(3, 7))
    predictive = model.predict(Cells(np.arange(6), np.full(6, 7.0)))

    equation = oracle.heat_equation(oracle.laplacian(weights, True), 0.1, 1.0, 2.0, 900 * np.eye(6))
    prior = oracle.covariance(*equation, 6, first + np.arange(5), origin == "stationary")
    known = np.append(y[3:7], np.full(6, np.nan))
    height, mean, variance = oracle.posterior(prior, 200.0, known, np.zeros((30, 1)))
    assert fit.log_marginal_likelihood == pytest.approx(height)
    np.testing.assert_allclose(predictive.mean, mean[-6:])
    np.testing.assert_allclose(predictive.variance, variance[-6:] + 200)


def test_a_node_with_no_values_gets_the_others_level_and_their_spread():
    y = np.random.default_rng(0).normal(size=(30, 4)) * 0.01 + [0, 10, 20, np.nan]
    model = model_of({"name": "shek"}, np.zeros((4, 4)))
    model.fit(Panel.regular(y, "abcd"))
    predictive = model.predict(Cells(np.array([3]), np.array([5.0])))
    assert predictive.mean == pytest.approx(10, abs=0.02)
    assert predictive.variance == pytest.approx(200 / 3, rel=0.01)


def test_jitter_is_reported():
    config = {"name": "matern_rbf", "lengthscale": 1e3, "sigma": 1.0}
    model = model_of(config, random_weights(0), noise=1e-30, max_iterations=0)
    fit = model.fit(Panel.regular(np.random.default_rng(0).normal(size=(30, 6)), "abcdef"))
    assert "jitter" in fit.flags[0]
    assert np.isfinite(fit.log_marginal_likelihood)


@pytest.mark.slow
def test_a_given_kappa_stays_and_other_given_values_are_starts(run):
    result = run(*FEW, "kernel=shek", "kernel.kappa=3", "kernel.c=7", "model.max_iterations=2")
    windows = result.table("windows")
    assert (windows["kappa"] == 3).all()
    assert (windows["c"] != 7).all()
    assert "not converged" in windows["note"][0]
    assert "not converged" in result.out
