"""One loss and gradient, against the alternatives, within one process."""

import time

from benchmarks.contenders import contender, random_problem
from benchmarks.measure import Rows, fastest


def run() -> Rows:
    problem = random_problem(1000, 10_000)
    ours, theirs = (fastest(contender(method, *problem)) for method in ("kalman", "celerite2"))
    began = time.perf_counter()
    contender("kalman", *problem)
    once = time.perf_counter() - began
    return [
        ["problem", "`kalman`: once, ms", "each step, ms", "celerite2, ms", "ratio"],
        [
            "1,000 × 10,000",
            f"{once * 1e3:.0f}",
            f"{ours * 1e3:.2f}",
            f"{theirs * 1e3:.0f}",
            f"{ours / theirs:.4f}",
        ],
    ]
