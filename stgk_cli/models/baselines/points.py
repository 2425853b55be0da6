"""Models that see each cell as a point (x, y, t)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian


def as_points(graph: Graph, cells: Cells) -> np.ndarray:
    return graph.places[cells.nodes] + np.outer(cells.steps, [0, 0, 1])


@dataclass
class OnPoints(Model):
    """Points and values are standardised by the training cells."""

    graph: Graph

    @abstractmethod
    def learn(self, points: np.ndarray, y: np.ndarray) -> Fit: ...

    @abstractmethod
    def take(self, points: np.ndarray, y: np.ndarray) -> None:
        """Condition on other data, with the parameters that were learned."""

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        if not hasattr(self, "scale"):
            return self.fit(panel)
        points = as_points(self.graph, panel.cells(panel.observed))
        y = panel.values[panel.observed]
        self.take((points - self.centre) / self.spread, (y - self.level) / self.scale)
        return Fit(fit.parameters)

    @abstractmethod
    def moments(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and variance of new observations."""

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        points = as_points(self.graph, panel.cells(panel.observed))
        y = panel.values[panel.observed]
        self.centre = points.mean(axis=0)
        self.spread = points.std(axis=0)
        self.spread[np.ptp(points, axis=0) == 0] = 1.0
        self.level = y.mean()
        self.scale = y.std() or 1.0
        return self.learn((points - self.centre) / self.spread, (y - self.level) / self.scale)

    def predict(self, cells: Cells) -> Predictive:
        mean, variance = self.moments((as_points(self.graph, cells) - self.centre) / self.spread)
        return Gaussian(self.level + self.scale * mean, self.scale**2 * variance)
