"""Graphs, kernels and command lines that several test files use."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import numpy as np
from hypothesis import strategies as st

from stgk_cli.config.catalog import PACKAGED
from stgk_cli.data.graph import Graph
from stgk_cli.planning.from_python import call_of, job_of
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.store.connection import ENVIRONMENT

NODES = 6
KERNELS = {name: x for name, x in PACKAGED.options("kernel").items() if x.code}
SPATIAL = [name for name, x in KERNELS.items() if "static" in x.traits.get("needs", ())]
SMALL = [
    "dataset.nodes=6",
    "dataset.times=80",
    "backtest.train=20",
    "backtest.stride=4",
    "report=false",
]
FEW = [*SMALL, "backtest.windows=3"]
COMMAND = [sys.executable, "-m", "stgk_cli"]


def graph_of(weights, **options):
    return Graph(tuple(map(str, range(len(weights)))), weights, **options)


def random_weights(seed, density=0.6, nodes=NODES):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.3, 2, (nodes, nodes)) * (rng.random((nodes, nodes)) < density), 1)
    return upper + upper.T


_TRIANGLE = 1 - np.eye(3)
AWKWARD = [
    np.kron(np.eye(2), _TRIANGLE),  # two equal components
    np.pad(_TRIANGLE, (0, 3)),  # isolated nodes
    1 - np.eye(NODES),  # one eigenvalue five times
    np.roll(np.eye(NODES), 1, 0) + np.roll(np.eye(NODES), -1, 0),
    np.zeros((NODES, NODES)),
]
seeds = st.integers(0, 10**6)
weight_matrices = st.sampled_from(AWKWARD) | st.builds(random_weights, seeds, st.floats(0.1, 0.9))


def build(config, graph, seed=0, **setting):
    """A kernel from its config, and random values for the parameters that it leaves open."""
    plan = plan_kernel(
        config, Setting(graph=graph, static=config["name"] in SPATIAL, period=5.3, **setting)
    )
    rng = np.random.default_rng(seed)
    kernel = plan.build()
    values = {}
    for name, placeholder in kernel.values().items():
        low, high = (0.55, 0.95) if name.endswith("alpha") else (0.5, 1.8)
        if "_slope_" in name:
            low, high = -0.4, 0.4
        values[name] = np.array(
            plan.given.get(name, rng.uniform(low, high, placeholder.shape)), float
        )
        getattr(kernel, name).assign(values[name])
    return kernel, values


def grid_rows(nodes, times):
    return np.array([[node, t] for t in times for node in range(nodes)], dtype=float)


def solve(solver, values, times):
    """A solver's mean and variance on all nodes at `times`."""
    rows = grid_rows(solver.values.shape[-1], times)
    given_times, given = solver.given
    residuals = given - solver.prior_mean(values, given_times)
    mean, variance = solver.condition(values, residuals[None], rows[:, 0].astype(int), rows[:, 1])
    return mean[0] + solver.prior_mean(values, np.asarray(times)).ravel(), variance


def make_solver(kind, kernel, times, y, mean):
    solver = kind(kernel, times, y, mean)
    solver.given = times, y
    return solver


def in_child(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def logged(store, folder):
    """The one MLflow run of a folder."""
    experiments = [experiment.experiment_id for experiment in store.search_experiments()]
    (run,) = store.search_runs(experiments, f"tags.folder = '{folder.resolve()}'")
    return run


@contextmanager
def serving(*command, stdout=None):
    """The address of a server on loopback, which takes `--port` and answers at /health."""
    port = free_port()
    environment = {**os.environ, **ENVIRONMENT, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = subprocess.Popen(
        [*command, "--port", str(port)], env=environment, stdout=stdout, start_new_session=True
    )
    try:
        for _ in range(600):
            with suppress(OSError), closing(HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET", "/health")
                if connection.getresponse().status == 200:
                    break
            assert server.poll() is None, "the server ended"
            time.sleep(0.3)
        yield f"http://127.0.0.1:{port}"
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def planned(command, data, graph, config):
    """The job that the Python function of that name would carry out."""
    return job_of(call_of(data, graph, config), command)
