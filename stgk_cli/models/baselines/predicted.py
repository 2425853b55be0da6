"""Other people's predictions, looked up in place of a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Point, Predictive
from stgk_cli.models.predictives.quantiles import Quantiles

KEYS = ["node", "step", "ahead", "window"]  # −1 in the last two stands for any


@dataclass
class Predicted(Model):
    """`table` has `prediction` and a column for each level, indexed by `KEYS`."""

    table: pd.DataFrame

    def __post_init__(self) -> None:
        self.by = {key: self.table.index.get_level_values(key).max() >= 0 for key in KEYS[2:]}

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        self.end = panel.steps[-1]
        return Fit()

    def _rows(self, cells: Cells) -> np.ndarray:
        ahead = (
            np.ceil(cells.steps - self.end).astype(int)
            if self.by["ahead"]
            else np.full(len(cells), -1)
        )
        window = np.full(len(cells), cells.window if self.by["window"] else -1)
        keys = pd.MultiIndex.from_arrays([cells.nodes, cells.steps.round(6), ahead, window])
        return self.table.index.get_indexer(keys)

    def covers(self, cells: Cells) -> np.ndarray:
        return self._rows(cells) >= 0

    def predict(self, cells: Cells) -> Predictive:
        rows = self.table.iloc[self._rows(cells)]
        centre = rows["prediction"].to_numpy()
        quantiles = rows.drop(columns="prediction")
        if quantiles.columns.empty:
            return Point(centre)
        return Quantiles(
            quantiles.columns.to_numpy(float), quantiles.to_numpy(), centre, joined=False
        )
