"""Keeping a predictive to what the data allows."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.bend import KNEE, NO_KNEE, bend, knees_of, thinned
from stgk_cli.models.predictives.continuous import Continuous, Rounded
from stgk_cli.models.predictives.tabulated import Capped
from stgk_cli.models.wrappers.base import Wrapper, undriven

MANY_CELLS = 200_000
SETTLED_STEPS = 256
ABOVE_MEDIAN = 1.5  # times a fill's median, below which its tail is never bent


class Plausible(Wrapper):
    """Keeps predictions whole and not negative where the data is, and bends them at the knee."""

    def unsigned_nodes(self, panel: Panel) -> np.ndarray:
        return panel.unsigned

    def forward(self, panel: Panel) -> Panel:
        self.unsigned = self.unsigned_nodes(panel)
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.whole = panel.whole
        self.settled = (0, np.zeros(0))  # some rows of a long series, and their knees
        self.panel = replace(panel, quiet=panel.zero_runs())
        return self.panel

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.maximum(values, np.where(self.unsigned, 0.0, -np.inf))

    def knees(self, cells: Cells) -> np.ndarray:
        known = self.panel.up_to(cells.origin)
        if known.values.size > MANY_CELLS and not (known.covariates or known.exposure):
            return self._of_long_series(known)[cells.nodes]
        knees = knees_of(known)[cells.nodes]
        if (plain := undriven(self, known)) is known:
            return knees
        return np.clip(self.driven(knees_of(plain)[cells.nodes], cells), knees, 1e30)

    def _of_long_series(self, known: Panel) -> np.ndarray:
        """Judge all the data only now and then, and in between follow just the highest values."""
        rows = max(len(known.steps) // SETTLED_STEPS * SETTLED_STEPS, 1)
        if rows < len(known.steps) // 2:
            return knees_of(known)
        if self.settled[0] != rows:
            self.settled = (rows, knees_of(known.up_to(known.steps[rows - 1])))
        return np.fmax(self.settled[1], KNEE * np.fmax.reduce(known.values[rows - 1 :]))

    def tapered(self, predictive: Predictive, knees: np.ndarray) -> Predictive:
        return thinned(predictive, knees, self.whole)

    def predict(self, cells: Cells) -> Predictive:
        predictive = self.inner.predict(cells)
        unsigned = self.unsigned[cells.nodes]
        if unsigned.any():
            knees = np.concatenate([self.knees(part) for _, part in cells.by_origin()])
            knees = np.where(unsigned, knees, NO_KNEE)
            predictive = self.tapered(predictive.undo(bend(knees)), knees)
        if self.whole and isinstance(predictive, Continuous):
            return Rounded(predictive, unsigned)
        return predictive


@dataclass
class Limited(Wrapper):
    """`dataset.maximum`"""

    maximum: float

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.minimum(values, self.maximum)

    def predict(self, cells: Cells) -> Predictive:
        return Capped(self.inner.predict(cells), self.maximum)


def within_reason(predictive: Predictive, panel: Panel, cells: Cells) -> Predictive:
    """Bend and thin the tail of a fill, after its check has given it a heavy one."""
    if isinstance(predictive, Capped):
        return Capped(within_reason(predictive.inner, panel, cells), predictive.maximum)
    unsigned = panel.unsigned[cells.nodes]
    if not (unsigned.any() and isinstance(predictive, Continuous)):
        return predictive
    # Neighbours or covariates may rightly drive a cell far above its node's record.
    room = KNEE if panel.covariates or panel.exposure else ABOVE_MEDIAN
    knees = np.maximum(knees_of(panel)[cells.nodes], room * predictive.quantiles([0.5])[:, 0])
    knees = np.where(unsigned, np.maximum(knees, 1e-300), NO_KNEE)
    return thinned(predictive.undo(bend(knees)), knees, panel.whole)
