"""The forecast that every model must beat."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Classes, Point, Predictive


def straight_lines(panel: Panel, steps: np.ndarray) -> np.ndarray:
    """Each node's values joined by straight lines and held flat at the ends, [len(steps), N].

    A node with no value gets the mean of the nodes that were seen at that time.
    """
    if len(steps) and steps.min() >= panel.steps[-1] and not np.isnan(panel.values[-1]).any():
        return np.tile(panel.values[-1], (len(steps), 1))
    observed = panel.observed
    lines = np.full((len(steps), len(panel.nodes)), np.nan)
    seen = observed.any(axis=0)
    for node in np.flatnonzero(seen):
        rows = observed[:, node]
        lines[:, node] = np.interp(steps, panel.steps[rows], panel.values[rows, node])
    if not seen.all():
        rows = np.minimum(np.searchsorted(panel.steps, steps), len(panel.steps) - 1)
        present = observed[rows] & (panel.steps[rows] == steps)[:, None]
        counted = np.where(present.any(axis=1, keepdims=True), present, seen)
        lines[:, ~seen] = lines.mean(axis=1, where=counted, keepdims=True)
    return lines


class Naive(Model):
    """A node's last value; in a gap, the straight line between its neighbours in time."""

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        self.panel = panel
        return Fit()

    def predict(self, cells: Cells) -> Predictive:
        steps, position = np.unique(cells.steps, return_inverse=True)
        if classes := self.panel.classes:
            # The line through each class's indicator picks the nearest label, or the commonest.
            votes = [
                np.where(self.panel.observed, self.panel.values == k, np.nan)
                for k in range(len(classes))
            ]
            lines = [straight_lines(replace(self.panel, values=vote), steps) for vote in votes]
            return Classes(
                np.stack(lines, axis=-1)[position, cells.nodes], classes, calibrated=False
            )
        return Point(straight_lines(self.panel, steps)[position, cells.nodes])
