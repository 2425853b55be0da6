"""`dataset.angles`: any model, for nodes whose values are directions."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.angles import TURN
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Point, Predictive
from stgk_cli.models.predictives.continuous import Z_95, Gaussian, Student
from stgk_cli.models.wrappers.base import Wrapper

WIDEST = np.radians(TURN / 4) ** 2  # the variance at which a 95% interval goes all the way round


@dataclass
class Circular(Wrapper):
    """Predicts each direction's cosine by `inner`, and its sine by `second` with the same
    parameters. Both see the other nodes as they are.
    """

    second: Model

    def _part(self, panel: Panel, part: np.ufunc) -> Panel:
        self.is_angle = panel.is_angle
        return panel.changed(lambda y: np.where(self.is_angle, part(np.radians(y)), y))

    def forward(self, panel: Panel) -> Panel:
        return self._part(panel, np.cos)

    def report(self, fit: Fit, panel: Panel) -> Fit:
        self.second.condition(self._part(panel, np.sin), fit)
        return fit

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        self.second.advance(self._part(panel, np.sin), fit)
        return super().advance(panel, fit)

    def predict(self, cells: Cells) -> Predictive:
        """Give each direction from its predicted cosine and sine."""
        cosine = self.inner.predict(cells)
        is_angle = self.is_angle[cells.nodes]
        if not is_angle.any():
            return cosine
        x, x_variance = _moments(cosine)
        y, y_variance = _moments(self.second.predict(cells))
        centre = np.where(is_angle, np.degrees(np.arctan2(y, x)) % TURN, x)
        if isinstance(cosine, Point):
            return Point(centre)

        # The variance across the direction, over the squared length, is that of the angle.
        length = x**2 + y**2 + 1e-12
        across = (y**2 * x_variance + x**2 * y_variance) / length**2 + 1e-12
        of_angle = np.degrees(1) ** 2 / (1 / across + 1 / WIDEST)
        variance = np.where(is_angle, of_angle, x_variance)
        if isinstance(cosine, Student):
            return replace(cosine, mean=centre, variance=variance)
        return Gaussian(centre, variance)


def _moments(predictive: Predictive) -> tuple[np.ndarray, np.ndarray]:
    """Give a distribution's centre and its squared scale."""
    if isinstance(predictive, Gaussian | Student):
        return predictive.mean, predictive.variance
    summary = predictive.summary()
    width = summary.get("upper", 0.0) - summary.get("lower", 0.0)
    return summary["prediction"], (width / (2 * Z_95)) ** 2 + np.zeros(len(summary["prediction"]))
