"""The predictions of a long test, gathered as its windows end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.evaluation.results import WindowResult, share_out


class GrowingTable:
    """Moves the windows' numbers into arrays that are reserved once, for at most `rows` cells.

    Joining the windows' own tables at the end would hold every cell twice. Reserved rows cost no
    memory until they are written.
    """

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.filled = 0
        self.types: pd.Series | None = None
        self.numbers: dict[str, np.ndarray] = {}
        self.labels: list[pd.DataFrame] = []  # pandas joins text without a copy
        self.is_whole = True

    def add(self, block: Sequence[WindowResult]) -> None:
        """Take in some consecutive windows, whose predictions then are views of this table."""
        fitted = [window for window in block if window.status == "ok"]
        if not (fitted and self.rows and self.is_whole):
            return
        table = pd.concat([x.predictions for x in fitted], ignore_index=True, join="inner")
        if self.types is None:
            self.types = table.dtypes
            numeric = table.select_dtypes("number").dtypes
            self.numbers = {str(name): np.empty(self.rows, kind) for name, kind in numeric.items()}
        rows = slice(self.filled, self.filled + len(table))
        # A window that an older release stored may have other columns.
        if rows.stop > self.rows or not table.dtypes.equals(self.types):
            self.is_whole = False
            return

        for name, array in self.numbers.items():
            array[rows] = table[name]
        self.labels.append(table.drop(columns=list(self.numbers)))
        self.filled = rows.stop
        share_out(self._view(rows, self.labels[-1]), fitted)

    def whole(self) -> pd.DataFrame | None:
        """Give the predictions of all windows, or None if some of them were not taken in."""
        if not (self.labels and self.is_whole):
            return None
        return self._view(slice(self.filled), pd.concat(self.labels, ignore_index=True))

    def _view(self, rows: slice, labels: pd.DataFrame) -> pd.DataFrame:
        assert self.types is not None, "a block has been added"
        columns = {
            name: self.numbers[name][rows] if name in self.numbers else labels[name]
            for name in self.types.index
        }
        return pd.DataFrame(columns, copy=False)
