"""What a count's log rate is measured from: exposures, levels and covariates."""

from dataclasses import dataclass

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.models.covariates import independent
from stgk_cli.models.levels import with_unseen

FLOOR = 0.05
COEFFICIENT_SD = 2.0  # a priori, in the log rate, per standard deviation of a covariate


@dataclass
class Offsets:
    """From the training cells. They are lists, so that a checkpoint can hold them."""

    levels: list[float]  # by node
    doubt: list[float]  # the variance of a level that nothing fixes
    kept: list[int]  # of the covariates, with their centres and units
    centres: list[float]
    units: list[float]

    @classmethod
    def of(cls, panel: Panel, mean: str) -> "Offsets":
        """Learn the offsets from a training panel.

        `centred` is for a kernel with levels of its own, which an exposure only shifts.
        """
        y = panel.values
        observed = panel.observed
        seen = observed.any(axis=0)
        exposure = panel.exposure.at(panel.steps)[..., 0] if panel.exposure else np.ones(y.shape)
        rates = np.full(len(seen), (np.nansum(y) + 0.5) / exposure[observed].sum())
        levels = np.log(rates)
        doubt = np.zeros(len(seen))
        if mean == "node" or (mean == "centred" and not panel.exposure):
            cases = np.nansum(y[:, seen], axis=0) + 0.5
            rates[seen] = cases / np.sum(exposure * observed, axis=0)[seen]
            levels, doubt = with_unseen(np.log(rates), seen)
        rates = np.exp(levels)
        levels = levels * (mean != "zero")
        if mean == "centred":
            levels += np.nanmean(np.log(y + FLOOR)) - np.log(np.mean(rates * exposure))
        x = panel.covariates.at(panel.steps)[observed] if panel.covariates else np.zeros((1, 0))
        kept = independent(x - x.mean(axis=0), np.linalg.norm(x, axis=0))
        centres = x.mean(axis=0)[kept]
        units = x.std(axis=0)[kept] / COEFFICIENT_SD
        return cls(levels.tolist(), doubt.tolist(), kept, centres.tolist(), units.tolist())

    def terms(
        self, panel: Panel, steps: np.ndarray, mean: str
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the offsets [T, N], the levels' design [N, L], and the covariates [T, N, P]."""
        size = len(self.levels)
        offsets = np.tile(self.levels, (len(steps), 1))
        covariates = np.zeros((len(steps), size, 0))
        if panel.exposure:
            offsets += np.log(panel.exposure.at(steps)[..., 0])
        if panel.covariates:
            covariates = (panel.covariates.at(steps)[..., self.kept] - self.centres) / self.units
        design = np.eye(size) if mean == "node" else np.ones((size, int(mean == "constant")))
        return offsets, design, covariates
