"""A node that has lately read 0 is forecast by what followed such steps before."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.calibration import MOST_HORIZONS
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.tabulated import SCORES, Tabulated, mixed
from stgk_cli.models.wrappers.base import Wrapper

# The rates at which a node's activity follows its latest values.
FAST = 0.35
SLOW = 0.08
RIDGE = 0.3
NEWTON_STEPS = 16
LATEST_STEPS = 400
MOST_EXAMPLES = 40_000
FEW_EXAMPLES = 20


def _quietness(activity: np.ndarray) -> np.ndarray:
    return (1 - activity**3) ** 2


class _History:
    """What was known of each node at each step, as arrays [T, N]."""

    def __init__(self, panel: Panel) -> None:
        values = pd.DataFrame(panel.values)
        active = (values > 0).astype(float).where(values.notna())
        self.fast, self.slow = (
            active.ewm(alpha=x, ignore_na=True).mean().fillna(1).to_numpy() for x in (FAST, SLOW)
        )
        self.overall = active.expanding().mean().fillna(1).to_numpy()
        zeros = np.cumsum(panel.values == 0, axis=0)
        self.run = zeros - np.maximum.accumulate(np.where(panel.values > 0, zeros, 0))
        sizes = values.where(values > 0).ewm(alpha=FAST, ignore_na=True).mean()
        self.size = (
            sizes.T.fillna(sizes.median(axis=1)).T.fillna(1.0).to_numpy()
        )  # of its values above 0
        self.others = self.fast.mean(axis=1)

    def inputs(self, rows: np.ndarray, nodes: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
        """Give the inputs of the regression for the chance of another 0."""
        fast, slow, overall, run, size = (
            x[rows, nodes] for x in (self.fast, self.slow, self.overall, self.run, self.size)
        )
        expected = np.maximum(forecasts, 0) / (np.maximum(forecasts, 0) + size / 2)
        return np.column_stack(
            [
                np.ones(len(rows)),
                fast,
                slow,
                np.sqrt(overall),
                self.others[rows],
                expected,
                -np.log1p(run),
            ]
        )


@dataclass(frozen=True)
class _Aftermath:
    """A logistic regression of whether a value is above 0, and the sizes of those that were."""

    weights: np.ndarray
    leverage: np.ndarray  # xᵀ·this·x is about one over the number of examples like x
    sizes: np.ndarray  # quantiles at `SCORES`, over the node's usual size
    count: float  # of those

    @classmethod
    def of(cls, x: np.ndarray, ratios: np.ndarray, shares: np.ndarray, lead: int) -> "_Aftermath":
        """Learn how quiet spells end.

        With no examples, a run of r zeros ends within h steps at odds of h to r + 1.
        """
        prior = np.append(np.log(lead), np.eye(x.shape[1] - 1)[-1])
        ridge = RIDGE * np.eye(x.shape[1])
        weights = prior
        active = ratios > 0
        for _ in range(NEWTON_STEPS):
            chance = expit(x @ weights)
            slope = x.T @ (shares * (active - chance)) - ridge @ (weights - prior)
            step = np.linalg.solve(x.T * (shares * chance * (1 - chance)) @ x + ridge, slope)
            weights = weights + step / max(1.0, np.abs(x @ step).max(initial=0) / 3)
        order = np.argsort(ratios[active])
        levels = np.cumsum(shares[active][order])
        count = levels[-1] if active.any() else 0.0
        sizes = (
            ratios[active][order][np.searchsorted(levels, ndtr(SCORES) * count)]
            if count
            else np.ones(len(SCORES))
        )
        return cls(weights, np.linalg.inv(x.T * shares @ x + ridge), sizes, count)


class Quiet(Wrapper):
    """Mixes in the chance of another 0, and the values that ended earlier quiet spells, as far as
    a node is quiet and there is evidence. A node that is never 0 is left as it is."""

    def forward(self, panel: Panel) -> Panel:
        self.fitted_steps = len(panel.steps)
        self.aftermaths = cast(dict[int, _Aftermath], {})
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.panel = panel
        self.history = _History(panel) if panel.from_zero and (panel.values == 0).any() else None
        return panel

    def _aftermath(self, history: _History, lead: int) -> _Aftermath:
        """Learn how quiet spells stood that many steps later."""
        if lead not in self.aftermaths:
            targets = np.arange(max(lead, self.fitted_steps - LATEST_STEPS), self.fitted_steps)
            steps = self.panel.steps[targets]
            shares = _quietness(history.fast[targets - lead])
            forecasts = self.inner.past(lead, steps).on(steps)[-1] if len(steps) else shares
            usable = np.argwhere(
                (shares > 0.01) & ~np.isnan(self.panel.values[targets] + forecasts)
            )
            rows, nodes = usable[:: len(usable) // MOST_EXAMPLES + 1].T
            origins = targets[rows] - lead
            ratios = self.panel.values[targets[rows], nodes] / history.size[origins, nodes]
            x = history.inputs(origins, nodes, forecasts[rows, nodes])
            self.aftermaths[lead] = _Aftermath.of(x, ratios, shares[rows, nodes], lead)
        return self.aftermaths[lead]

    def predict(self, cells: Cells) -> Predictive:
        """Mix in the chance of another 0, at the nodes that are quiet."""
        predictive = self.inner.predict(cells)
        history = self.history
        row = len(self.panel.up_to(cells.origin).steps) - 1
        if history is None:
            return predictive
        quiet = np.flatnonzero(_quietness(history.fast[row, cells.nodes]) > 1e-3)
        if not quiet.size:
            return predictive
        table = Tabulated.of(predictive)
        nodes = cells.nodes[quiet]
        ahead = np.maximum(np.ceil(cells.steps[quiet] - self.panel.steps[row]), 1).astype(int)
        x = history.inputs(np.full(len(quiet), row), nodes, table.values[quiet, len(SCORES) // 2])
        weights = np.empty((3, len(quiet)))
        sizes = np.empty((len(quiet), len(SCORES)))
        leads = np.minimum(ahead, MOST_HORIZONS)
        for lead in np.unique(leads).tolist():
            at_lead = leads == lead
            found = self._aftermath(history, lead)
            evidence = 1 / (
                1 + FEW_EXAMPLES * np.sum(x[at_lead] @ found.leverage * x[at_lead], axis=1)
            )
            # A run that is long beside the lead is evidence by itself.
            lasting = 1 / (
                1 + ((ahead[at_lead] + 2) / np.maximum(history.run[row, nodes[at_lead]], 1e-9)) ** 2
            )
            trust = _quietness(history.fast[row, nodes[at_lead]]) * (
                1 - (1 - evidence) * (1 - lasting)
            )
            chance = expit(x[at_lead] @ found.weights)
            weights[:2, at_lead] = (
                trust * (1 - chance),
                trust * chance * found.count / (found.count + FEW_EXAMPLES),
            )
            sizes[at_lead] = history.size[row, nodes[at_lead], None] * found.sizes
        weights[2] = 1 - weights[:2].sum(axis=0)
        values = table.values.copy()
        values[quiet] = mixed(
            [Tabulated(x) for x in (0 * sizes, sizes, values[quiet])], weights
        ).values
        return replace(table, values=values)
