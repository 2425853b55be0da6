"""`dataset.exposure` without a count likelihood: any model, fitted to rates."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import rescaled
from stgk_cli.models.wrappers.base import Wrapper


@dataclass
class Rates(Wrapper):
    """Per the nodes' mean exposure, so that the 1 in log(1 + y) still stands for about a case."""

    def forward(self, panel: Panel) -> Panel:
        assert panel.exposure, "resolving makes sure of it"
        self.exposure = panel.exposure
        self.unit = panel.exposure.values[0].mean()
        shares = self._shares(panel.steps)
        earlier = None if panel.earlier is None else panel.earlier / shares[0]
        return replace(panel, values=panel.values / shares, earlier=earlier)

    def _shares(self, steps: np.ndarray) -> np.ndarray:
        return self.exposure.at(steps)[..., 0] / self.unit

    def predict(self, cells: Cells) -> Predictive:
        shares = self.exposure.at_cells(cells.nodes, cells.steps)[:, 0] / self.unit
        return rescaled(self.inner.predict(cells), 0.0, shares)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return values * self._shares(steps)

    def driven(self, values: np.ndarray, cells: Cells, sign: int = 1) -> np.ndarray:
        shares = self.exposure.at_cells(cells.nodes, cells.steps)[:, 0] / self.unit
        return (
            super().driven(values, cells) * shares
            if sign > 0
            else super().driven(values / shares, cells, -1)
        )
