import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

from stgk_cli import Decay, InputError, LinearSDE, ModalKernel, StateSpaceProcess
from stgk_cli.kernels.autocovariance import autocovariance_of
from stgk_cli.solvers.kalman.coupled import CoupledSolver
from stgk_cli.solvers.kalman.riccati import KalmanSolver
from tests.helpers import FEW, graph_of, grid_rows, random_weights

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
CYCLE = np.array([[0, 0, 2.0, 0], [0.5, 0, 0, 0], [0, 1.0, 0, 0], [0, 0.7, 0.3, 0]])
TIMES = np.array([1.0, 2.0, 3.5, 7.0])
VALUES = {"drift": 0.3, "flow": 0.8}  # the first is named like a method, which must do no harm


class Flow(LinearSDE):
    def drift(self, p, laplacian):
        return p["drift"] * np.eye(laplacian.shape[0]) + p["flow"] * laplacian

    def forcing(self, p, laplacian):
        return np.eye(laplacian.shape[0]) + tf.matmul(laplacian, laplacian, transpose_b=True)


class ByMode(ModalKernel):
    def process(self, p, eigenvalues):
        return Decay(p["drift"] + p["flow"] * eigenvalues, 1 + eigenvalues**2)


def by_lyapunov(laplacian):
    identity = np.eye(len(laplacian))
    drift = 0.3 * identity + 0.8 * laplacian
    resting = solve_continuous_lyapunov(drift, identity + laplacian @ laplacian.T)
    return np.block(
        [
            [expm(-drift * max(t - s, 0)) @ resting @ expm(-drift.T * max(s - t, 0)) for s in TIMES]
            for t in TIMES
        ]
    )


def test_a_directed_cycle_agrees_with_the_lyapunov_equation():
    kernel = Flow(graph_of(CYCLE, directed=True, normalized=False), **VALUES)
    expected = by_lyapunov(np.diag(CYCLE.sum(axis=1)) - CYCLE)
    y = np.random.default_rng(0).standard_normal((4, 4))
    y[1, 2] = np.nan
    seen = ~np.isnan(y.ravel())
    noisy = (expected + 0.1 * np.eye(16))[seen][:, seen]
    p = {name: np.array(x) for name, x in (VALUES | {"noise": 0.1}).items()}

    np.testing.assert_allclose(kernel(grid_rows(4, TIMES)), expected, atol=1e-8)
    found = CoupledSolver(kernel, TIMES, y, "zero").evaluate(p)[0]
    assert found == pytest.approx(multivariate_normal(cov=noisy).logpdf(y.ravel()[seen]), abs=1e-7)


def test_an_undirected_graph_agrees_with_the_modal_kernel():
    graph = graph_of(random_weights(3))
    rows = grid_rows(6, TIMES)
    np.testing.assert_allclose(
        Flow(graph, **VALUES)(rows), ByMode(graph, **VALUES)(rows), atol=1e-8
    )


def test_an_unstable_kernel_gives_no_matrix():
    class Growing(Flow):
        def drift(self, p, laplacian):
            return -super().drift(p, laplacian)

    with pytest.raises(InputError, match="unstable drift"):
        Growing(graph_of(CYCLE, directed=True), **VALUES)(grid_rows(4, TIMES))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('return p["leak"]', 'return -p["leak"]', "unstable drift"),
        ('return p["leak"]', 'return 0 * p["leak"]', "unstable drift"),
        ('return p["sigma"]', 'return -p["sigma"]', "no covariance: it has the eigenvalue"),
        (
            'return p["sigma"]',
            'return laplacian + p["sigma"]',
            "no covariance: it is not symmetric",
        ),
    ],
)
def test_a_flaw_is_refused_with_the_users_file(right, wrong, message, run, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "mine")
    source = tmp_path / "mine" / "advection_kernel.py"
    source.write_text(source.read_text().replace(right, wrong))
    keys = ["kernel=advection", "graph=knn", "graph.k=1", "graph.directed=true"]

    refused = run("--config-dir", source.parent, *FEW, *keys, status=2)

    assert re.search(f"advection_kernel.py, line \\d+.*{message}", refused.err)
    assert not refused.path.exists()


def test_the_gradient_of_the_autocovariance_agrees_with_differences():
    formulas = autocovariance_of(ByMode(graph_of(random_weights(3)), **VALUES))
    p = {name: np.array(x) for name, x in (VALUES | {"noise": 0.1}).items()}
    weights = np.random.default_rng(0).standard_normal((6, 5))

    def total(values):
        table = formulas.autocovariance(values, slice(None), np.arange(5.0))
        return np.sum(weights * table) + values["noise"] * weights[:, 0].sum()

    for name, gradient in formulas.pull_back(p, slice(None), weights).items():
        rise = total(p | {name: p[name] + 1e-6}) - total(p | {name: p[name] - 1e-6})
        assert gradient == pytest.approx(rise / 2e-6, rel=1e-6)


def test_a_process_of_ones_own_gets_the_exact_likelihood():
    class Relaxing(StateSpaceProcess):
        observation = np.ones(1)

        def __init__(self, rate):
            self.rate = rate[:, None, None]

        def covariance(self, t, s):
            return tf.exp(-self.rate * tf.abs(t - s))

        def transition(self, steps):
            kept = tf.exp(-steps[:, None, None, None] * self.rate)
            return kept, 1 - kept**2

        def equation(self):
            return -self.rate, 2 * self.rate

    class Mine(ModalKernel):
        def process(self, p, eigenvalues):
            return Relaxing(p["rate"] + eigenvalues)

    graph = graph_of(random_weights(3))
    y = np.random.default_rng(0).standard_normal((4, 6))
    drift = 0.3 * np.eye(6) + graph.laplacian.toarray()
    matrix = np.block([[expm(-drift * abs(t - s)) for s in TIMES] for t in TIMES])
    expected = multivariate_normal(cov=matrix + 0.1 * np.eye(24)).logpdf(y.ravel())

    solver = KalmanSolver(Mine(graph, rate=0.3), TIMES, y, "zero")
    found = solver.evaluate({"rate": np.array(0.3), "noise": np.array(0.1)})[0]
    assert found == pytest.approx(expected, abs=1e-8)
