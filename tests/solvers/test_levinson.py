"""Levinson's recursion in NumPy against `dense` in TensorFlow, and against the formulas."""

import numpy as np
import pandas as pd
import pytest
import yaml

import stgk_cli
from stgk_cli.kernels.layers import Layers
from stgk_cli.models.wrappers.base import core_of
from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.draws import from_prior
from stgk_cli.solvers.stationary.chandrasekhar import ChandrasekharSolver
from stgk_cli.solvers.stationary.levinson import LevinsonSolver
from tests import oracle
from tests.helpers import AWKWARD, NODES, build, graph_of, make_solver, planned, random_weights
from tests.solvers.test_approximate import assert_moments
from tests.solvers.test_stationary import TIMES, problem, results


def two_seasons(weights, gaps):
    kernel, p = build({"name": "layered", "period": [3.0, 5.3]}, graph_of(weights))
    formulas = Layers(graph_of(weights), kernel.layers)
    return kernel, formulas, p | {"noise": np.array(0.2)}, problem(weights, 0, gaps)[2]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "weights", [random_weights(0), *AWKWARD[1:3], AWKWARD[-1]], ids=list("risn")
)
def test_it_agrees_with_dense_and_with_the_formulas(weights, gaps):
    kernel, formulas, p, y = two_seasons(weights, gaps)
    ours = results(make_solver(LevinsonSolver, formulas, TIMES, y, "zero"), p)
    dense = results(make_solver(DenseSolver, kernel, TIMES, y, "zero"), p)
    np.testing.assert_allclose(ours, dense, rtol=1e-8, atol=1e-8)
    expected = oracle.posterior(
        oracle.layered(weights, p, TIMES), 0.2, y.ravel(), np.zeros((y.size, 1))
    )
    assert ours[0] == pytest.approx(expected[0], rel=1e-9)


def test_a_long_series_has_two_seasons_in_states_too():
    kernel, formulas, p, y = two_seasons(random_weights(0), False)
    p["season2_width"] = np.array(0.2)
    ours, theirs = (
        LevinsonSolver(formulas, TIMES, y, "zero"),
        ChandrasekharSolver(kernel, TIMES, y, "zero"),
    )
    assert theirs.evaluate(p)[0] == pytest.approx(ours.evaluate(p)[0], rel=1e-7)
    for horizon in (0, 3):
        errors = (x.past_errors(p, TIMES, y, horizon).scores for x in (ours, theirs))
        np.testing.assert_allclose(*errors, atol=1e-6)


def test_many_nodes_with_no_edges_need_no_decomposition(monkeypatch):
    weights = np.zeros((40, 40))
    kernel, p, y = problem(weights, 0, False)
    expected = oracle.posterior(
        oracle.layered(weights, p, TIMES), 0.2, y.ravel(), np.zeros((y.size, 1))
    )[0]
    monkeypatch.setattr("stgk_cli.data.graph.eigh", None)
    solver = LevinsonSolver(Layers(graph_of(weights), kernel.layers), TIMES, y, "zero")
    assert solver.packed.shape == (len(TIMES), 2, len(TIMES))
    assert solver.evaluate(p)[0] == pytest.approx(expected, rel=1e-9)


def test_prior_draws_have_the_formulas_covariance():
    _, formulas, p, _ = two_seasons(random_weights(0), False)
    draws = from_prior(formulas, "cholesky", p, TIMES[:3], 6000, np.random.default_rng(0))
    assert_moments(draws.reshape(-1, 3 * NODES), 0, oracle.layered(random_weights(0), p, TIMES[:3]))


def hours(days):
    t = np.arange(24 * days)
    mean = 100 * np.where(t // 24 % 7 >= 5, 0.4, 1) * (1.1 + np.sin(2 * np.pi * t / 24))
    counts = np.random.default_rng(0).poisson(mean[:, None] * np.ones(2))
    return pd.DataFrame(counts, pd.date_range("2024-01-01", periods=len(t), freq="h"), ["a", "b"])


def test_scoring_climbs_as_high_as_lbfgs():
    job = planned(
        "forecast", hours(6), None, {"horizon": 1, "dataset.transform": "sqrt", "model.pool": False}
    )
    found = []
    for scoring in (True, False):
        core_of(model := job.model.build()).scoring = scoring
        found.append(model.fit(job.data.panel).log_marginal_likelihood)
    assert found[0] > found[1] - 1


def test_hours_get_their_week_once_there_are_two(run):
    data = hours(21)
    keys = {"horizon": 1, "model.profile": False}
    assert planned("forecast", data[: 24 * 13], None, keys).settings["kernel.period"] == 24
    data[:-48].to_csv("data.csv")
    made = run("data.csv", "horizon=48", "model.profile=false", "report=false", command="forecast")
    assert yaml.safe_load((made.path / "config.yaml").read_text())["kernel"]["period"] == [24, 168]
    table = made.table("forecast")
    assert np.abs(table["prediction"] - data[-48:].to_numpy().ravel()).mean() < 8
    pd.testing.assert_frame_equal(
        run("--reuse", made.path, command="forecast").table("forecast"), table
    )
    with pytest.raises(stgk_cli.InputError, match="kernel=layered takes several"):
        planned("run", data, None, {"kernel": "shek_seasonal", "kernel.period": [24, 168]})


@pytest.mark.parametrize(
    ("steps", "keys", "solver"),
    [(200, {}, "levinson"), (200, {"device": "gpu"}, "kalman"), (20_000, {}, "kalman")],
)
def test_auto_takes_it_where_it_is_quicker(steps, keys, solver):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(steps, 3)), columns=list("abc"))
    plan = planned("forecast", data, None, {"horizon": 1} | keys).model
    assert (plan.solver, plan.tensorflow) == (solver, solver == "kalman")
