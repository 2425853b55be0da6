"""The forecast that every model must beat."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.angles import TURN
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Classes, Point, Predictive


def straight_lines(panel: Panel, steps: np.ndarray) -> np.ndarray:
    """Give each node's values joined by straight lines and held flat at the ends, [len(steps), N].

    A node with no value gets the mean of the nodes that were seen at that time.
    """
    if len(steps) and steps.min() >= panel.steps[-1] and not np.isnan(panel.values[-1]).any():
        return np.tile(panel.values[-1], (len(steps), 1))
    observed = panel.observed
    lines = np.full((len(steps), len(panel.nodes)), np.nan)
    seen = observed.any(axis=0)
    is_angle = panel.is_angle
    for node in np.flatnonzero(seen):
        rows = observed[:, node]
        known = panel.values[rows, node]
        if is_angle[node]:  # the shorter way round
            lines[:, node] = (
                np.interp(steps, panel.steps[rows], np.unwrap(known, period=TURN)) % TURN
            )
        else:
            lines[:, node] = np.interp(steps, panel.steps[rows], known)
    if not seen.all():
        rows = np.minimum(np.searchsorted(panel.steps, steps), len(panel.steps) - 1)
        present = observed[rows] & (panel.steps[rows] == steps)[:, None]
        for nodes in (x for x in panel.variables.values() if seen[x].any()):
            lines[:, nodes[~seen[nodes]]] = _mean_of_present(
                lines[:, nodes], present[:, nodes], seen[nodes], is_angle[nodes].all()
            )
    return lines


def _mean_of_present(
    lines: np.ndarray, present: np.ndarray, seen: np.ndarray, are_angles: bool
) -> np.ndarray:
    """Average the nodes that have a value at each step, or all that have any, [T, 1]."""
    counted = np.where(present.any(axis=1, keepdims=True), present, seen)
    if not are_angles:
        return lines.mean(axis=1, where=counted, keepdims=True)
    mean = np.exp(1j * np.radians(lines)).mean(axis=1, where=counted, keepdims=True)
    return np.angle(mean, deg=True) % TURN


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
