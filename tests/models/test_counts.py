"""The filter for counts, against importance sampling and against data from its own model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stgk_cli
from stgk_cli.models.gp import counts
from stgk_cli.models.predictives.counts import Counts
from stgk_cli.solvers import costs
from stgk_cli.solvers.counts import smoothing
from stgk_cli.solvers.counts.filtering import forward
from stgk_cli.solvers.counts.sites import log_constant
from stgk_cli.solvers.counts.solver import FilterSolver
from stgk_cli.solvers.kalman.chain import smooth
from tests.helpers import build, graph_of, grid_rows, random_weights

NB = {"likelihood": "negative_binomial"}
ONE_STEP = NB | {"backtest.horizon": 1, "backtest.refit": 0}


def solver_for(kernel, y, covariates=0):
    x = np.random.default_rng(1).normal(size=(*y.shape, covariates))
    times = np.arange(1.0, len(y) + 1)
    return FilterSolver(kernel, times, y, 0 * np.nan_to_num(y), np.zeros((y.shape[1], 0)), x)


def test_the_epidemic_kernel_and_its_states_follow_the_formula():
    weights = random_weights(0)
    kernel, p = build({"name": "epidemic"}, graph_of(weights))
    values, vectors = np.linalg.eigh((np.diag(weights.sum(1)) - weights) / weights.sum(1).mean())
    near = np.append(0, (1 + values[1:] / p["kappa"]) ** -2.0)
    near = vectors * near / near.mean() @ vectors.T
    lag = np.abs(np.subtract.outer(range(4), range(4)))
    shared = 9 + p["jitter"] * 0.3**lag
    shared += p["trend_shared"] * (1 + lag / p["trend_length"]) * np.exp(-lag / p["trend_length"])
    waves = sum(p["season_ratio"] ** j * np.cos(2 * np.pi * (j + 1) * lag / 5.3) for j in range(3))
    expected = np.kron(
        shared + p["season_shared"] * np.exp(-lag / p["season_length"]) * waves, np.ones((6, 6))
    )
    for x in ("short", "long"):
        expected += np.kron(
            np.exp(-lag / p[f"{x}_length"]), p[f"{x}_near"] * near + p[f"{x}_own"] * np.eye(6)
        )
    np.testing.assert_allclose(kernel(grid_rows(6, range(4))), expected, rtol=1e-9)
    chain = solver_for(kernel, np.ones((4, 6))).chain(p)
    carried = np.linalg.matrix_power(chain.moves[1], 3) @ chain.shocks[0]
    assert len(carried) == 2 * 6 + 11
    np.testing.assert_allclose(chain.observation @ carried @ chain.observation.T, expected[-6:, :6])
    np.testing.assert_allclose(
        chain.moves[1] @ chain.shocks[0] @ chain.moves[1].T + chain.shocks[1],
        chain.shocks[0],
        atol=1e-12,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "own"), [("epidemic", {"size": np.array(3.0)}), ("shek", {})])
def test_the_gradient_matches_differences(name, own):
    kernel, p = build({"name": name}, graph_of(random_weights(0)))
    y = np.random.default_rng(0).poisson([0.5, 2, 3, 8, 30, 1], (15, 6)) * 1.0
    y[3], y[7, 2] = np.nan, np.nan
    solver, p = solver_for(kernel, y, covariates=1), p | own
    for key, slope in solver.evaluate(p)[1].items():
        up, down = (solver.evaluate(p | {key: p[key] + step})[0] for step in (1e-4, -1e-4))
        assert slope == pytest.approx((up - down) / 2e-4, rel=5e-3, abs=5e-3), key


def test_probabilities_and_smoothed_means_agree_with_importance_sampling():
    kernel, p = build({"name": "shek"}, graph_of(1 - np.eye(3)))
    y = np.array([[0, 1, 2], [1, 0, 4], [0, np.nan, 3], [2, 1, 0], [0, 0, 1]])
    prior, rng = kernel(grid_rows(3, range(1, 6))).numpy(), np.random.default_rng(0)
    f = rng.multivariate_normal(np.zeros(15), prior, 400_000).reshape(-1, 5, 3)
    masses = np.where(np.isnan(y), 1.0, stats.nbinom.pmf(y, 4, 4 / (4 + np.exp(f))))
    weights = masses.prod(axis=2).cumprod(axis=1)
    chain = solver_for(kernel, y).chain(p)
    for step, _ in list(forward(chain, y, 4.0))[1:]:
        ours = np.exp(step.sweeps[0][0].log_mass + log_constant(y[step.t, step.seen], 4.0))
        sampled = np.average(masses[:, step.t, step.seen], 0, weights[:, step.t - 1])
        np.testing.assert_allclose(ours, sampled, rtol=0.02)
    noise, values = smoothing.converged_sites(chain, y, 4.0)
    mean, variance, *_ = smooth(chain, noise, values[..., None])
    rates = np.average(np.exp(f), 0, weights[:, -1])
    np.testing.assert_allclose(np.exp(mean[..., 0] + variance / 2), rates, rtol=0.02)
    draws = smoothing.draw(chain, y, 4.0, 20_000, rng)
    np.testing.assert_allclose(draws.mean(axis=0), mean[..., 0], atol=0.02)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.05)


@pytest.mark.parametrize(
    ("mean", "sd", "size", "y"), [(-2, 1.5, 0.7, 0), (1, 0.3, 5, 7), (3, 0.8, 40, 9)]
)
def test_the_predictive_matches_a_mixture(mean, sd, size, y):
    rates, support = (
        np.exp(mean + sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)),
        np.arange(900),
    )
    mass = stats.nbinom.pmf(support[:, None], size, size / (size + rates)).mean(axis=1)
    ours, levels = Counts(np.array([mean * 1.0]), np.array([sd]), size), [0.025, 0.5, 0.975]
    scores = ours.score(np.array([y * 1.0]), np.array([0.25]))
    assert ours.quantiles(levels)[0].tolist() == np.searchsorted(mass.cumsum(), levels).tolist()
    assert scores["crps"] == pytest.approx(np.sum((mass.cumsum() - (y <= support)) ** 2), rel=2e-3)
    assert np.exp(scores["log_density"]) == pytest.approx(mass[y], rel=1e-3)
    assert scores["pit"] == pytest.approx(mass[:y].sum() + mass[y] / 4, abs=1e-3)


@pytest.mark.parametrize("size", [2.0, 500.0])
def test_counts_in_the_millions(size):
    rng, levels = np.random.default_rng(0), [0.025, 0.5, 0.975]
    draws = rng.negative_binomial(size, size / (size + rng.lognormal(16, 0.4, 10**6)))
    ours = Counts(np.array([16.0]), np.array([0.4]), size)
    np.testing.assert_allclose(ours.quantiles(levels)[0], np.quantile(draws, levels), rtol=0.01)
    crps = np.abs(draws - 1e7).mean() - np.abs(np.diff(draws)).mean() / 2
    assert ours.score(np.array([1e7]), np.zeros(1))["crps"] == pytest.approx(crps, rel=0.01)


def from_the_model(nodes, weeks, effect=0.0, seed=0):
    """A long table with a covariate, populations, and edges. The size is 4."""
    rng, ring = np.random.default_rng(seed), np.roll(np.eye(nodes), 1, 0)
    kernel = stgk_cli.Epidemic(graph_of(ring + ring.T), 52.18)
    # From the covariance, which is checked against the formula, and not from the filter's states.
    root = np.linalg.cholesky(kernel(grid_rows(nodes, range(weeks))).numpy())
    f = (root @ rng.standard_normal(len(root))).reshape(weeks, nodes)
    people, x = rng.lognormal(10, 1, nodes), rng.normal(20, 5, f.shape)
    rates = np.exp(f - f.mean() + effect * (x - 20)) * people / 20_000
    cells = pd.MultiIndex.from_product(
        [pd.date_range("2020-01-06", periods=weeks, freq="7D"), range(nodes)]
    )
    table = pd.DataFrame(
        {"cases": rng.negative_binomial(4, 4 / (4 + rates)).ravel(), "heat": x.ravel()}, cells
    )
    edges = pd.DataFrame({"source": range(nodes), "target": np.roll(range(nodes), 1)})
    populations = pd.DataFrame({"node": range(nodes), "population": people})
    return table.rename_axis(["date", "node"]).reset_index(), populations, edges


@pytest.mark.slow
def test_on_its_own_data_it_is_calibrated_and_finds_what_was_planted(monkeypatch):
    table, people, edges = from_the_model(60, 104, effect=0.05)
    config = ONE_STEP | {
        "backtest.windows": 20,
        "dataset.exposure": people,
        "dataset.covariates": ["heat"],
    }
    lengths = []
    monkeypatch.setattr(
        counts, "forward", lambda c, y, *x: lengths.append(len(y)) or forward(c, y, *x)
    )
    result = stgk_cli.backtest(table, edges, config=config)
    assert lengths == [84] + [1] * 19
    assert (result.metrics["solver"], result.metrics["exact"]) == ("filter", False)
    assert result.metrics["coverage95"] >= 0.93
    assert stats.kstest(result.predictions["pit"], "uniform").statistic < 0.05
    assert result.windows["size"][0] == pytest.approx(4, rel=0.25)
    assert not (result.quantiles.filter(like="q0") % 1).any(axis=None)
    last = result.coefficients.iloc[-1]
    assert 0.04 < last["lower"] < 0.05 < last["upper"] < 0.06


def test_a_node_with_no_data_follows_its_population():
    table, people, edges = from_the_model(8, 40)
    table = table.assign(cases=(20 * table["cases"]).mask(table["node"] == 0)).drop(columns="heat")
    config, medians = NB | {"model.max_iterations": 0}, []
    for size in (1e5, 1e6):
        people.loc[0, "population"] = size
        filled = stgk_cli.impute(table, edges, config=config | {"dataset.exposure": people})
        medians.append(filled["prediction"].sum())
    assert medians[1] / medians[0] == pytest.approx(10, rel=0.05)


@pytest.mark.slow
def test_commands_resume_reuse_and_refuse(run, stgk, monkeypatch):
    table = from_the_model(4, 40)[0].drop(columns="heat")
    table.to_csv("data.csv", index=False)
    file = ["dataset=file", "dataset.path=data.csv"]
    assert "likelihood=negative_binomial" in stgk("data", "check", *file).out
    file += ["likelihood=negative_binomial", "report=false", "model.max_iterations=3"]
    first = run(*file, "backtest.windows=3", "backtest.refit=0")
    before = first.table()
    (first.path / "checkpoints/2.json").unlink()
    stgk("run", "--from", first.path, f"hydra.run.dir={first.path}")
    pd.testing.assert_frame_equal(first.table(), before)
    made = run(*file, "horizon=3", command="forecast")
    again = run("--reuse", made.path, command="forecast")
    pd.testing.assert_frame_equal(again.table("forecast"), made.table("forecast"))
    assert (
        run(*file, "sample.source=posterior", command="sample").table("samples")["value"].min() > 0
    )
    monkeypatch.setattr(costs, "FILTER_SECONDS", 0)
    assert "kernel=layered" in run(*file, status=2).err
    table.assign(cases=table["cases"].mask(table.index == 5, -1)).to_csv("data.csv", index=False)
    assert "node '1' has -1 at time 2020-01-13" in run(*file, status=2).err


@pytest.mark.slow
def test_poisson_takes_the_filter_unless_the_call_is_for_the_other(caplog):
    data = pd.DataFrame(
        np.random.default_rng(0).negative_binomial(2, 0.01, (30, 2)), columns=["a", "b"]
    )
    config = {"likelihood": "poisson", "model.max_iterations": 1, "backtest.windows": 1}
    for keys, solver in [({}, "filter"), ({"solver.inducing": 10}, "variational")]:
        assert stgk_cli.backtest(data, config=config | keys).metrics["solver"] == solver
    assert "Use likelihood=negative_binomial" in caplog.text


@pytest.mark.slow
def test_it_beats_hhh4_on_measles(run, public_data):
    metrics = run("dataset=measles", "report=false").metrics
    assert metrics["nlpd"] < 0.666
    assert metrics["crps"] < 0.563
