"""The count filter on districts with mostly zeros: a fit, and 100 forecasts one week ahead."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.layered import as_files
from benchmarks.measure import Rows, imports, stgk
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.graph import Graph

ONE_STEP = "backtest.horizon=1 backtest.windows=100 backtest.refit=0"


def sparse_counts(nodes: int, weeks: int) -> tuple[np.ndarray, Graph]:
    """Winter waves of varying strength, which spread between neighbours."""
    rng = np.random.default_rng(0)
    graph = nearest_neighbours([f"n{k}" for k in range(nodes)], rng.random((nodes, 2)), 4)
    shocks = rng.normal(size=(weeks, nodes))
    shocks += 0.3 * shocks @ graph.weights + rng.normal(size=(weeks, 1))
    season = 3.5 * np.cos(2 * np.pi * np.arange(weeks) / 52.18)[:, None]
    logs = rng.normal(-3, 0.8, nodes) + season + lfilter([0.3], [1, -0.85], shocks, 0)
    return rng.poisson(np.exp(logs) * rng.gamma(3, 1 / 3, logs.shape)), graph


def run() -> Rows:
    job = stgk(f"run likelihood=negative_binomial {ONE_STEP} {as_files(*sparse_counts(140, 400))}")
    figures = job.seconds, job.metrics["fit_seconds"], job.seconds / imports(), job.gigabytes
    return [["", "s", "fit s", "÷ imports", "GB"], ["140 × 400", *(f"{x:.1f}" for x in figures)]]
