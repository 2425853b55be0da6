"""GraphGPR and GPR go through the same uses. They agree, or ours raises an error that says why."""

import copy
import subprocess
import sys

import gpflow
import numpy as np
import pytest
import tensorflow as tf

import stgk_cli
from stgk_cli.data.builders import path_graph

GRAPH = path_graph("abcde", np.arange(10.0).reshape(5, 2) ** 0.5)
RNG = np.random.default_rng(0)
X = np.array([[node, t] for node in range(5) for t in np.arange(1.0, 161)])
Y = np.sin(X[:, 1:] / 3 + X[:, :1]) + RNG.normal(0, 0.3, (len(X), 1))
ORDER = RNG.permutation(len(X))
NEW = np.array([[0, 9.0], [3, 2.5], [2, 163.0], [1, 164.0]])


def made(kind, *further, data=(X, Y), **named):
    return kind(data, stgk_cli.SHEK(GRAPH), *further, **named)


def figures(model):
    return [model.log_marginal_likelihood(), *model.predict_y(NEW)]


def slopes(loss, variables):
    with tf.GradientTape() as tape:
        tape.watch(variables)
        value = loss()
    return tape.gradient(value, variables, unconnected_gradients="zero")


def changed(kind, name, value):
    model = made(kind)
    figures(model)
    setattr(model, name, value)
    return figures(model)


def assigned(kind, position):
    data = [X, Y]
    data[position] = tf.Variable(data[position])
    model = made(kind, data=data)
    loss = tf.function(model.training_loss)
    before = loss()
    data[position].assign((X, Y)[position][ORDER])
    return [before, loss(), *figures(model)]


def gradient_in_y(kind):
    outputs = tf.Variable(Y)
    return slopes(made(kind, data=(X, outputs)).training_loss, [outputs])


def compiled_under_a_tape(kind):
    model = made(kind, gpflow.mean_functions.Linear([[0.1], [0.01]], 0.2))
    return slopes(model.training_loss_closure(compile=True), model.trainable_variables)


def tape_within_a_graph(kind):
    model = made(kind, gpflow.mean_functions.Constant(0.2))
    return tf.function(lambda: slopes(model.training_loss, model.trainable_variables))()


def second_derivative(kind, wrap=lambda function: function):
    model = made(kind)
    noise = [model.likelihood.variance.unconstrained_variable]
    return wrap(lambda: slopes(lambda: slopes(model.training_loss, noise)[0], noise))()


def gradient_of_a_prediction(kind):
    model = made(kind)
    return slopes(lambda: tf.reduce_sum(model.predict_f(NEW)[0]), model.trainable_variables)


def gradient_in_x(kind):
    model = made(kind)
    return slopes(model.training_loss, [model.data[0]])


def varying_noise(kind):
    variance = gpflow.functions.Linear([[0.1], [0.001]], 0.2)
    return figures(made(kind, likelihood=gpflow.likelihoods.Gaussian(variance)))


def with_signature(kind):
    signature = [tf.TensorSpec([None, 2], tf.float64)]
    return tf.function(made(kind).predict_f, input_signature=signature)(NEW)


def a_copy(kind):
    model = made(kind)
    figures(model)
    other = copy.deepcopy(model)
    other.likelihood.variance.assign(0.2)
    return [*figures(other), *figures(model)]


AGREE = {
    "rows in another order": lambda kind: changed(kind, "data", (X[ORDER], Y[ORDER])),
    "fewer rows": lambda kind: changed(kind, "data", (X[:-7], Y[:-7])),
    "another kernel": lambda kind: changed(kind, "kernel", stgk_cli.SWEK(GRAPH)),
    "GPflow's kernel": lambda kind: changed(kind, "kernel", gpflow.kernels.Matern32()),
    "another likelihood": lambda kind: changed(kind, "likelihood", gpflow.likelihoods.Gaussian(2)),
    "X in a variable": lambda kind: assigned(kind, 0),
    "Y in a variable": lambda kind: assigned(kind, 1),
    "GPR's arguments": lambda kind: figures(made(kind, gpflow.mean_functions.Constant(1), 0.3)),
    "noise by its scale": lambda kind: figures(
        made(kind, None, None, gpflow.likelihoods.Gaussian(scale=0.5))
    ),
    "varying noise": varying_noise,
    "a batch": lambda kind: made(kind).predict_f(NEW.reshape(2, 2, 2)),
    "a batch's covariances": lambda kind: made(kind).predict_f(NEW.reshape(2, 2, 2), full_cov=True),
    "no new rows": lambda kind: made(kind).predict_f(NEW[:0]),
    "no rows' covariance": lambda kind: made(kind).predict_f(NEW[:0], full_cov=True),
    "a density": lambda kind: [made(kind).predict_log_density((NEW, NEW[:, :1]))],
    "a posterior": lambda kind: made(kind).posterior().predict_f(NEW),
    "a signature": with_signature,
    "a copy": a_copy,
    "the gradient in Y": gradient_in_y,
    "compiled, under a tape": compiled_under_a_tape,
    "a tape within a graph": tape_within_a_graph,
}
RAISE = {
    "second derivatives": second_derivative,
    "give no second derivatives": lambda kind: second_derivative(kind, tf.function),
    "gradients of predictions": gradient_of_a_prediction,
    "gradient in X": gradient_in_x,
}


@pytest.mark.slow
@pytest.mark.parametrize("use", AGREE | RAISE)
def test_it_agrees_with_gpr_or_raises(use):
    assert made(stgk_cli.GraphGPR).solver != "dense"
    if use in RAISE:
        with pytest.raises((stgk_cli.InputError, tf.errors.InvalidArgumentError), match=use):
            RAISE[use](stgk_cli.GraphGPR)
        return
    expected = AGREE[use](gpflow.models.GPR)
    for ours, theirs in zip(AGREE[use](stgk_cli.GraphGPR), expected, strict=True):
        assert ours.shape == theirs.shape
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7)


def test_the_noise_may_still_come_third():
    mean = gpflow.mean_functions.Constant(1.0)
    kind = stgk_cli.GraphGPR
    for model in (made(kind, 0.3, mean), made(kind, 0.3, mean_function=mean)):
        assert model.mean_function is mean
        assert model.likelihood.variance.numpy() == pytest.approx(0.3)


LOAD = """
import numpy as np, tensorflow as tf
model = tf.saved_model.load("saved")
np.save("found.npy", model.predict(np.load("new.npy")))
"""


@pytest.mark.slow
def test_a_saved_model_predicts_in_a_new_process():
    model = made(stgk_cli.GraphGPR)
    signature = [tf.TensorSpec([None, 2], tf.float64)]
    model.predict = tf.function(lambda new: model.predict_f(new), input_signature=signature)
    expected = model.predict(NEW)
    tf.saved_model.save(model, "saved")
    np.save("new.npy", NEW)
    subprocess.run([sys.executable, "-c", LOAD], check=True)
    np.testing.assert_allclose(np.load("found.npy"), expected, rtol=1e-6)
