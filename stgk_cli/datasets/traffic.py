"""Road speeds in California."""

import pickle
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.data.builders import on_plane
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.datasets.download import in_data_folder, locate
from stgk_cli.runtime.lazy import require_extra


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


def pems() -> tuple[Panel, Graph]:
    """Two roads between the same nodes add their weights."""
    names = [f"pems_san_jose/{table}.csv" for table in ("nodes", "edges", "speeds")]
    if all(map(in_data_folder, names)):
        places, roads, speeds = (pd.read_csv(locate(name)) for name in names)
    else:
        places, roads, speeds = pems_from_pickle()
    size = len(places)
    weights = sparse.csr_array((roads["weight"], (roads["source"], roads["target"])), (size, size))
    coordinates = on_plane(places["lat"].to_numpy(), places["lon"].to_numpy())
    graph = Graph(tuple(map(str, range(size))), weights + weights.T, coordinates=coordinates)
    values = speeds.set_index("node")["speed_mph"].reindex(range(size)).to_numpy()
    return Panel.regular(values[None], graph.nodes), graph


def pems_from_pickle() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    require_extra("readers", "shapely", "pyproj")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the age of the pickled geometries, which go unused
        network, (nodes, speeds) = _pinned_pickle("pems_san_jose/processed_pems_data.pkl")
    places = [(place["x"], place["y"]) for _, place in sorted(network.nodes(data=True))]
    return (
        pd.DataFrame(places, columns=["lon", "lat"]),
        pd.DataFrame(network.edges(data="weight"), columns=["source", "target", "weight"]),
        pd.DataFrame({"node": np.ravel(nodes).astype(int), "speed_mph": np.ravel(speeds)}),
    )
