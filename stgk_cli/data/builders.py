"""Graphs from edges, from positions, and of standard shapes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError

EARTH_RADIUS_KM = 6371.0


def without_edges(nodes: Sequence[str], coordinates: np.ndarray | None = None) -> Graph:
    return Graph(tuple(nodes), sparse.csr_array((len(nodes),) * 2), coordinates=coordinates)


def path_graph(nodes: Sequence[str], coordinates: np.ndarray | None = None) -> Graph:
    ones = np.ones(len(nodes) - 1)
    weights = sparse.diags_array([ones, ones], offsets=[-1, 1])
    return Graph(tuple(nodes), weights, coordinates=coordinates)


def from_edges(
    nodes: Sequence[str],
    sources: Sequence[str],
    targets: Sequence[str],
    weights: np.ndarray | None = None,
    directed: bool = False,
    lines: np.ndarray | None = None,
) -> Graph:
    """Build a graph from a list of edges.

    An edge may be listed again, or both ways, if its weight is the same each time.
    """
    index = pd.Index(list(nodes))
    source = index.get_indexer(sources)
    target = index.get_indexer(targets)
    if (source < 0).any() or (target < 0).any():
        raise InputError("An edge names a node that the graph does not have.")
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    edges = pd.DataFrame({"source": source, "target": target})
    edges["weight"] = 1.0 if weights is None else np.asarray(weights, dtype=float)
    edges = edges[source != target].drop_duplicates()
    clashes = edges[edges.duplicated(["source", "target"], keep=False)]
    if len(clashes):
        first, second = clashes.sort_values(["source", "target"]).head(2).itertuples()
        cure = "Keep one" + ("." if directed else ", or set graph.directed=true.")
        where = "" if lines is None else f" (lines {lines[first.Index]} and {lines[second.Index]})"
        raise InputError(
            f"The edge between '{nodes[first.source]}' and '{nodes[first.target]}' has two "
            f"weights, {first.weight:g} and {second.weight:g}{where}. {cure}"
        )
    shape = (len(nodes),) * 2
    matrix = sparse.csr_array((edges["weight"], (edges["target"], edges["source"])), shape=shape)
    return Graph(tuple(nodes), matrix if directed else matrix + matrix.T, directed)


def nearest_neighbours(
    nodes: Sequence[str], coordinates: np.ndarray, k: int, directed: bool = False
) -> Graph:
    """Join each node to its k nearest. Ties go to the node that comes first in `nodes`."""
    if k >= len(nodes):
        raise InputError(
            f"graph.k={k} needs more than {len(nodes)} nodes; use at most {len(nodes) - 1}."
        )
    tree = KDTree(coordinates)
    reach = tree.query(coordinates, k=[k + 1])[0][:, 0]
    chosen = np.empty((len(nodes), k), dtype=int)
    for node, near in enumerate(tree.query_ball_point(coordinates, reach * (1 + 1e-9))):
        others = np.setdiff1d(near, [node])
        distances = np.linalg.norm(coordinates[others] - coordinates[node], axis=1)
        # Rounding lets distances that differ only by floating-point error tie.
        ranks = np.round(distances / (reach[node] or 1.0), 9)
        chosen[node] = others[np.argsort(ranks, kind="stable")[:k]]
    rows = np.repeat(np.arange(len(nodes)), k)
    weights = sparse.csr_array((np.ones(chosen.size), (rows, chosen.ravel())), (len(nodes),) * 2)
    if not directed:
        weights = weights.maximum(weights.T)
    return Graph(tuple(nodes), weights, directed, coordinates=coordinates)


def on_sphere(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Give points [N, 3] in km whose straight distances rank as the great-circle ones do."""
    north = np.radians(latitude)
    east = np.radians(longitude)
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return EARTH_RADIUS_KM * np.column_stack(axes)


def on_plane(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Give kilometres east and north [N, 2] of the points' centre (azimuthal equidistant)."""
    points = on_sphere(latitude, longitude) / EARTH_RADIUS_KM
    x, y, z = points.mean(axis=0)
    heading = np.arctan2(y, x)
    height = np.arctan2(z, np.hypot(x, y))
    up = on_sphere(np.degrees([height]), np.degrees([heading]))[0] / EARTH_RADIUS_KM
    east = np.array([-np.sin(heading), np.cos(heading), 0.0])
    flat = np.column_stack([points @ east, points @ np.cross(up, east)])
    angle = np.arctan2(np.linalg.norm(flat, axis=1), points @ up)
    return EARTH_RADIUS_KM * flat / np.sinc(angle / np.pi)[:, None]
