"""A linear baseline: one ridge regression for each lead, and then weights by edge."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal, sparse
from scipy.sparse import csgraph

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError
from stgk_cli.models.base import Fit, Model, Past
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.solvers.joint import Joint

RATES = (0.5, 0.2, 0.05)  # of the exponential means
SEASON_RIDGE = 3.0
MOST_HARMONICS = 6
NEAREST = 25
MOST_HOPS = 4
PRIORS = [(size, decay) for size in (1e-5, 1e-4, 1e-3, 1e-2) for decay in (0.3, 1.0)]
MOST_PATH_ERRORS = 200


def _smoothed(values: np.ndarray, rate: float) -> np.ndarray:
    return signal.lfilter([rate], [1, rate - 1], values, axis=0, zi=(1 - rate) * values[:1])[0]


def nearest_nodes(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Give each node's nearest ones [N, J], itself first, and the hops to them."""
    weights = sparse.csr_array(graph.weights + graph.weights.T)
    if weights.nnz:  # among equal hops, heavier edges come first
        weights.data = 1 + 0.1 * (1 - weights.data / weights.data.max())
    weights.indices = weights.indices.astype(np.int32)
    weights.indptr = weights.indptr.astype(np.int32)
    nodes = []
    hops = []
    for some in np.array_split(np.arange(len(graph)), len(graph) // 500 + 1):
        distances = csgraph.dijkstra(weights, indices=some, limit=MOST_HOPS + 0.5)
        nodes.append(np.argsort(distances, axis=1, kind="stable")[:, :NEAREST])
        hops.append(np.minimum(np.take_along_axis(distances, nodes[-1], 1), MOST_HOPS).astype(int))
    return np.vstack(nodes), np.vstack(hops)


@dataclass
class Linear(Model):
    """All nodes share the weights on their own, their neighbours' and all nodes' recent values and
    seasons. With `edges`, each node then regresses what is left on its nearest nodes.

    An input that is missing takes the node's last value. A missing target is left out.
    """

    horizon: int
    graph: Graph
    period: float | None
    edges: bool

    def __post_init__(self) -> None:
        weights = self.graph.weights
        degrees = np.asarray(weights.sum(axis=1)).ravel()
        self.walk = sparse.diags_array(1 / np.where(degrees > 0, degrees, 1)) @ weights
        self.near, self.hops = nearest_nodes(self.graph)
        self.learned = False

    def _waves(self, steps: np.ndarray) -> np.ndarray:
        count = int(
            np.clip(round((self.period or 0) / 12), self.period is not None, MOST_HARMONICS)
        )
        if count and self.period and self.period < 12:  # a week of days has a shape of its own
            count = int(self.period // 2)
        angles = 2 * np.pi * np.outer(steps, np.arange(1, count + 1)) / (self.period or 1)
        return np.hstack([np.cos(angles), np.sin(angles)])

    def _views(self, values: np.ndarray) -> list[np.ndarray]:
        """Give values [T, N] as they are, as the neighbours' mean, and as the mean of all."""
        return [values, values @ self.walk.T, values.mean(axis=1, keepdims=True) + 0 * values]

    def _take(self, panel: Panel) -> None:
        self.steps = panel.steps
        self.y = (panel.values - self.centre) / self.scale
        last = pd.DataFrame(self.y).ffill().fillna(0.0).to_numpy()
        means = [_smoothed(last, rate) for rate in RATES]
        season = self._waves(panel.steps[0] + np.arange(len(last) + self.horizon)) @ self.season
        self.seasons = np.stack(self._views(season), axis=-1)
        self.recent = np.stack([view for x in (last, *means) for view in self._views(x)], axis=-1)
        self.own = np.stack([last, last - means[0]], axis=-1)
        self.forecasts: np.ndarray | None = None

    def _inputs(self, lead: int) -> np.ndarray:
        """Give the shared regression's inputs at every origin, [T, N, 18]."""
        count = len(self.steps)
        return np.concatenate(
            [self.recent, self.seasons[:count], self.seasons[lead:][:count]], axis=-1
        )

    def _near_inputs(self, node: int) -> np.ndarray:
        return self.own[:, self.near[node]].reshape(len(self.steps), -1)

    def _learn_edges(self, left: np.ndarray) -> np.ndarray:
        """Give weights [N, 2J, H] for what is `left` [T, N, H]. The last quarter of the steps
        chooses their prior."""
        cut = len(left) * 3 // 4
        noise = np.nanvar(left, axis=(0, 1)) + 1e-12
        losses = np.zeros((len(PRIORS), self.horizon))
        moments = []

        def solved(
            node: int, gram: np.ndarray, projection: np.ndarray, prior: tuple[float, float]
        ) -> np.ndarray:
            sd = np.sqrt(prior[0] * prior[1] ** self.hops[node].repeat(2))
            values, vectors = np.linalg.eigh(sd[:, None] * gram * sd)
            rotated = vectors.T @ (sd[:, None] * projection)
            return sd[:, None] * (vectors @ (rotated / (np.maximum(values, 0)[:, None] + noise)))

        for node in range(left.shape[1]):
            x = self._near_inputs(node)
            y = np.nan_to_num(left[:, node])
            x = x * ~np.isnan(left[:, node]).all(axis=1, keepdims=True)
            early = x[:cut].T @ x[:cut], x[:cut].T @ y[:cut]
            late = x[cut:].T @ x[cut:], x[cut:].T @ y[cut:]
            for k, prior in enumerate(PRIORS):
                weights = solved(node, *early, prior)
                losses[k] += np.sum(weights * (late[0] @ weights - 2 * late[1]), axis=0)
            moments.append((early[0] + late[0], early[1] + late[1]))
        best = losses.argmin(axis=0)
        found = np.zeros((len(moments), 2 * self.near.shape[1], self.horizon))
        for k, (node, node_moments) in product(np.unique(best), enumerate(moments)):
            found[node][:, best == k] = solved(node, node_moments[0], node_moments[1], PRIORS[k])[
                :, best == k
            ]
        return found

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        table = pd.DataFrame(panel.values)
        self.centre = table.mean().fillna(np.nanmean(panel.values)).to_numpy()
        self.scale = np.nanstd(panel.values - self.centre) or 1.0
        y = np.nan_to_num(panel.values - self.centre) / self.scale
        waves = self._waves(panel.steps)
        waves = waves * (panel.length >= (self.period or 0))  # less than one season is a trend
        grams = np.einsum("tn,ta,tb->nab", panel.observed * 1.0, waves, waves, optimize=True)
        self.season = np.linalg.solve(
            grams + SEASON_RIDGE * np.eye(waves.shape[1]), (y.T @ waves)[..., None]
        )[..., 0].T
        self._take(panel)
        left = np.full((*y.shape, self.horizon), np.nan)
        self.shared = []
        for lead in range(1, self.horizon + 1):
            inputs = self._inputs(lead)[:-lead]
            seen = panel.observed[lead:]
            x = inputs[seen]
            self.shared.append(
                np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ self.y[lead:][seen])
            )
            left[:-lead, :, lead - 1] = self.y[lead:] - inputs @ self.shared[-1]
        if np.isnan(left).all(axis=(0, 1)).any():
            raise FitError(
                f"No value is known {self.horizon} steps after the first. Train on more steps."
            )
        self.by_edge = self._learn_edges(left) if self.edges else None
        self.variances = np.nanmean((self.y - self._past_means()) ** 2, axis=(1, 2)) + 1e-12
        self.learned = True
        return Fit(
            flags=(
                ["missing inputs take the node's last value"] if not panel.observed.all() else []
            ),
            edges=self._edge_table(panel),
        )

    def _edge_table(self, panel: Panel) -> dict[str, list]:
        if self.by_edge is None:
            return {}
        nodes = np.array(panel.nodes)
        target, place, lead = np.indices(self.by_edge[:, ::2].shape).reshape(3, -1)
        columns = {
            "source": nodes[self.near[target, place]],
            "target": nodes[target],
            "hops": self.hops[target, place],
            "horizon": lead + 1,
            "value": self.by_edge[:, ::2].ravel(),
            "change": self.by_edge[:, 1::2].ravel(),
        }
        return {name: x.tolist() for name, x in columns.items()}

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        if not self.learned:
            return self.fit(panel)
        self._take(panel)
        return Fit(flags=fit.flags)

    def _from_each(self) -> np.ndarray:
        """Give the forecasts from every step, [H, T, N]."""
        if self.forecasts is None:
            self.forecasts = np.array([self._inputs(k + 1) @ x for k, x in enumerate(self.shared)])
            for node, weights in enumerate(() if self.by_edge is None else self.by_edge):
                self.forecasts[..., node] += (self._near_inputs(node) @ weights).T
        return self.forecasts

    def _past_means(self, rows: slice = slice(None)) -> np.ndarray:
        """Give the same by the step that they are of."""
        leads = np.arange(self.horizon)[:, None]
        origins = np.arange(len(self.steps))[rows] - leads - 1
        return np.where(
            origins[..., None] < 0, np.nan, self._from_each()[leads, np.maximum(origins, 0)]
        )

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        rows = (
            slice(None)
            if steps is None
            else slice(*np.searchsorted(self.steps, [steps[0], steps[-1] + 1]))
        )
        means = self._past_means(rows)
        scores = (self.y[rows] - means) / np.sqrt(self.variances)[:, None, None]
        beyond = [(0, max(0, horizon - self.horizon)), (0, 0), (0, 0)]
        forecasts, scores = (
            np.pad(x[:horizon], beyond, constant_values=np.nan)
            for x in (self.centre + self.scale * means, scores)
        )
        return Past(self.steps[rows], forecasts, scores)

    def predict(self, cells: Cells) -> Predictive:
        row = np.searchsorted(self.steps, cells.origin, "right") - 1
        leads = (cells.steps - self.steps[row]).astype(int) - 1
        mean = self.centre[cells.nodes] + self.scale * self._from_each()[leads, row, cells.nodes]
        return Gaussian(mean, self.scale**2 * self.variances[leads])

    def joint(self, steps: np.ndarray) -> Joint:
        """The errors from its latest origins show how nodes and leads go together."""
        leads = (steps - self.steps[-1]).astype(int)
        origins = np.arange(len(self.steps) - leads.max())[-MOST_PATH_ERRORS:]
        errors = np.array([self.y[origins + k] - self._from_each()[k - 1, origins] for k in leads])
        root = np.nan_to_num(errors).transpose(0, 2, 1)
        return Joint(root, passing=np.mean(root**2) + 1e-12)
