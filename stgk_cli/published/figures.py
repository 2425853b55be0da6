"""The figures of Borovitskiy et al. 2021."""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from stgk_cli.config import composing
from stgk_cli.data.graph import Graph
from stgk_cli.kernels.spatial import Spatial
from stgk_cli.planning.resolving import resolve_job
from stgk_cli.report.plots import maps, style
from stgk_cli.runs.predicting import impute


def prior_variance() -> Figure:
    """Draw each node's prior variance.

    A node's variance follows the graph's structure, not its degree alone.
    """
    networks = {
        "complete": nx.complete_graph(8),
        "star": nx.star_graph(8),
        "random, 3 edges at every node": nx.random_regular_graph(3, 26, seed=1),
        "random, by preferential attachment": nx.barabasi_albert_graph(26, 2, seed=1),
    }
    figure, all_axes = style.panels(4, columns=2, height=3.4)
    for axes, (title, network) in zip(all_axes, networks.items(), strict=True):
        size = len(network)
        graph = Graph(
            tuple(map(str, range(size))), nx.to_scipy_sparse_array(network), normalized=False
        )
        variance = Spatial(graph, "matern", nu=1.5, kappa=3.0).K_diag(np.arange(size)[:, None])
        maps.draw_map(axes, graph, maps.layout(graph), variance.numpy().round(9), "prior variance")
        axes.set_title(title)
    return figure


def traffic() -> Figure:
    job = resolve_job(composing.as_call(composing.compose(["dataset=pems"])), "impute")
    return maps.posterior(impute(job).table, job.data.panel, job.data.graph, job.data.unit)
