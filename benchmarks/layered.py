"""The default forecast as a whole process: with gaps, with paths and with a signal."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import OUTPUT, RIVALS, Process, Rows, imports, python, stgk
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.graph import Graph
from stgk_cli.datasets.epidemics import chickenpox

ALL_YEARS = "backtest.train=103 backtest.start=0 backtest.windows=52 backtest.stride=8"
PATHS = "dataset.total=all paths"
AUTO_ETS = """
import sys, numpy
from statsforecast.models import AutoETS
for series in numpy.load(sys.argv[1]).T:
    AutoETS().forecast(numpy.sqrt(series), 4, level=[95])
"""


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


def _with_signal(nodes: int, weeks: int) -> str:
    values = made_up(nodes, weeks)[0]
    dates = pd.date_range("1970-01-05", periods=weeks, freq="7D", name="week")
    visits = np.random.default_rng(2).poisson(5 * values + 1)
    pd.DataFrame(visits, dates, [f"n{k}" for k in range(nodes)]).to_csv(OUTPUT / "visits.csv")
    return f"dataset.signals=[{OUTPUT}/visits.csv]"


def _auto_ets(values: np.ndarray) -> Process:
    np.save(OUTPUT / "values.npy", values)
    return python("-c", AUTO_ETS, f"{OUTPUT}/values.npy", interpreter=RIVALS)


def run() -> Rows:
    rows: Rows = [["", "seconds", "÷ imports", "GB"]]

    def add(name: str, process: Process) -> None:
        figures = process.seconds / imports(), process.gigabytes
        rows.append([name, f"{process.seconds:.1f}", *(f"{x:.2f}" for x in figures)])

    small = made_up(50, 200)
    ahead = "forecast horizon=4"
    add("a forecast of 50 nodes × 200 weeks", stgk(f"{ahead} {as_files(*small)}"))
    add("the same by statsforecast's AutoETS", _auto_ets(small[0]))
    add("with 200 paths and a total", stgk(f"{ahead} {as_files(*small)} {PATHS}=200"))
    add("with 5% missing", stgk(f"{ahead} {as_files(*small, 0.05)}"))
    panel, graph = chickenpox()
    job = f"run {ALL_YEARS} backtest.expanding=true {as_files(panel.values, graph)}"
    add("chickenpox, 52 expanding windows", stgk(job))
    add("FluSight's 57 rounds", stgk("run dataset=flusight"))
    large = as_files(*made_up(3000, 200))
    add("a forecast of 3,000 nodes × 200 weeks", stgk(f"{ahead} {large}"))
    add("with no graph", stgk(f"{ahead} {large.partition(' graph=')[0]}"))
    add("with its graph, 1,000 paths and a total", stgk(f"{ahead} {large} {PATHS}=1000"))
    once = f"run backtest.windows=1 report=false {as_files(*made_up(50, 500))}"
    for name, keys in {
        "the fit alone, 50 × 500": "",
        "with a signal": _with_signal(50, 500),
    }.items():
        rows.append([name, f"{stgk(f'{once} {keys}').metrics['fit_seconds']:.2f}", "", ""])
    return rows
