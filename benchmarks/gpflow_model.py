"""GraphGPR beside GPflow's dense regression."""

import time

import gpflow
import numpy as np
import tensorflow as tf

import stgk_cli
from benchmarks.measure import Rows, fastest
from stgk_cli.data.builders import path_graph


def _model(kind: type, nodes: int, steps: int) -> gpflow.models.GPR:
    X = np.stack(np.meshgrid(np.arange(nodes * 1.0), np.arange(1.0, steps + 1)), -1).reshape(-1, 2)
    Y = np.sin(X[:, 1:] / 9 + X[:, :1] / 5) + np.random.default_rng(0).normal(size=(len(X), 1))
    return kind((X, Y), stgk_cli.SHEK(path_graph(list(map(str, range(nodes))))))


def _step(model: gpflow.models.GPR) -> float:
    @tf.function
    def step() -> list[tf.Tensor]:
        return tf.gradients(model.training_loss(), model.trainable_variables)

    return fastest(step)


def run() -> Rows:
    ours, dense = (_step(_model(kind, 20, 103)) for kind in (stgk_cli.GraphGPR, gpflow.models.GPR))
    large = _model(stgk_cli.GraphGPR, 200, 5_000)
    began = time.perf_counter()
    gpflow.optimizers.Scipy().minimize(large.training_loss, large.trainable_variables)
    return [
        ["SHEK", "GraphGPR", "GPR", "ratio"],
        [
            "a step at 20 × 103",
            f"{1e3 * ours:.1f} ms",
            f"{1e3 * dense:.0f} ms",
            f"{dense / ours:.0f}",
        ],
        ["a fit at 200 × 5,000", f"{time.perf_counter() - began:.0f} s", "", ""],
    ]
