"""A user's `LinearSDE` on a directed graph: one loss and gradient, beside the dense solver's."""

import sys
from functools import partial

import numpy as np

from benchmarks.measure import ROOT, Rows, fastest
from stgk_cli import Graph
from stgk_cli.solvers.cholesky.dense import DenseSolver
from stgk_cli.solvers.kalman.coupled import CoupledSolver

NODES = 30
STEPS = 300


def run() -> Rows:
    sys.path.append(str(ROOT / "docs" / "examples"))
    from advection_kernel import Advection

    ring = np.roll(np.eye(NODES), 1, axis=0)
    values = {"leak": 0.2, "flow": 0.5, "spread": 0.1, "sigma": 1.0}
    kernel = Advection(Graph(tuple(map(str, range(NODES))), ring, directed=True), **values)
    y = np.random.default_rng(0).standard_normal((STEPS, NODES))
    p = {name: np.array(x) for name, x in (values | {"noise": 0.1}).items()}
    coupled, dense = (
        fastest(partial(solver(kernel, np.arange(1.0, STEPS + 1), y, "zero").evaluate, p))
        for solver in (CoupledSolver, DenseSolver)
    )
    row = [
        f"{NODES} × {STEPS}",
        f"{coupled * 1e3:.0f}",
        f"{dense * 1e3:.0f}",
        f"{dense / coupled:.0f}",
    ]
    return [["nodes × steps", "`coupled`, ms", "`dense`, ms", "times quicker"], row]
