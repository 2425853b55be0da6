"""One loss and gradient, against the alternatives, within one process."""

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
    rows: Rows = [["problem", "`kalman`, ms", "against", "its ms", "`kalman` is faster by"]]
    for name, problem, rival in cases:
        ours, theirs = (fastest(contender(method, *problem)) for method in ("kalman", rival))
        rows.append(
            [name, f"{ours * 1e3:.2f}", rival, f"{theirs * 1e3:.0f}", f"{theirs / ours:.1f}×"]
        )
    return rows
