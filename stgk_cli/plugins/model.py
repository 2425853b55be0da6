"""A user's model, which works on DataFrames, behind the interface that all models have."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Point, Predictive
from stgk_cli.models.predictives.quantiles import Quantiles, level_of
from stgk_cli.plugins.code import Code
from stgk_cli.settings import Settings


@dataclass
class UsersModel(Model):
    """A user's model, which speaks in DataFrames, as one of ours."""

    code: Code
    arguments: Settings
    graph: Graph

    def __post_init__(self) -> None:
        if absent := [x for x in ("fit", "predict") if not hasattr(self._new(), x)]:
            raise self.code.fault(f"has no method {absent[0]}().")

    def _new(self) -> Any:
        kind = self.code.loaded
        with self.code.blamed(always=True):
            return kind(**self.code.bound, **copy.deepcopy(self.code.taken(self.arguments)))

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        # A new object and copies, or one window's training cells could reach another's test.
        self.model = self._new()
        return self._hand_over(panel, "fit")

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        keeps = hasattr(getattr(self, "model", None), "update")
        return self._hand_over(panel, "update") if keeps else self.fit(panel)

    def _hand_over(self, panel: Panel, method: str) -> Fit:
        self.panel = panel
        times = panel.timeline.times(panel.steps).rename("time")
        values = pd.DataFrame(panel.values.copy(), times, pd.Index(panel.nodes, name="node"))
        with self.code.blamed(always=True):
            getattr(self.model, method)(values, self.graph)
        return Fit()

    def predict(self, cells: Cells) -> Predictive:
        """Ask the user's model for those cells, and check its answer."""
        asked = self.panel.name_cells(cells).assign(time=self.panel.timeline.times(cells.steps))
        with self.code.blamed(always=True):
            table = self.model.predict(asked.copy())
        if not isinstance(table, pd.DataFrame) or "prediction" not in table:
            raise self.code.fault("must return a DataFrame with the column `prediction`.")
        if len(table) != len(cells):
            raise self.code.fault(f"returned {len(table):,} rows for {len(cells):,} cells.")
        table = self._in_order(table, asked)
        levels = sorted((level, name) for name in table if (level := level_of(name)))
        names = ["prediction", *(name for _, name in levels)]
        numbers = table[names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        for row, column in np.argwhere(~np.isfinite(numbers))[:1]:
            node, time = self.panel.name_cells(cells).iloc[row]
            value = str(table[names[column]].iloc[row]).replace("nan", "NaN")
            raise self.code.fault(f"returned {value} as `{names[column]}` for {node} at {time}.")
        for row, column in np.argwhere(np.diff(numbers[:, 1:], axis=1) < 0)[:1]:
            node, time = self.panel.name_cells(cells).iloc[row]
            crossed = f"{names[column + 1]} above {names[column + 2]}"
            raise self.code.fault(f"returned {crossed} for {node} at {time}. Sort the quantiles.")
        if not levels:
            return Point(numbers[:, 0])
        return Quantiles(np.array([level for level, _ in levels]), numbers[:, 1:], numbers[:, 0])

    def _in_order(self, table: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
        """Put the user's rows in the order that was asked.

        Rows that name their cell are matched by it, and others go by their order.
        """
        if not {"node", "time"} <= set(table):
            return table
        named, wanted = (pd.MultiIndex.from_frame(x[["node", "time"]]) for x in (table, asked))
        if not named.is_unique or (rows := named.get_indexer(wanted)).min() < 0:
            raise self.code.fault("returned rows whose `node` and `time` are not those asked for.")
        return table.iloc[rows]
