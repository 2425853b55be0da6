"""`model.profile`: any model, fitted to what each node's usual day and week leave."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Past
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import rescaled
from stgk_cli.models.profiles import Profile
from stgk_cli.models.wrappers.base import Wrapper


@dataclass
class Profiled(Wrapper):
    """The profile is a recursion, so it follows the data while all else is frozen."""

    periods: tuple[int, ...]

    def forward(self, panel: Panel) -> Panel:
        self.levels = pd.DataFrame(panel.values).mean().to_numpy()
        self.week_prior = Profile(panel, panel.values - self.levels, self.periods).week_prior
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.panel = panel
        self.profile = Profile(panel, panel.values - self.levels, self.periods, self.week_prior)
        usual = self.profile.at(panel.steps, panel.steps - 1)
        return replace(panel, values=panel.values - usual, profile=self.profile)

    def _at(self, profile: Profile, cells: Cells) -> np.ndarray:
        origins = np.minimum(np.minimum(cells.origin, self.panel.steps[-1]), cells.steps - 1)
        return profile.at_cells(cells.nodes, cells.steps, origins)

    def predict(self, cells: Cells) -> Predictive:
        return rescaled(self.inner.predict(cells), self._at(self.profile, cells), 1.0)

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        past = self.inner.past(horizon, steps)
        leads = range(1, len(past.forecasts) + 1)
        usual = [self.profile.at(past.steps, past.steps - lead) for lead in leads]
        return replace(past, forecasts=past.forecasts + usual)

    def explain(self, values: np.ndarray, cells: Cells | None = None) -> np.ndarray:
        panel = self.panel
        known = np.where(panel.observed, values, np.nan)
        departures = known - pd.DataFrame(known).mean().to_numpy()
        profile = Profile(panel, departures, self.periods, self.week_prior)
        rest = self.inner.explain(values - profile.at(panel.steps, panel.steps - 1), cells)
        return rest + self._at(profile, cells or panel.cells(panel.observed))
