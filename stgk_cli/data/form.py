"""The form of a user's table, so that the completed one can be given back in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.series import place_of


@dataclass(frozen=True, kw_only=True)
class Form:
    """How a table was laid out, and its headings."""

    kind: str = "wide"  # or `long`, or `column per time`
    time: str = "time"
    node: str = "node"
    value: str = "value"
    order: tuple[str, ...] = ()  # of a wide table's nodes

    def table(self, panel: Panel, values: np.ndarray) -> pd.DataFrame:
        """Lay out `values` [T, N] for the panel's steps and nodes."""
        times = pd.Index(panel.timeline.labels(panel.steps), name=self.time)
        wide = pd.DataFrame(values, times, pd.Index(panel.nodes, name=self.node))
        if self.kind == "column per time":
            return wide.T.reset_index(allow_duplicates=True)
        if self.kind == "wide":
            order = dict.fromkeys([*(x for x in self.order if x in wide), *panel.nodes])
            return wide[list(order)].reset_index(allow_duplicates=True)

        # Every variable has the same places, in the same order.
        places = [place_of(panel.nodes[k]) for k in next(iter(panel.variables.values()))]
        columns = {name or self.value: values[:, k].ravel() for name, k in panel.variables.items()}
        rows = pd.MultiIndex.from_product([times, places], names=[self.time, self.node])
        table = pd.DataFrame(columns, rows).reset_index(allow_duplicates=True)
        return table.iloc[:, 1:] if panel.static else table
