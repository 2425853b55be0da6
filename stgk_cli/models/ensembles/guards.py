"""Two forecasts that assume nothing of the distant past, and so are right when it stops holding."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.ensembles.members import Rule, scale_of

DAMPING = 0.9


@dataclass
class Guard(Rule):
    """The last value, and with `trend` the damped slope of the last four, on the scale of g."""

    panel: Panel
    trend: bool
    fitted_end: float = np.inf

    def __post_init__(self) -> None:
        self.scale = scale_of(self.panel)
        observed = self.panel.observed
        rows = np.arange(len(observed))[:, None]
        last = np.maximum.accumulate(np.where(observed, rows, -1))
        self.seen = last >= 0
        self.silence = np.where(last >= 0, rows - last, 0)  # since each last value
        z = pd.DataFrame(self.scale.forward(self.panel.values)).ffill()
        pairs = z + z.shift()
        self.level = z.to_numpy()
        self.slope = (pairs.diff(2) / 4).fillna(0).to_numpy() * self.trend

    def from_each(self, ahead: int, rows: slice = slice(None)) -> np.ndarray:
        reach = DAMPING * (1 - DAMPING**ahead) / (1 - DAMPING)
        return self.scale.back(self.level[rows] + reach * self.slope[rows])

    def latest(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        centre, ahead = super().latest(cells)
        return centre, ahead + self.silence[self._rows(cells.origin) - 1, cells.nodes]
