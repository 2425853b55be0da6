"""The default forecast as a whole process, with and without gaps."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import OUTPUT, Process, Rows, imports, stgk
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.graph import Graph
from stgk_cli.datasets.epidemics import chickenpox

ALL_YEARS = "backtest.train=103 backtest.start=0 backtest.windows=52 backtest.stride=8"


def made_up(nodes: int, weeks: int) -> tuple[np.ndarray, Graph]:
    """Counts with a season, a wandering level that all share, and sizes that differ."""
    rng = np.random.default_rng(0)
    graph = nearest_neighbours([f"n{k}" for k in range(nodes)], rng.random((nodes, 2)), 4)
    wander = lfilter(
        [0.1], [1, -0.9], rng.normal(size=(weeks, nodes)) + rng.normal(size=(weeks, 1)), 0
    )
    season = np.sin(2 * np.pi * np.arange(weeks) / 52.18)[:, None]
    return rng.poisson(np.exp(rng.normal(3, 1.2, nodes) + season + wander)), graph


def as_files(values: np.ndarray, graph: Graph, missing: float = 0.0) -> str:
    """The arguments that read them."""
    weeks = pd.date_range("1970-01-05", periods=len(values), freq="7D", name="week")
    hidden = np.random.default_rng(1).random(values.shape) < missing
    pd.DataFrame(values, weeks, graph.nodes).mask(hidden).to_csv(OUTPUT / "values.csv")
    ends = np.array(graph.nodes)[np.transpose(graph.weights.nonzero())]
    pd.DataFrame(ends, columns=["source", "target"]).to_csv(OUTPUT / "edges.csv", index=False)
    return f"dataset=file dataset.path={OUTPUT}/values.csv graph=file graph.path={OUTPUT}/edges.csv"


def _cost(process: Process) -> list[str]:
    return [f"{x:.1f}" for x in (process.seconds, process.seconds / imports(), process.gigabytes)]


def run() -> Rows:
    panel, graph = chickenpox()
    jobs = {
        "a forecast of 50 nodes × 200 weeks": (made_up(50, 200), "forecast horizon=4"),
        "chickenpox, 52 expanding windows": (
            (panel.values, graph),
            f"run {ALL_YEARS} backtest.expanding=true",
        ),
    }
    rows: Rows = [["", "seconds", "÷ imports", "GB", "with 5% missing", "÷ without"]]
    for name, (data, command) in jobs.items():
        whole, gapped = (stgk(f"{command} {as_files(*data, x)}") for x in (0, 0.05))
        figures = gapped.seconds, gapped.seconds / whole.seconds
        rows.append([name, *_cost(whole), *(f"{x:.1f}" for x in figures)])
    counties = stgk(f"forecast horizon=4 {as_files(*made_up(3000, 200))}")
    rows.append(["a forecast of 3,000 nodes × 200 weeks", *_cost(counties), "", ""])
    for weeks in (500, 5000):
        fit = stgk(f"run backtest.windows=1 report=false {as_files(*made_up(50, weeks))}")
        rows.append(
            [f"the fit alone, 50 × {weeks:,}", f"{fit.metrics['fit_seconds']:.1f}", *[""] * 4]
        )
    return rows
