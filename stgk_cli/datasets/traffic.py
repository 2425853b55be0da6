"""Road speeds in California."""

import pickle
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.datasets.download import locate
from stgk_cli.datasets.panel import Panel
from stgk_cli.graphs.builders import on_plane
from stgk_cli.graphs.graph import Graph


def _pinned_pickle(name: str) -> Any:
    """Safe only because `locate` returns nothing but the file with the pinned sha256."""
    return pickle.loads(locate(name).read_bytes(), encoding="latin1")


def metr_la(directed: bool) -> tuple[Panel, Graph]:
    speeds = pd.read_csv(locate("metr_la/los_speed.csv"))
    if directed:
        weights = _pinned_pickle("metr_la/adj_mx.pkl")[2].T  # its rows are the sources
    else:
        weights = np.loadtxt(locate("metr_la/los_adj.csv"), delimiter=",")
    places = pd.read_csv(locate("metr_la/graph_sensor_locations.csv"))
    coordinates = on_plane(places["latitude"].to_numpy(), places["longitude"].to_numpy())
    panel = Panel.regular(speeds.to_numpy(), list(speeds.columns))
    graph = Graph(tuple(speeds.columns), weights, directed, coordinates=coordinates)
    return panel, graph.select(panel.nodes)
