"""GraphGPR against GPflow's own dense regression."""

import os
import subprocess
import sys

import gpflow
import numpy as np
import pytest
import tensorflow as tf
import tensorflow_probability as tfp

import stgk_cli
from stgk_cli.data.builders import path_graph

GRAPH = path_graph("abcde", np.arange(10.0).reshape(5, 2) ** 0.5)
DIRECTED = stgk_cli.Graph(tuple("abcde"), np.eye(5, k=1) + 0.5 * np.eye(5, k=-1), directed=True)
KERNELS = {
    "shek": lambda: stgk_cli.SHEK(GRAPH),
    "shek from zero": lambda: stgk_cli.SHEK(GRAPH, stationary=False),
    "correlated": lambda: stgk_cli.CorrelatedSHEK(GRAPH),
    "seasonal": lambda: stgk_cli.SeasonalSHEK(GRAPH, period=7.0),
    "swek": lambda: stgk_cli.SWEK(GRAPH),
    "damped": lambda: stgk_cli.DampedWave(GRAPH),
    "layered": lambda: stgk_cli.Layered(GRAPH, period=7.0),
    "epidemic": lambda: stgk_cli.Epidemic(GRAPH),
    "separable": lambda: stgk_cli.Separable(GRAPH),
    "spatial": lambda: stgk_cli.Spatial(GRAPH, "matern"),
    "coupled": lambda: stgk_cli.CoupledSHEK(DIRECTED),
    "directed wave": lambda: stgk_cli.DirectedSWEK(DIRECTED, c=0.1),
    "mixing": lambda: stgk_cli.NonstationaryConvolution(GRAPH),
    "a sum": lambda: stgk_cli.SHEK(GRAPH) + gpflow.kernels.Constant(),
}


def rows(steps, missing=0.0, columns=1):
    rng = np.random.default_rng(0)
    X = rng.permutation(
        [[node, t] for node in range(5) for t in np.arange(1.0, steps + 1) if t != 9 or not missing]
    )
    X = X[rng.random(len(X)) >= missing]
    return X, np.sin(X[:, 1:] / 3 + X[:, :1]) + rng.normal(0, 0.3, (len(X), columns))


def figures(model):
    new = np.array([[0, 9.0], [3, 2.0], [4, 20.5], [2, 203.0], [1, 204.0]])
    with tf.GradientTape() as tape:
        loss = model.training_loss()
    slopes = tape.gradient(loss, model.trainable_variables, unconnected_gradients="zero")
    return [
        loss,
        *map(tf.convert_to_tensor, slopes),
        *model.predict_y(new),
        *model.predict_f(new, full_cov=True),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("missing", "columns"), [(0.0, 1), (0.03, 2)])
@pytest.mark.parametrize("name", KERNELS)
def test_it_agrees_with_gpr(name, missing, columns):
    data, kernel = (
        rows(300 if name in ("coupled", "directed wave") else 200, missing, columns),
        KERNELS[name](),
    )
    mean = (
        gpflow.mean_functions.Linear(np.full((2, columns), 0.01), np.zeros(columns))
        if missing
        else None
    )
    ours = stgk_cli.GraphGPR(data, kernel, 0.2, mean)
    for found, expected in zip(
        figures(ours), figures(gpflow.models.GPR(data, kernel, mean, 0.2)), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    assert (ours.solver == "dense") == (name in ("mixing", "a sum"))


@pytest.mark.slow
def test_gpflow_fits_it_with_priors_and_fixed_parameters():
    models = [
        kind(rows(100), stgk_cli.SHEK(GRAPH), mean_function=gpflow.mean_functions.Constant())
        for kind in (stgk_cli.GraphGPR, gpflow.models.GPR)
    ]
    for model in models:
        gpflow.set_trainable([model.kernel.nu, model.kernel.kappa], False)
        model.kernel.c.prior = tfp.distributions.Gamma(np.float64(20), np.float64(20))
        gpflow.optimizers.Scipy().minimize(model.training_loss, model.trainable_variables)
    for ours, theirs in zip(*(x.parameters for x in models), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)
    assert gpflow.utilities.deepcopy(models[0]).predict_f_samples(
        np.array([[0, 101.0], [1, 101.0]]), 3
    ).shape == (3, 2, 1)


def test_repeated_rows_are_told_to_need_the_dense_solver(caplog):
    X, Y = rows(4)
    assert (
        stgk_cli.GraphGPR((np.vstack([X, X]), np.vstack([Y, Y])), stgk_cli.SHEK(GRAPH)).solver
        == "dense"
    )
    assert "Only the dense solver applies" in caplog.text


ON_ONE_THREAD = """
import gpflow, numpy as np, tensorflow as tf, stgk_cli
graph = stgk_cli.Graph(tuple("abcdefgh"), np.eye(8, k=1) + np.eye(8, k=-1))
X = np.array([[node, t] for t in np.arange(1.0, 151) for node in range(8)])
for kind in (stgk_cli.SHEK, stgk_cli.DampedWave, stgk_cli.CoupledSHEK):
    for kept in (X, X[5:]):
        model = stgk_cli.GraphGPR((kept, np.sin(kept[:, 1:])), kind(graph))
        found = tf.function(lambda: (model.training_loss(), model.predict_f(X[:3])[0]))()
        np.testing.assert_allclose(found[0], model.training_loss())
        print(model.solver)
"""


@pytest.mark.slow
def test_it_runs_in_a_graph_when_tensorflow_has_one_thread():
    """The solvers call compiled functions from within the graph, which must not deadlock."""
    said = subprocess.check_output(
        [sys.executable, "-c", ON_ONE_THREAD],
        env=os.environ | {"TF_NUM_INTEROP_THREADS": "1"},
        text=True,
        timeout=600,
    )
    assert {"kalman", "modal", "coupled"} <= set(said.split())
