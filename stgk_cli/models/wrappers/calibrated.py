"""`model.intervals=calibrated`: intervals from a model's own errors within its training data."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.calibration import (
    MOST_HORIZONS,
    Calibration,
    calm,
    fit_student,
    node_factors,
)
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian, Student
from stgk_cli.models.wrappers.base import Wrapper
from stgk_cli.solvers.joint import ErrorRecord, Joint

MOST_ORIGINS = 150  # of the past errors that tie the paths together


class Calibrated(Wrapper):
    """Gives a model intervals from its own past errors, in place of its posterior's."""

    def forward(self, panel: Panel) -> Panel:
        self.fitted_end = panel.steps[-1]
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.panel = panel
        self.end = panel.end
        self.calibration: Calibration | None = None
        return panel

    def _calibration(self, horizon: int) -> Calibration:
        if self.calibration is None or len(self.calibration.scores) < horizon:
            past = self.inner.past(horizon)
            quiet = self.panel.quiet
            scores = past.scores
            self.steps = past.steps
            if quiet is not None:
                scores = np.where(
                    quiet[np.searchsorted(self.panel.steps, past.steps - 1e-9)], np.nan, scores
                )
            self.calibration = Calibration(scores, self._rows(self.fitted_end))
        return self.calibration

    def joint(self, steps: np.ndarray) -> Joint:
        """Give the joint distribution of those steps.

        Nodes whose errors went together before do so in the paths, whatever the graph says.
        """
        ahead = np.clip(np.ceil(steps - self.end), 1, MOST_HORIZONS).astype(int)
        scores = self._calibration(ahead.max()).scores
        leads = max(1, min(ahead.max(), scores.shape[1] // 3))
        origins = np.arange(scores.shape[1] - leads)[-MOST_ORIGINS:]
        errors = np.array([scores[k, origins + k + 1].T for k in range(leads)])
        return replace(
            self.inner.joint(steps), record=ErrorRecord(errors, np.minimum(ahead, leads) - 1)
        )

    def _rows(self, origin: float) -> int:
        return int(np.searchsorted(self.steps, origin + 1e-9))

    def _spread(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Give the factor on the posterior's variance, and the degrees, for one origin's cells."""
        origin = min(cells.origin, self.end)
        quiet = self.panel.up_to(cells.origin).quiet
        ahead = np.clip(np.ceil(cells.steps - origin), 0, MOST_HORIZONS).astype(int)
        factor, degrees = np.ones((2, len(cells)))
        if (gaps := ahead == 0).any():
            (errors,) = self.inner.past(0).scores
            # Its gaps were filled, so all errors are somewhat small. Their pattern is what counts.
            errors = errors / (np.sqrt(np.nanmean(errors**2)) or 1.0)
            by_node = node_factors(errors)
            degrees[gaps], scale = fit_student(errors / np.sqrt(by_node))
            factor[gaps] = scale**2 * by_node[cells.nodes[gaps]]
        if ahead.any():
            calibration = self._calibration(ahead.max())
            nodes = cells.nodes[~gaps]
            rows = self._rows(cells.origin)
            if quiet is not None:
                ahead = np.minimum(ahead, calibration.after(rows).trusted)
            factor[~gaps], degrees[~gaps] = calibration.spread(rows, ahead[~gaps], nodes)
            if quiet is not None:
                factor[~gaps] *= calm(quiet)[nodes]
        return factor, degrees

    def predict(self, cells: Cells) -> Predictive:
        posterior = self.inner.predict(cells)
        assert isinstance(posterior, Gaussian), "every model with past errors has a variance"
        factor, degrees = np.hstack([self._spread(part) for _, part in cells.by_origin()])
        return Student(posterior.mean, factor * posterior.variance, degrees)
