"""Counts and classes, and the variational solver against the exact ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stgk_cli
from stgk_cli.datasets.synthetic import diffusion
from stgk_cli.models.predictives.counts import Counts
from tests.helpers import SMALL


@pytest.mark.slow
@pytest.mark.parametrize("features", ["nodes", "eigenvectors"])
def test_with_enough_inducing_variables_it_is_the_exact_posterior(run, features):
    fixed = ["backtest.windows=1", "model.max_iterations=0", "model.mean=zero", *SMALL]
    exact, ours = run(*fixed), run(*fixed, "solver=variational", f"solver.features={features}")
    for column in ("prediction", "upper"):
        np.testing.assert_allclose(ours.table()[column], exact.table()[column], atol=2e-3)
    assert not ours.metrics["exact"]


@pytest.mark.slow
def test_minibatches_and_few_inducing_cells_still_fill_gaps(run):
    common = ["kernel=matern_rbf", "backtest=interpolation", "backtest.windows=1", "report=false"]
    ours = run(*common, "solver=variational", "solver.batch=500", "solver.inducing=300")
    assert ours.metrics["mae"] < 0.9 * ours.table()["y"].abs().mean()
    assert 0.88 < ours.metrics["coverage95"] < 0.99


@pytest.mark.parametrize(
    ("mean", "sd", "y"), [(-1, 0.3, 0), (0.5, 1.2, 4), (4, 0.05, 60), (5, 0.6, 90)]
)
def test_counts_match_a_mixture_of_poissons(mean, sd, y):
    rates = np.exp(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, mean, sd))
    support = np.arange(3000)
    mass = stats.poisson.pmf(support[:, None], rates).mean(axis=1)
    below = mass.cumsum()
    counts = Counts(np.array([float(mean)]), np.array([sd]))
    scores = counts.score(np.array([float(y)]), np.ones(1))
    assert scores["crps"] == pytest.approx(np.sum((below - (support >= y)) ** 2), rel=2e-3)
    assert scores["log_density"] == pytest.approx(np.log(mass[y]), abs=1e-3)
    assert scores["pit"] == pytest.approx(below[y], abs=1e-3)
    assert [*counts.summary().values()] == [*np.searchsorted(below, [0.5, 0.025, 0.975])]


@pytest.mark.slow
def test_poisson_beats_a_gaussian_on_sparse_counts():
    panel, graph = diffusion(8, 60, seed=0)
    counts = np.random.default_rng(0).poisson(np.exp(0.7 * panel.values - 1))
    table = pd.DataFrame(counts, columns=panel.nodes).assign(time=range(60))
    edges = pd.DataFrame(np.argwhere(graph.weights.toarray()), columns=["source", "target"])
    config = {"kernel": "shek_correlated", "backtest": "interpolation", "backtest.windows": 4}
    config["backtest.train"], config["backtest.fraction"] = 40, 0.2
    poisson, gaussian = (
        stgk_cli.backtest(table, edges, config=config | choice).metrics
        for choice in ({"likelihood": "poisson"}, {"dataset.transform": "log1p"})
    )
    assert np.mean(counts == 0) > 0.45
    assert poisson["crps"] < gaussian["crps"]
