"""One loss and gradient, against the alternatives, within one process."""

import time

import numpy as np

from benchmarks.contenders import contender, random_problem
from benchmarks.measure import Rows, fastest
from stgk_cli.datasets.epidemics import chickenpox


def run() -> Rows:
    panel, graph = chickenpox()
    cases = [
        ("a chickenpox window, 20 × 103", (graph, np.log1p(panel.values[:103])), "GPflow"),
        ("1,000 × 10,000", random_problem(1000, 10_000), "celerite2"),
    ]
    rows: Rows = [["problem", "`kalman`: once, ms", "each step, ms", "against", "its ms", "ratio"]]
    for name, problem, rival in cases:
        ours, theirs = (fastest(contender(method, *problem)) for method in ("kalman", rival))
        began = time.perf_counter()
        contender("kalman", *problem)
        once = f"{(time.perf_counter() - began) * 1e3:.0f}"
        rows.append(
            [name, once, f"{ours * 1e3:.2f}", rival, f"{theirs * 1e3:.0f}", f"{ours / theirs:.4f}"]
        )
    return rows
