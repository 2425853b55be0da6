"""The forecast hubs' baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.levels import HUB_LEVELS

DRAWS = 2048
MOST_STEPS = 512  # a longer sum is as good as normal, and grows as its root


@dataclass
class _Symmetric(Predictive):
    """`centre` [C], plus or minus a draw. `sizes` gives those of some ranks among them, [C, R]."""

    centre: np.ndarray
    sizes: Callable[[np.ndarray], np.ndarray]
    floor: float
    known: dict[int, np.ndarray] = field(default_factory=dict)  # all ranks would take gigabytes

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        signed = 2 * np.asarray([*levels, *HUB_LEVELS]) - 1
        ranks = (np.abs(signed) * DRAWS).astype(int)
        if not set(ranks) <= set(self.known):
            self.known |= dict(zip(ranks, self.sizes(ranks).T, strict=True))
        moves = np.sign(signed) * np.column_stack([self.known[rank] for rank in ranks])
        return np.maximum(self.centre[:, None] + moves[:, : len(levels)], self.floor)


class Flatline(Naive):
    """The last value, plus a sum of h draws from the node's past changes and their negatives."""

    def _changes(self, node: int) -> np.ndarray:
        """Give the sorted sizes of a node's changes from step to step; of all nodes' if it has
        none.
        """
        for values in (self.panel.values[:, node], self.panel.values):
            sizes = np.abs(np.diff(values, axis=0))
            if len(sizes := sizes[~np.isnan(sizes)]):
                return np.sort(sizes)
        return np.zeros(1)

    def predict(self, cells: Cells) -> Predictive:
        """Give the last values, spread by sums of past changes."""
        panel = self.panel
        rng = np.random.default_rng(0)
        last = panel.steps[len(panel.steps) - 1 - panel.observed[::-1].argmax(axis=0)]
        ahead = np.maximum(np.ceil(cells.steps - last[cells.nodes]), 1).astype(int)
        steps = np.minimum(ahead, MOST_STEPS)
        # Evenly spread draws, the same for every node, so that one step ahead is exact.
        shares = rng.permuted(np.tile(np.arange(DRAWS) + 0.5, (steps.max(), 1)), axis=1) / DRAWS
        signs = rng.choice([-1.0, 1.0], shares.shape)

        def sizes(ranks: np.ndarray) -> np.ndarray:
            found = np.empty((len(cells), len(ranks)))
            for node, positions in pd.Series(cells.nodes).groupby(cells.nodes).indices.items():
                changes = self._changes(node)
                most = steps[positions].max()
                moves = signs[:most] * changes[(shares[:most] * len(changes)).astype(int)]
                found[positions] = np.sort(
                    np.abs(moves.cumsum(axis=0)[steps[positions] - 1]), axis=1
                )[:, ranks]
            return found * np.sqrt(ahead / steps)[:, None]

        centre = super().predict(cells).summary()["prediction"]
        return _Symmetric(centre, sizes, 0.0 if panel.from_zero else -np.inf)
