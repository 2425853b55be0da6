"""Keeping a predictive to what the data allows."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.bend import KNEE, bend, knees_of, taper
from stgk_cli.models.predictives.continuous import Continuous, Rounded
from stgk_cli.models.predictives.tabulated import Capped
from stgk_cli.models.wrappers.base import Wrapper, undriven


class Plausible(Wrapper):
    """Not negative and whole, if the training data is, and bent at the knee."""

    def forward(self, panel: Panel) -> Panel:
        self.from_zero = panel.from_zero
        self.whole = panel.whole
        self.panel = replace(panel, quiet=panel.zero_runs())
        return self.panel

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0.0) if self.from_zero else values

    def knees(self, cells: Cells) -> np.ndarray:
        known = self.panel.up_to(cells.origin)
        knees = knees_of(known)[cells.nodes]
        if (plain := undriven(self, known)) is known:
            return knees
        return np.clip(self.driven(knees_of(plain)[cells.nodes], cells), knees, 1e30)

    def tapered(self, predictive: Predictive, knees: np.ndarray) -> Predictive:
        """Past errors say little of what lies beyond both the 95% interval and the node's record.
        There the tail is thinned, or some path in a thousand would be absurd."""
        upper = predictive.quantiles([0.975])[:, 0]
        return predictive.undo(taper(np.maximum(upper, knees / KNEE + 10 * self.whole) + 1e-300))

    def predict(self, cells: Cells) -> Predictive:
        predictive = self.inner.predict(cells)
        if self.from_zero:
            knees = self.knees(cells)
            predictive = self.tapered(predictive.undo(bend(knees)), knees)
        if self.whole and isinstance(predictive, Continuous):
            return Rounded(predictive, self.from_zero)
        return predictive


@dataclass
class Limited(Wrapper):
    """`dataset.maximum`"""

    maximum: float

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.minimum(values, self.maximum)

    def predict(self, cells: Cells) -> Predictive:
        return Capped(self.inner.predict(cells), self.maximum)
