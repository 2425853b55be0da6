"""`model.intervals=calibrated`: intervals from a model's own errors within its training data."""

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.calibration import (
    MOST_HORIZONS,
    calm,
    fit_student,
    last_trusted,
    node_factors,
    spread,
)
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian, Student
from stgk_cli.models.wrappers.base import Wrapper


class Calibrated(Wrapper):
    def forward(self, panel: Panel) -> Panel:
        self.panel = panel
        return panel

    def _scores(self, horizon: int) -> np.ndarray:
        past, quiet = self.inner.past(horizon), self.panel.quiet
        if quiet is None or not horizon:
            return past.scores
        return np.where(
            quiet[np.searchsorted(self.panel.steps, past.steps - 1e-9)], np.nan, past.scores
        )

    def predict(self, cells: Cells) -> Predictive:
        posterior = self.inner.predict(cells)
        assert isinstance(posterior, Gaussian), "only a Gaussian process has past errors"
        ahead = np.clip(np.ceil(cells.steps - self.panel.end), 0, MOST_HORIZONS).astype(int)
        factor, degrees = np.ones((2, len(cells)))
        if (gaps := ahead == 0).any():
            (errors,) = self._scores(0)
            # Its gaps were filled, so all errors are somewhat small. Their pattern is what counts.
            errors = errors / (np.sqrt(np.nanmean(errors**2)) or 1.0)
            by_node = node_factors(errors)
            degrees[gaps], scale = fit_student(errors / np.sqrt(by_node))
            factor[gaps] = scale**2 * by_node[cells.nodes[gaps]]
        if ahead.any():
            scores = self._scores(ahead.max())
            if self.panel.quiet is not None:
                ahead = np.minimum(ahead, last_trusted(scores, ahead.max()))
            factor[~gaps], degrees[~gaps] = spread(scores, ahead[~gaps], cells.nodes[~gaps])
            if self.panel.quiet is not None:
                factor[~gaps] *= calm(self.panel.quiet)[cells.nodes[~gaps]]
        return Student(posterior.mean, factor * posterior.variance, degrees)
