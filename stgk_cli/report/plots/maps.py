"""Values on the graph."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.models.predictives.continuous import Z_95
from stgk_cli.report.plots import style

MOST_EDGES = 20_000
MOST_LABELS = 25
MOST_SPRINGS = 150


def layout(graph: Graph) -> np.ndarray:
    """Place the nodes [N, 2] at their coordinates if they have any, or else by a drawing of the
    edges.
    """
    if graph.coordinates is not None:
        return np.pad(graph.coordinates, [(0, 0), (0, 1)])[:, :2]
    size = len(graph)
    if not graph.edge_count or size < 3:
        return np.column_stack(np.divmod(np.arange(size), np.ceil(np.sqrt(size)))[::-1])
    # Classical scaling of the hops from a few pivots costs little at any size.
    pivots = np.linspace(0, size - 1, min(size, 40)).astype(int)
    hops = shortest_path(graph.weights, directed=False, unweighted=True, indices=pivots).T
    squares = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares = squares - squares.mean(axis=0)
    left, lengths, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = left[:, :2] * np.sqrt(lengths[:2])
    if size > MOST_SPRINGS:
        return points
    import networkx as nx

    start = points / np.abs(points).max() + np.random.default_rng(0).normal(0, 0.02, points.shape)
    network = nx.from_scipy_sparse_array(graph.weights)
    return np.array(
        list(nx.kamada_kawai_layout(network, pos=dict(enumerate(start)), weight=None).values())
    )


def draw_map(axes: Axes, graph: Graph, points: np.ndarray, values: np.ndarray, label: str) -> None:
    """Draw the graph with its nodes coloured by their values.

    Nodes whose value is NaN are grey crosses.
    """
    edges = sparse.triu(graph.weights + graph.weights.T, format="coo")
    if edges.nnz <= MOST_EDGES:
        ends = np.stack([points[edges.row], points[edges.col]], axis=1)
        axes.add_collection(LineCollection(ends, colors="#bbbbbb", linewidths=0.5, zorder=1))
    size = float(np.clip(6000 / len(graph), 1, 110))
    known = np.isfinite(values)
    axes.scatter(
        points[~known, 0],
        points[~known, 1],
        s=size / 3,
        marker="x",
        color=style.GREY,
        lw=0.5,
        zorder=2,
    )
    dots = axes.scatter(
        points[known, 0],
        points[known, 1],
        c=values[known],
        s=size * 1.5,
        cmap="viridis",
        lw=0,
        zorder=3,
    )
    axes.figure.colorbar(dots, ax=axes, label=style.short(label, 45), shrink=0.85)
    label_nodes(axes, graph, points)
    axes.margins(0.08)
    axes.set_axis_off()


def label_nodes(axes: Axes, graph: Graph, points: np.ndarray) -> None:
    for name, point in zip(graph.nodes, points, strict=True) if len(graph) <= MOST_LABELS else ():
        axes.annotate(
            style.short(name, 14), point, (0, 7), textcoords="offset points", ha="center", size=7
        )


def maps(graph: Graph, by_label: Mapping[str, np.ndarray]) -> Figure:
    figure, all_axes = style.panels(len(by_label), columns=2, height=3.8)
    points = layout(graph)
    for axes, (label, values) in zip(all_axes, by_label.items(), strict=True):
        draw_map(axes, graph, points, values, label)
    return figure


def posterior(table: pd.DataFrame, panel: Panel, graph: Graph, unit: str) -> Figure:
    """Give predictions for static data, among the values that are known."""
    rows = table.set_index("node").reindex(graph.nodes)
    if panel.classes:
        codes = pd.Index(panel.classes).get_indexer(rows["prediction"])
        label = "class, by its place in the alphabet"
        spreads = {"its probability": rows["probability"]}
        predicted = np.where(codes < 0, np.nan, codes)
    else:
        label = f"mean: {unit}"
        predicted = rows["prediction"].to_numpy(float)
        reach = (rows["upper"] - rows["lower"]) / 2
        spreads = {"standard deviation, from the 95% interval": reach / Z_95}
    layers = {label: np.where(np.isnan(predicted), panel.values[0], predicted)}
    return maps(
        graph, layers | {k: x.to_numpy(float) for k, x in spreads.items() if x.notna().any()}
    )
