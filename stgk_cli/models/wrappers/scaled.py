"""`model.node_scale`: any model, fitted to each node's values over their own spread."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.levels import against_others, kriged, whole_spreads, with_unseen
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian, Student, rescaled
from stgk_cli.models.wrappers.base import Wrapper

BORROWED = 0.05  # of the nodes' mean variance, so that a node that hardly moves is not blown up
FEW = 5  # values, below which a node's own spread says little


@dataclass
class NodeScaled(Wrapper):
    """A node with no values gets the others' mean level and spread, and is uncertain of both."""

    graph: Graph | None = None

    def partial_spreads(self, values: np.ndarray) -> Iterable[tuple[int, float, float]]:
        return whole_spreads(values)

    def forward(self, panel: Panel) -> Panel:
        self.observed = panel.observed
        counts = self.observed.sum(axis=0)
        seen = counts > 0
        self.centre, variance = np.zeros((2, len(counts)))
        self.centre[seen] = np.nanmean(panel.values[:, seen], axis=0)
        variance[seen] = np.nanvar(panel.values[:, seen], axis=0)
        usual = variance[seen].mean()
        self.centre, self.level_variance = with_unseen(self.centre, seen)
        variance += np.maximum(1 - counts / FEW, 0) * np.maximum(usual - variance, 0)
        self.scale_variance = np.zeros(len(counts))  # of its logarithm
        for node, spread, unknown in self.partial_spreads(panel.values):
            variance[node] = spread**2
            self.scale_variance[node] = unknown
        self.scale = np.sqrt(variance + BORROWED * usual) if usual else np.ones(len(counts))
        return self._standardised(panel)

    def _standardised(self, panel: Panel) -> Panel:
        values = (panel.values - self.centre) / self.scale
        overall = np.nanstd(values) or 1.0
        self.scale *= overall
        return replace(panel, values=values / overall)

    def frozen(self, panel: Panel) -> Panel:
        return replace(panel, values=(panel.values - self.centre) / self.scale)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * values

    def report(self, fit: Fit, panel: Panel) -> Fit:
        if fit.log_marginal_likelihood is None:
            return fit
        jacobian = -panel.observed.sum(axis=0) @ np.log(self.scale)
        return replace(fit, log_marginal_likelihood=fit.log_marginal_likelihood + jacobian)

    def predict(self, cells: Cells) -> Predictive:
        inner = self.inner.predict(cells)
        centre, scale = (x[cells.nodes] for x in (self.centre, self.scale))
        unknown = self.level_variance[cells.nodes]
        if self.scale_variance.any() and isinstance(inner, Gaussian | Student):
            unknown = unknown + self.scale_variance[cells.nodes] * (scale * inner.mean) ** 2
        return rescaled(inner, centre, scale, unknown)

    def explain(self, values: np.ndarray, cells: Cells | None = None) -> np.ndarray:
        nodes = cells.nodes if cells else np.nonzero(self.observed)[1]
        counts = self.observed.sum(0)
        centre = np.sum(values * self.observed, axis=0) / np.maximum(counts, 1)
        centre = with_unseen(centre, counts > 0)[0]
        inner = self.inner.explain((values - centre) / self.scale, cells)
        return centre[nodes] + self.scale[nodes] * inner

    def noise_variances(self) -> np.ndarray:
        return self.scale**2 * self.inner.noise_variances()


class GapScaled(NodeScaled):
    """For filling. A gap may hide a node's whole range, so its level and spread are read against
    the other nodes at the same steps. Those of a node with no values follow its neighbours'.
    """

    def forward(self, panel: Panel) -> Panel:
        super().forward(panel)
        seen = self.observed.any(axis=0)
        if seen.sum() < 2 or self.graph is None:
            return self._standardised(panel)
        self.centre[seen], spreads, unknown = against_others(panel.values[:, seen])
        self.scale[seen] = (
            np.sqrt(spreads**2 + BORROWED * np.mean(spreads**2)) if spreads.any() else 1.0
        )
        if not seen.all():
            self.centre, self.level_variance = kriged(self.centre, seen, self.graph)
            logs, self.scale_variance = kriged(np.log(self.scale), seen, self.graph)
            self.scale = np.exp(logs)
        self.scale_variance[seen] = unknown
        return self._standardised(panel)
