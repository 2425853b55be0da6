"""One SHEK likelihood by each method. Run as a module, it prints one method's seconds."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measure import fastest
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.graph import Graph
from stgk_cli.runtime.backend import load_tensorflow
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers.table import SOLVERS

NOISE = 0.1
CLOSED_FORM = "solvers.kalman.steady_state:SteadyStateSolver"  # what kalman is for SHEK


def random_problem(nodes: int, times: int) -> tuple[Graph, np.ndarray]:
    rng = np.random.default_rng(0)
    graph = nearest_neighbours([str(node) for node in range(nodes)], rng.random((nodes, 2)), 4)
    return graph, rng.standard_normal((times, nodes))


def contender(method: str, graph: Graph, y: np.ndarray) -> Callable[[], Any]:
    """A call that gives the likelihood and, except for celerite2, its gradient."""
    load_tensorflow()
    kernel = imported("kernels.heat:SHEK")(graph)
    times = np.arange(1.0, len(y) + 1)
    p = {name: value.numpy() for name, value in kernel.values().items()}
    p["noise"] = np.array(NOISE)
    if method == "celerite2":
        return _celerite(graph, times, y)
    kind = imported(CLOSED_FORM if method == "kalman" else SOLVERS[method].target)
    if method == "iterative":  # one EM round's fill, with a tenth missing, and one gradient
        y = np.where(np.random.default_rng(1).random(y.shape) < 0.1, np.nan, y)
        solver = kind(kernel, times, y, "node", CLOSED_FORM, 0)
        return lambda: (solver.refresh(p), solver.evaluate(p))
    solver = kind(kernel, times, y, "node")
    return lambda: solver.evaluate(p)


def _celerite(graph: Graph, times: np.ndarray, y: np.ndarray) -> Callable[[], float]:
    import celerite2

    series = np.ascontiguousarray(graph.spectrum.to_modes(y).T)
    rates = (1 + graph.spectrum.values) ** 0.25
    noise = np.full(len(times), NOISE)

    def likelihood() -> float:
        total = 0.0
        for rate, values in zip(rates, series, strict=True):
            process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=0.5 / rate, c=rate))
            process.compute(times, diag=noise, check_sorted=False)
            total += process.log_likelihood(values)
        return total

    return likelihood


if __name__ == "__main__":
    print(fastest(contender(sys.argv[1], *random_problem(*map(int, sys.argv[2:]))), budget=0.3))
