"""Data that is revised: the panel as it stood on each of several dates."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel

MOST_KEPT = 10_000_000  # cells


@dataclass(frozen=True, eq=False)
class Versions:
    """A log of changes in the order of their versions, which snapshots are reduced to."""

    dates: pd.Index  # increasing
    blank: Panel  # the grid, with no values
    version: np.ndarray  # each change's position in `dates`
    cell: np.ndarray  # and in the flattened grid
    value: np.ndarray
    finish: Callable[[Panel, np.ndarray], Panel] = lambda panel, listed: panel  # such as resampling
    lasting: Any = None  # from a date to the last day of the week or month that it stands for
    rebuilt: dict[int, Panel] = field(default_factory=dict, init=False)  # if they are small

    @classmethod
    def of(cls, dates: pd.Index, blank: Panel, *rows: np.ndarray, **finish: Any) -> "Versions":
        """Build the versions from the version, the cell and the value of each row of a file."""
        version, cell, value = (x[np.lexsort((~np.isnan(rows[2]), *rows[:2]))] for x in rows)
        same = (value[1:] == value[:-1]) | (np.isnan(value[1:]) & np.isnan(value[:-1]))
        changed = np.flatnonzero(np.append(True, ~same | (cell[1:] != cell[:-1])))
        kept = changed[np.argsort(version[changed], kind="stable")]
        return cls(dates, blank, version[kept], cell[kept], value[kept], **finish)

    def up_to(self, position: int) -> "Versions":
        end = np.searchsorted(self.version, position, side="right")
        log = {name: getattr(self, name)[:end] for name in ("version", "cell", "value")}
        earlier = replace(self, dates=self.dates[: position + 1], **log)
        object.__setattr__(earlier, "rebuilt", self.rebuilt)  # every round asks for them again
        return earlier

    def panel(self, position: int) -> Panel:
        """Give one version's panel, up to the last step that had a value.

        It knows no later version.
        """
        if position in self.rebuilt:
            return self.rebuilt[position]
        known = self.up_to(position)
        values = self.blank.values.copy()
        values.reshape(-1)[known.cell] = known.value  # the last write to a cell stands
        rows = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0) + 1
        cut = replace(self.blank, values=values[:rows], steps=self.blank.steps[:rows])
        panel = replace(self.finish(cut, known.cell[known.cell < cut.values.size]), versions=known)
        if values.size * len(self.rebuilt) < MOST_KEPT:
            self.rebuilt[position] = panel
        return panel

    def known_by(self) -> pd.Index:
        """Give the last day on which each version may have come."""
        return self.dates if self.lasting is None else self.dates + self.lasting

    def labels(self) -> list[str]:
        return [str(date).removesuffix(" 00:00:00").removesuffix(".0") for date in self.dates]

    def fingerprint(self) -> str:
        parts = (
            self.version.astype(np.int64),
            self.cell.astype(np.int64),
            np.nan_to_num(self.value, nan=np.inf),
        )
        return hashlib.sha256(
            repr(self.labels()).encode() + b"".join(map(bytes, parts))
        ).hexdigest()
