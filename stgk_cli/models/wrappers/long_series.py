"""Two approximations for long series: fitting on the latest steps, and carrying gaps forward."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Past
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import rescaled
from stgk_cli.models.wrappers.base import Wrapper

FADING = 0.95  # of a node's departure from the others, in each step of a gap


@dataclass
class Latest(Wrapper):
    """`model.fit_steps`: the model sees only that many steps before its fit, and all after."""

    steps: int

    def forward(self, panel: Panel) -> Panel:
        self.start = panel.end - self.steps + 1
        # A node that was last seen before those steps would otherwise lose its level.
        self.start = min(self.start, np.nanmin(panel.last_steps))
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        return panel.between(self.start, np.inf)


class Carried(Wrapper):
    """`model.carry_gaps`: fills each gap from the past alone, so that one pass serves all origins.

    A missing value is the other nodes' mean then, plus the node's last departure from that mean,
    which fades. A forecast from a gap is widened by what that departure may have become.
    """

    def _departures(self, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
        centred = pd.DataFrame(panel.values - self.levels)
        common = centred.mean(axis=1).ffill().fillna(0.0).to_numpy()[:, None]
        return common, centred.to_numpy() - common

    def forward(self, panel: Panel) -> Panel:
        self.levels = pd.DataFrame(panel.values).mean().fillna(np.nanmean(panel.values)).to_numpy()
        departures = pd.DataFrame(self._departures(panel)[1])
        self.variances = departures.var().fillna(np.nanvar(panel.values)).to_numpy()
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.steps = panel.steps
        self.missing = ~panel.observed
        rows = np.arange(len(panel.steps))[:, None]
        self.silence = rows - np.maximum.accumulate(np.where(self.missing, -1, rows))
        common, departures = self._departures(panel)
        carried = pd.DataFrame(departures).ffill().fillna(0.0).to_numpy() * FADING**self.silence
        values = np.where(self.missing, self.levels + common + carried, panel.values)
        return replace(panel, values=values)

    def predict(self, cells: Cells) -> Predictive:
        rows = np.searchsorted(self.steps, cells.origin, "right") - 1
        silence = self.silence[rows, cells.nodes]
        fading = FADING ** (2 * (cells.steps - self.steps[rows]))
        uncertainty = self.variances[cells.nodes] * (1 - FADING ** (2 * silence)) * fading
        return rescaled(self.inner.predict(cells), 0.0, 1.0, uncertainty)

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        """Give the past errors.

        A cell that is missing, or whose forecast began at one that is, has no error.
        """
        past = self.inner.past(horizon, steps)
        rows = np.searchsorted(self.steps, past.steps - 1e-9)
        leads = np.arange(1, len(past.scores) + 1)[:, None]
        unknown = self.missing[rows] | self.missing[np.maximum(rows - leads, 0)]
        return replace(past, scores=np.where(unknown, np.nan, past.scores))
