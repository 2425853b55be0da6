"""A static lattice of 100,000 nodes, a tenth of them observed, from a user's files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from benchmarks.measure import Rows, imports, stgk


def run() -> Rows:
    rng = np.random.default_rng(0)
    nodes = np.arange(100_000).reshape(250, 400)
    field = gaussian_filter(rng.normal(size=nodes.shape), 5)
    values = field / field.std() + rng.normal(0, 0.3, nodes.shape)
    edges = [(nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])]
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "values.csv")
        graph = Path(scratch, "edges.csv")
        pd.DataFrame({"node": nodes.ravel(), "value": values.ravel()}).to_csv(data, index=False)
        pairs = np.hstack([np.reshape(ends, (2, -1)) for ends in edges]).T
        pd.DataFrame(pairs, columns=["source", "target"]).to_csv(graph, index=False)
        files = ["dataset=file", f"dataset.path={data}", "graph=file", f"graph.path={graph}"]
        process = stgk(["run", *files, "backtest.train_nodes=10000", "backtest.windows=1"])
    m = process.metrics
    cost = (
        f"{process.seconds:.0f}",
        f"{process.seconds / imports():.1f}",
        f"{process.gigabytes:.1f}",
    )
    return [
        ["solver", "s", "÷ imports", "GB", "RMSE", "naive's RMSE", "coverage"],
        [
            m["solver"],
            *cost,
            f"{m['rmse']:.3f}",
            f"{m['baseline_rmse']:.3f}",
            f"{m['coverage95']:.1%}",
        ],
    ]
