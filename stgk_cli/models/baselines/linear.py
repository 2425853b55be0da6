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
from stgk_cli.models.profiles import Profile
from stgk_cli.solvers.joint import Joint

RATES = (0.5, 0.2, 0.05)  # of the exponential means
SLOWEST_RATE = 0.01  # a further one, with a profile
SHARED_STEPS = 300  # of the mean node, towards whose weights each node's own are shrunk
SEASON_RIDGE = 3.0
MOST_HARMONICS = 6
NEAREST = 25
MOST_HOPS = 4
PRIORS = [(size, decay) for size in (1e-5, 1e-4, 1e-3, 1e-2) for decay in (0.3, 1.0)]
MOST_PATH_ERRORS = 200


def smoothed(values: np.ndarray, rate: float) -> np.ndarray:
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

    With a profile, its parts take the seasons' place, and each node has its own weights too.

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
        """Compute the regression's inputs at every step of a panel."""
        self.steps = panel.steps
        self.profile: Profile | None = panel.profile
        self.y = (panel.values - self.centre) / self.scale
        last = pd.DataFrame(self.y).ffill().fillna(0.0).to_numpy()
        means = [smoothed(last, rate) for rate in RATES]
        self.latest_values = np.stack([last.T, (last - means[0]).T], axis=1).copy()  # [N, 2, T]
        self.forecasts: np.ndarray | None = None
        if self.profile:
            inputs = [last, *means, smoothed(last, SLOWEST_RATE)]
            inputs += [self._views(x)[1] for x in (last, *means)] + [
                self._views(x)[2] for x in means
            ]
            inputs += [x / self.scale for x in self.profile.inputs(self.steps, self.steps - 1)]
            self.recent = np.stack(inputs, axis=-1, dtype=np.float32)
            return
        season = self._waves(panel.steps[0] + np.arange(len(last) + self.horizon)) @ self.season
        self.seasons = np.stack(self._views(season), axis=-1)
        self.recent = np.stack([view for x in (last, *means) for view in self._views(x)], axis=-1)

    def _at_target(self, lead: int, rows: slice) -> np.ndarray:
        """Give the inputs that depend on the lead, at those origins."""
        origins = self.steps[rows]
        if self.profile:
            parts = self.profile.inputs(origins + lead, origins)
            return np.stack(parts, axis=-1, dtype=np.float32) / np.float32(self.scale)
        count = len(self.steps)
        return np.concatenate(
            [self.seasons[:count][rows], self.seasons[lead:][:count][rows]], axis=-1
        )

    def inputs(self, lead: int, rows: slice = slice(None)) -> np.ndarray:
        """Give the regression's inputs at those origins, [T, N, F]."""
        return np.concatenate([self.recent[rows], self._at_target(lead, rows)], axis=-1)

    def _weights(self, lead: int) -> np.ndarray:
        """Regress on the inputs. Give the weights [N, F], which with a profile differ by node."""
        inputs = self.inputs(lead, slice(-lead))
        targets = self.y[lead:]
        inputs[np.isnan(targets)] = 0.0
        by_node = inputs.transpose(1, 0, 2)
        grams = (by_node.swapaxes(1, 2) @ by_node).astype(float)
        known = np.nan_to_num(targets).T[:, None].astype(inputs.dtype)
        projections = (known @ by_node)[:, 0].astype(float)
        identity = np.eye(inputs.shape[-1])
        shared = np.linalg.solve(grams.sum(axis=0) + identity, projections.sum(axis=0))
        if not (self.profile and self.edges):
            return np.tile(shared, (len(grams), 1))
        prior = grams.mean(axis=0) * SHARED_STEPS / len(inputs) + 1e-3 * identity
        return (
            shared
            + np.linalg.solve(grams + prior, (projections - grams @ shared)[..., None])[..., 0]
        )

    def _regressed(self, lead: int) -> np.ndarray:
        """Give the regression's forecasts from every step, [T, N]."""
        weights = self.weights[lead - 1].astype(self.recent.dtype)
        count = self.recent.shape[-1]
        forecasts = np.einsum("tnf,nf->tn", self.recent, weights[:, :count])
        return forecasts + np.einsum(
            "tnf,nf->tn", self._at_target(lead, slice(None)), weights[:, count:]
        )

    def _near_inputs(self, node: int) -> np.ndarray:
        return self.latest_values[self.near[node]].reshape(-1, len(self.steps)).T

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
        """Fit the regressions of each lead."""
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
        self.weights = []
        for lead in range(1, self.horizon + 1):
            if lead < len(y):
                self.weights.append(self._weights(lead))
                left[:-lead, :, lead - 1] = self.y[lead:] - self._regressed(lead)[:-lead]
        if np.isnan(left).all(axis=(0, 1)).any():
            raise FitError(
                f"No value is known {self.horizon} steps after the first. Train on more steps."
            )
        self.by_edge = self._learn_edges(left) if self.edges else None
        del left
        self.learn_more(panel)
        squares = [
            np.nanmean((self.y[k:] - x[:-k]) ** 2) for k, x in enumerate(self.from_each(), 1)
        ]
        self.variances = np.array(squares) + 1e-12
        self.learned = True
        return Fit(
            flags=[] if panel.observed.all() else ["missing inputs take the node's last value"],
            edges=self._edge_table(panel),
        )

    def learn_more(self, panel: Panel) -> None:
        """Let a subclass learn from what the regressions leave."""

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

    def regressions(self) -> np.ndarray:
        """Give the regressions' forecasts from every step, [H, T, N]."""
        forecasts = np.array([self._regressed(lead) for lead in range(1, self.horizon + 1)])
        for node, weights in enumerate(() if self.by_edge is None else self.by_edge):
            forecasts[..., node] += (self._near_inputs(node) @ weights).T
        return forecasts

    def from_each(self) -> np.ndarray:
        """Give the model's forecasts from every step, [H, T, N]."""
        if self.forecasts is None:
            self.forecasts = self.regressions()
        return self.forecasts

    def _past_means(self, rows: slice = slice(None)) -> np.ndarray:
        """Give the same by the step that they are of."""
        leads = np.arange(self.horizon)[:, None]
        origins = np.arange(len(self.steps))[rows] - leads - 1
        return np.where(
            origins[..., None] < 0, np.nan, self.from_each()[leads, np.maximum(origins, 0)]
        )

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        rows = (
            slice(None)
            if steps is None
            else slice(*np.searchsorted(self.steps, [steps[0], steps[-1] + 1]))
        )
        means = self._past_means(rows)
        scores = (self.y[rows] - means) / np.sqrt(self.variances)[:, None, None]
        forecasts = self.centre + self.scale * means
        if horizon > self.horizon:
            beyond = [(0, horizon - self.horizon), (0, 0), (0, 0)]
            forecasts = np.pad(forecasts, beyond, constant_values=np.nan)
            scores = np.pad(scores, beyond, constant_values=np.nan)
        return Past(self.steps[rows], forecasts[:horizon], scores[:horizon])

    def predict(self, cells: Cells) -> Predictive:
        row = np.searchsorted(self.steps, cells.origin, "right") - 1
        leads = (cells.steps - self.steps[row]).astype(int) - 1
        mean = self.centre[cells.nodes] + self.scale * self.from_each()[leads, row, cells.nodes]
        return Gaussian(mean, self.scale**2 * self.variances[leads])

    def joint(self, steps: np.ndarray) -> Joint:
        """Give the joint distribution of those steps.

        The errors from its latest origins show how nodes and leads go together.
        """
        leads = (steps - self.steps[-1]).astype(int)
        origins = np.arange(len(self.steps) - leads.max())[-MOST_PATH_ERRORS:]
        errors = np.array([self.y[origins + k] - self.from_each()[k - 1, origins] for k in leads])
        root = np.nan_to_num(errors).transpose(0, 2, 1)
        return Joint(root, passing=np.mean(root**2) + 1e-12)
