"""Road traffic in California, and Hangzhou's metro."""

import pickle
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.data.builders import on_plane
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.datasets.download import in_data_folder, locate
from stgk_cli.runtime.lazy import require_extra


def _pinned_pickle(name: str) -> Any:
    """Load a pickle.

    That is safe only because `locate` gives nothing but the file with the pinned sha256.
    """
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
    """Load the speeds on San Jose's roads. Two roads between the same nodes add their weights."""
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


def _array(name: str, key: str) -> np.ndarray:
    """Read an array of counts from a MATLAB file. The field takes its zeros as missing."""
    from scipy.io import loadmat

    counts = loadmat(locate(name))[key].astype(float)
    return np.where(counts > 0, counts, np.nan)


def _unweighted(name: str, size: int) -> Graph:
    """Read a list of edges between numbered nodes, each of weight 1."""
    edges = pd.read_csv(locate(name))
    weights = np.zeros((size, size))
    weights[edges["from"], edges["to"]] = 1
    return Graph(tuple(map(str, range(size))), np.maximum(weights, weights.T))


def pems08() -> tuple[Panel, Graph]:
    """Give the vehicles in each five minutes at 170 loops."""
    cube = _array("pems08/pems08_288_62_170.mat", "T")  # by step of the day, day and loop
    graph = _unweighted("pems08/PEMS08.csv", cube.shape[2])
    calendar = Calendar(pd.Timestamp("2016-07-01"), pd.Timedelta(minutes=5))
    values = cube.transpose(1, 0, 2).reshape(-1, len(graph))
    return Panel.regular(values, graph.nodes, calendar), graph


def hangzhou() -> tuple[Panel, Graph]:
    """Give the entries in each ten minutes at 80 stations, from six to midnight."""
    cube = _array("hangzhou/tensor.mat", "tensor")  # by station, day and step of the day
    graph = _unweighted("hangzhou/HZME_INFLOW.csv", len(cube))
    hours = tuple(6 * 3600.0 + 600 * step for step in range(cube.shape[2]))
    calendar = Calendar(pd.Timestamp("2019-01-01 06:00"), pd.Timedelta(minutes=10), hours=hours)
    return Panel.regular(cube.reshape(len(cube), -1).T, graph.nodes, calendar), graph


def hangzhou_gaps(kind: str, percent: int) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Give the times, nodes and marks of a published mask, drawn as Chen et al. drew it."""
    panel = hangzhou()[0]
    stations = len(panel.nodes)
    steps = round(panel.timeline.period or 0)
    days = len(panel.steps) // steps
    generator = np.random.RandomState(1000)
    if kind == "points":
        draws = generator.rand(stations, steps, days).transpose(2, 1, 0).reshape(-1, stations)
    elif kind == "days":
        draws = generator.rand(stations, days).T.repeat(steps, axis=0)
    else:  # an hour at all stations
        draws = generator.rand(days * steps // 6).repeat(6)[:, None] * np.ones(stations)
    cells = panel.cells(draws < percent / 100)
    nodes = np.array(panel.nodes, object)[cells.nodes]
    return panel.timeline.times(cells.steps), nodes, np.full(len(cells), 2)
