"""The closed form for modes with one state, against `dense`."""

import numpy as np
import pytest

from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.cholesky.modal import ModalSolver
from stgk_cli.solvers.kalman import steady_state
from stgk_cli.solvers.kalman.steady_state import SteadyStateSolver
from tests.helpers import AWKWARD, NODES, build, graph_of, make_solver, solve

TIMES = np.arange(3.0, 83.0)
# From a filter that forgets at once to one that never reaches its steady state.
REGIMES = [(1, 1, 0.3), (500, 1, 1), (1e-4, 1e-3, 1), (1e-3, 1, 1e-5), (0.1, 1e-7, 1)]


def figures(solver, p, wanted):
    height, gradient = solver.evaluate(p)
    by_log = [gradient[name] * p[name] for name in p]
    return np.concatenate([[height, *by_log], *solve(solver, p, wanted)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "mean", "capacity"),
    [
        ({"name": "shek", "origin": "data"}, "node", 0),
        ({"name": "shek_correlated"}, "constant", 90),
        ({"name": "shek"}, "zero", 0),
    ],
)
def test_it_agrees_with_dense(config, mean, capacity):
    kernel, p = build(config, graph_of(AWKWARD[1]))
    y = np.random.default_rng(0).normal(size=(len(TIMES), NODES)).cumsum(axis=0) / 3 + 2
    fast = SteadyStateSolver(kernel, TIMES, y, mean, capacity)
    fast.given, dense = (TIMES, y), make_solver(DenseSolver, kernel, TIMES, y, mean)
    assert fast.loss is steady_state.loss
    for regime in REGIMES:
        p |= dict(zip(("c", "sigma", "noise"), np.array(regime, float), strict=True))
        ours, theirs = (figures(x, p, np.array([83.0, 84.5, 99.0])) for x in (fast, dense))
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def test_several_sets_share_a_mean():
    kernel, p = build({"name": "shek"}, graph_of(AWKWARD[3]))
    y, p = np.random.default_rng(0).normal(1, 1, (3, 40, NODES)), p | {"noise": np.array(0.2)}
    ours, theirs = (
        x(kernel, TIMES[:40], y, "node").evaluate(p) for x in (SteadyStateSolver, ModalSolver)
    )
    assert ours[0] == pytest.approx(theirs[0], rel=1e-10)
    np.testing.assert_allclose(*([x[1][name] for name in p] for x in (ours, theirs)), rtol=1e-8)


def test_data_on_which_the_sums_would_cancel_is_filtered_step_by_step():
    kernel, _ = build({"name": "shek"}, graph_of(AWKWARD[3]))
    y = np.random.default_rng(0).normal(1e6, 1, (len(TIMES), NODES))
    assert SteadyStateSolver(kernel, TIMES, y, "zero").loss is not steady_state.loss
