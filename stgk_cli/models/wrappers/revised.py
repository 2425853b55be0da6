"""`model.revisions`: the latest values, corrected for the revisions that they have yet to get."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.ages import Examples, by_age
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.counts import Counts
from stgk_cli.models.predictives.tabulated import SCORES, reshaped
from stgk_cli.models.wrappers.base import Wrapper

SHRINKAGE = 3
COUNT_OFFSET = 5.0  # so that one more case among two is no large ratio


def growth_of(first: np.ndarray, later: np.ndarray, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """Give each node's median log ratio, drawn towards that of all, and the variance about it."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.log((later + offset) / (first + offset))
    ratios[~np.isfinite(ratios)] = np.nan
    if not (seen := ~np.isnan(ratios)).any():
        return np.zeros(ratios.shape[1]), np.zeros(ratios.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a node with no ratio takes that of all
        node_growth = np.nan_to_num(np.nanmedian(ratios, axis=0))
    counts = seen.sum(axis=0)
    growth = (counts * node_growth + SHRINKAGE * np.median(ratios[seen])) / (counts + SHRINKAGE)
    misses = np.abs(ratios - growth)
    usual = (np.nansum(misses, axis=0) + SHRINKAGE * np.nanmean(misses)) / (counts + SHRINKAGE)
    return growth, np.pi / 2 * usual**2


class Revised(Wrapper):
    """Each is multiplied by what values of its age have lately grown by."""

    def examples(
        self, panel: Panel, corrected: np.ndarray
    ) -> Iterator[tuple[Examples, np.ndarray]]:
        """Pair each age's examples with what they became, or with their own corrected values."""
        return (
            (of_age, corrected[of_age.rows]) for of_age in (by_age(panel) if panel.versions else ())
        )

    def forward(self, panel: Panel) -> Panel:
        """Correct the latest values for the revisions that they have yet to get."""
        known = panel.values[panel.observed]
        whole = panel.whole
        values = panel.values.copy()
        self.floor = min(known.min(), 0.0)
        self.offset = (COUNT_OFFSET if whole else 0.05 * known.mean() or 1.0) - self.floor
        self.unknown = np.zeros(len(panel.nodes))  # the variance of the latest log values
        for (back, _, first), later in self.examples(panel, values):
            growth, variance = growth_of(first, later, self.offset)
            corrected = (values[-1 - back] + self.offset) * np.exp(growth) - self.offset
            corrected = np.maximum(corrected, self.floor)
            values[-1 - back] = corrected.round() if whole else corrected
            if not back:
                self.unknown = variance
        self.corrected = replace(panel, values=values)
        return self.corrected

    def latest(self, panel: Panel) -> Panel:
        return self.corrected

    def predict(self, cells: Cells) -> Predictive:
        """Widen the forecast by the uncertainty about the last value."""
        predictive = self.inner.predict(cells)
        unknown = self.unknown[cells.nodes]
        if not unknown.any() or self.floor or cells.origin < self.corrected.steps[-1]:
            return predictive
        if isinstance(predictive, Counts):
            return replace(predictive, sd=np.sqrt(predictive.sd**2 + unknown))

        def widened(table: np.ndarray) -> np.ndarray:
            logs = np.log(np.maximum(table, 0.0) + self.offset)
            middle = logs[:, SCORES == 0]
            away = np.sign(SCORES) * np.sqrt((logs - middle) ** 2 + unknown[:, None] * SCORES**2)
            wider = np.maximum(np.exp(middle + away) - self.offset, 0.0)
            return np.where(table < 0, table, wider)

        return reshaped(predictive, widened)
