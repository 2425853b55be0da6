"""The fair baseline for gaps and held-out nodes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.predictives.base import Point, Predictive


@dataclass
class Neighbours(Naive):
    """The mean of the nodes seen at that time, by inverse squared distance or else by edge
    weight."""

    graph: Graph

    def predict(self, cells: Cells) -> Predictive:
        """Give the weighted mean of the nodes that were seen at each cell's time."""
        graph = self.graph
        nodes, place = np.unique(cells.nodes, return_inverse=True)
        if graph.coordinates is None:
            weights = graph.weights[nodes]
        else:
            weights = 1 / (
                cdist(graph.places[nodes], graph.places, "sqeuclidean") + (1e-6 * graph.extent) ** 2
            )
        rows = np.searchsorted(self.panel.steps, cells.steps)
        total, weight = (
            (weights @ x.T)[place, rows]
            for x in (np.nan_to_num(self.panel.values), self.panel.observed * 1.0)
        )
        self.alone = np.count_nonzero(weight == 0)
        lines = super().predict(cells).summary()["prediction"]
        return Point(np.divide(total, weight, out=lines, where=weight > 0))

    def review(self, fit: Fit) -> Fit:
        flag = "some cells had no neighbour with a value, and got naive's prediction"
        return replace(fit, flags=fit.flags + ([flag] if self.alone else []))
