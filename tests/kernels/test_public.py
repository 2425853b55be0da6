"""Every public kernel, used as GPflow's tutorials would use it."""

import gpflow
import numpy as np
import pytest

import stgk_cli
from tests.helpers import NODES, graph_of, grid_rows, random_weights

GRAPH = graph_of(random_weights(0), coordinates=np.random.default_rng(0).random((NODES, 2)))
ROWS = grid_rows(NODES, [1.0, 2.0, 4.0])
DATA = ROWS, np.sin(ROWS.sum(axis=1, keepdims=True))
BASES = ("ModalKernel", "LinearSDE")
KINDS = [getattr(stgk_cli, name) for name in stgk_cli.__all__ if name not in BASES]
KINDS = [x for x in KINDS if isinstance(x, type) and issubclass(x, gpflow.kernels.Kernel)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_trains_in_gpr_and_svgp_and_takes_batches(kind):
    exact = gpflow.models.GPR(DATA, kind(GRAPH))
    sparse = gpflow.models.SVGP(kind(GRAPH), gpflow.likelihoods.Gaussian(), ROWS[::2].copy())
    losses = exact.training_loss_closure(), sparse.training_loss_closure(DATA)
    for model, loss in zip((exact, sparse), losses, strict=True):
        before = loss()
        gpflow.optimizers.Scipy().minimize(loss, model.trainable_variables, options={"maxiter": 3})
        assert loss() < before - 0.1
    np.testing.assert_array_equal(sparse.inducing_variable.Z, ROWS[::2])

    kernel, batches = exact.kernel, ROWS.reshape(2, 9, 2)
    whole = kernel(ROWS).numpy()
    np.testing.assert_allclose(kernel(batches), [whole[:9, :9], whole[9:, 9:]], atol=1e-9)
    np.testing.assert_allclose(kernel(batches, batches), whole.reshape(2, 9, 2, 9), atol=1e-9)
    np.testing.assert_allclose(kernel(batches, full_cov=False), np.diag(whole).reshape(2, 9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stgk_cli.SWEK(GRAPH)(ROWS - [0, 3]), "no earlier times"),
        (lambda: stgk_cli.SHEK(GRAPH, stationary=False)(ROWS - [0, 3]), "no earlier times"),
        (lambda: stgk_cli.HeatMixing(GRAPH)(ROWS - [0, 3]), "no earlier times"),
        (lambda: stgk_cli.SHEK(GRAPH)(ROWS + np.array([1, 0])), "numbered from 0 to 5"),
        (lambda: stgk_cli.SHEK(np.eye(3)), "stgk_cli.Graph"),
        (lambda: stgk_cli.SHEK(GRAPH, c=np.inf), "finite"),
        (lambda: stgk_cli.Spatial(GRAPH, "matren"), "Did you mean 'matern'"),
        (lambda: stgk_cli.Spatial(GRAPH, "matern", kapa=1), "Did you mean 'kappa'"),
        (lambda: stgk_cli.Separable(GRAPH, "matern", "matern72"), "temporal"),
    ],
)
def test_wrong_arguments_are_refused(call, message):
    with pytest.raises(stgk_cli.InputError, match=message):
        call()


def test_what_is_left_out_has_a_default():
    partly, fully = (stgk_cli.Spatial(GRAPH, "matern", nu=1.5, **x) for x in ({}, {"kappa": 1}))
    np.testing.assert_array_equal(partly(ROWS), fully(ROWS))
