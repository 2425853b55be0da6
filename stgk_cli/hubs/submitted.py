"""Other people's forecasts, looked up in place of a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.quantiles import Quantiles


@dataclass
class Submitted(Model):
    """A model that looks its forecasts up in a hub's submissions."""

    table: pd.DataFrame  # a column per level, by node, step and steps ahead
    versions: frozenset[int] | None = None  # of the data, one for each round

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        self.end = panel.steps[-1]
        self.repeated = bool(
            panel.versions and self.versions and len(panel.versions.dates) - 1 not in self.versions
        )
        return Fit()

    def _rows(self, cells: Cells) -> np.ndarray:
        keys = [cells.nodes, cells.steps.astype(int), (cells.steps - self.end).astype(int)]
        return self.table.index.get_indexer(pd.MultiIndex.from_arrays(keys))

    def covers(self, cells: Cells) -> np.ndarray:
        return (self._rows(cells) >= 0) & (not self.repeated)

    def predict(self, cells: Cells) -> Predictive:
        rows = self.table.iloc[self._rows(cells)]
        return Quantiles(rows.columns.to_numpy(float), rows.to_numpy(), rows[0.5].to_numpy())
