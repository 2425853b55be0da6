"""The links learned from the data, beside the given graph."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse

from stgk_cli.data.graph import Graph
from stgk_cli.report.plots import maps, style


def beside_graph(links: pd.DataFrame, graph: Graph) -> Figure:
    """Draw the graph, and beside it the strongest learned links."""
    figure, (given, learned) = style.panels(2, columns=2, height=4.2)
    points = maps.layout(graph)
    edges = sparse.triu(graph.weights, format="coo")
    given.add_collection(
        LineCollection(
            list(points[np.column_stack([edges.row, edges.col])]), colors=style.GREY, linewidths=0.7
        )
    )
    shown = links[: 2 * len(graph)]
    ends = np.column_stack(
        [pd.Index(graph.nodes).get_indexer(shown[x]) for x in ("source", "target")]
    )
    strength = shown["partial_correlation"].to_numpy()
    for sign, colour, dashes, label in (
        (1, style.BLUE, "-", "closer than the graph says"),
        (-1, style.ORANGE, ":", "less close"),
    ):
        of_sign = sign * strength > 0
        learned.add_collection(
            LineCollection(
                list(points[ends[of_sign]]),
                colors=colour,
                linestyles=dashes,
                linewidths=6 * sign * strength[of_sign],
                label=label,
            )
        )
    for axes, title in ((given, "The graph"), (learned, "The strongest learned links")):
        axes.plot(points[:, 0], points[:, 1], "o", color=style.INK, ms=3)
        axes.set_title(title)
        axes.set_axis_off()
        maps.label_nodes(axes, graph, points)
    style.legend_below(figure, learned)
    return figure
