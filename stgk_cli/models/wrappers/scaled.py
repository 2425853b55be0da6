"""`model.node_scale`: any model, fitted to each node's values over their own spread."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError
from stgk_cli.models.base import Fit
from stgk_cli.models.levels import (
    against_others,
    kriged,
    like_variances,
    whole_spreads,
    with_sizes_of_others,
    with_unseen,
)
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian, Student, rescaled
from stgk_cli.models.wrappers.base import Wrapper

BORROWED = 0.05  # of the variance of like nodes, so that a node that hardly moves is not blown up
FEW = 5  # values, below which a node's own spread says little


class Sizes(NamedTuple):
    """The level and the scale of some nodes, and how uncertain each is."""

    centre: np.ndarray
    scale: np.ndarray
    level_variance: np.ndarray
    scale_variance: np.ndarray  # of its logarithm


@dataclass
class NodeScaled(Wrapper):
    """Gives each node its own level and scale, whatever its size and unit.

    A node with no values gets those of its variable's other nodes, and is uncertain of both.
    """

    graph: Graph | None = None

    def partial_spreads(self, values: np.ndarray) -> Iterable[tuple[int, float, float]]:
        return whole_spreads(values)

    def lent(self, levels: np.ndarray, variances: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Give the variance [N] that each node would be expected to have, by the others."""
        lent = np.full(len(seen), variances[seen].mean())
        lent[seen] = like_variances(levels[seen], variances[seen])
        return lent

    def sizes(self, values: np.ndarray, nodes: np.ndarray) -> Sizes:
        """Measure one variable's `nodes` by their `values` [T, len(nodes)]."""
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        seen = counts > 0
        centre, variance, scale_variance = np.zeros((3, len(nodes)))
        centre[seen] = np.nanmean(values[:, seen], axis=0)
        variance[seen] = np.nanvar(values[:, seen], axis=0)
        variance[np.fmax.reduce(values) == np.fmin.reduce(values)] = 0.0  # and not its rounding
        lent = self.lent(centre, variance, seen)
        centre, level_variance = with_unseen(centre, seen)

        variance += np.maximum(1 - counts / FEW, 0) * np.maximum(lent - variance, 0)
        for node, spread, uncertainty in self.partial_spreads(values):
            variance[node] = spread**2
            scale_variance[node] = uncertainty
        scale = np.sqrt(variance + BORROWED * lent) if lent.any() else np.ones(len(nodes))
        return Sizes(centre, scale, level_variance, scale_variance)

    def forward(self, panel: Panel) -> Panel:
        self.observed = panel.observed
        values = panel.with_earlier
        measured = np.zeros((4, len(panel.nodes)))
        for variable, nodes in panel.variables.items():
            part = values if len(nodes) == len(panel.nodes) else values[:, nodes]
            if np.isnan(part).all():
                raise FitError(f"The variable {variable} has no training value.")
            measured[:, nodes] = self.sizes(part, nodes)
        self.centre, self.scale, self.level_variance, self.scale_variance = measured
        self.scale *= np.nanstd((panel.values - self.centre) / self.scale) or 1.0
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        centre = self.centre
        scale = self.scale
        return panel.changed(lambda y: (y - centre) / scale, lambda z: centre + scale * z)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * values

    def report(self, fit: Fit, panel: Panel) -> Fit:
        if fit.log_marginal_likelihood is None:
            return fit
        jacobian = -panel.observed.sum(axis=0) @ np.log(self.scale)
        return replace(fit, log_marginal_likelihood=fit.log_marginal_likelihood + jacobian)

    def predict(self, cells: Cells) -> Predictive:
        inner = self.inner.predict(cells)
        scale = self.scale[cells.nodes]
        uncertainty = self.level_variance[cells.nodes]
        if self.scale_variance.any() and isinstance(inner, Gaussian | Student):
            uncertainty = uncertainty + self.scale_variance[cells.nodes] * (scale * inner.mean) ** 2
        return rescaled(inner, self.centre[cells.nodes], scale, uncertainty)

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
    """Scales for filling, where a gap may hide a node's whole range.

    Its level and spread are read against the other nodes at the same steps. Those of a node with
    no values follow its neighbours'.
    """

    def without_gaps(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the level and scale [N] of nodes with values, and the latter's uncertainty."""
        levels, spreads, uncertainty = with_sizes_of_others(values, *against_others(values))
        variances = np.where(np.fmax.reduce(values) > np.fmin.reduce(values), spreads**2, 0.0)
        scale = np.sqrt(variances + BORROWED * like_variances(levels, variances))
        return levels, scale if scale.all() else np.ones(len(scale)), uncertainty

    def telling(self, values: np.ndarray) -> np.ndarray:
        """Mark the nodes that say something of their neighbours, which a dead sensor does not."""
        moving = np.fmax.reduce(values) > np.fmin.reduce(values)
        return moving if moving.sum() > 1 else ~np.isnan(values).all(axis=0)

    def sizes(self, values: np.ndarray, nodes: np.ndarray) -> Sizes:
        """Measure the nodes that have values, and predict the others' sizes from
        their neighbours'.
        """
        seen = ~np.isnan(values).all(axis=0)
        if seen.sum() < 2 or self.graph is None:
            return super().sizes(values, nodes)
        centre, level_variance, scale_variance = np.zeros((3, len(nodes)))
        scale = np.ones(len(nodes))
        centre[seen], scale[seen], scale_variance[seen] = self.without_gaps(values[:, seen])
        if not seen.all():
            graph = self.graph
            if len(nodes) < len(graph):
                graph = graph.select([graph.nodes[node] for node in nodes])
            telling = self.telling(values)
            levels, level_uncertainty = kriged(centre, telling, graph)
            logs, log_uncertainty = kriged(np.log(scale), telling, graph)
            centre[~seen] = levels[~seen]
            scale[~seen] = np.exp(logs[~seen])
            level_variance[~seen] = level_uncertainty[~seen]
            scale_variance[~seen] = log_uncertainty[~seen]
        return Sizes(centre, scale, level_variance, scale_variance)
