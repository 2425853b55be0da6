"""Fills of cells that the file gives by a bound, such as <5."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stgk_cli.models.predictives.base import SUMMARY, Columns, Predictive

LEVELS = (np.arange(40) + 0.5) / 40
EVEN_POINTS = 8  # from 0 to the bound, which decide where the model has no mass below it


@dataclass
class Censored(Predictive):
    """The inner distribution, given that each cell is at most its ceiling."""

    inner: Predictive
    ceilings: np.ndarray  # [C], infinite where there is none
    whole: bool

    @cached_property
    def _draws(self) -> np.ndarray:
        """Equally likely values [B, R] of the bounded cells, with NaN for those above the bound."""
        bounded = np.isfinite(self.ceilings)
        most = self.ceilings[bounded, None]
        draws = self.inner.quantiles(LEVELS.tolist())[bounded]
        even = most * np.linspace(0, 1, EVEN_POINTS)
        return np.hstack([np.where(draws <= most, draws, np.nan), even])

    def _within(self, values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        found = np.nanquantile(self._draws, levels, axis=1).T
        values = values.astype(float)
        values[np.isfinite(self.ceilings)] = found.round() if self.whole else found
        return values

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return self._within(self.inner.quantiles(levels), levels)

    def summary(self) -> Columns:
        summary = self.inner.summary()
        if "upper" not in summary:
            return {"prediction": np.minimum(summary["prediction"], self.ceilings)}
        values = np.column_stack([summary[name] for name in SUMMARY])
        within = self._within(values, list(SUMMARY.values()))
        return summary | dict(zip(SUMMARY, within.T, strict=True))
