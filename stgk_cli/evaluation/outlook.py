"""What joint paths answer: totals, the chances of a rise or of passing a threshold, and changes.

The process ties the cells together, and each keeps its own distribution.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from stgk_cli.data.panel import Panel, are_whole
from stgk_cli.evaluation.predictions import quantile_columns
from stgk_cli.models.base import Model
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.solvers.joint import Joint

FEWEST_DRAWS = 4_000
MOST_DRAWS = 10_000
ENTRIES = 3_000_000
ENTRIES_AT_ONCE = 1_000_000
FEWEST_STRATA = 400
CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")


@dataclass(frozen=True, eq=False)
class Changes:
    """A change is stable below `stable` [H, M], and large from `large`, in the data's units."""

    target: str
    stable: np.ndarray
    large: np.ndarray
    late: int = 0  # the steps from the data's last one to that from which changes count

    def categories(self, change: np.ndarray) -> np.ndarray:
        """Give each change's position in CATEGORIES."""
        moved = np.abs(change) >= self.stable
        return 2 + np.sign(change).astype(int) * moved * (1 + (np.abs(change) >= self.large))


@dataclass
class _Draws(Predictive):
    """A distribution that is given by draws from it."""

    values: np.ndarray  # [R, C]

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.quantile(self.values, levels, axis=0, method="inverted_cdf").T


@dataclass
class Outlook:
    """For a fitted `model` and its `predictive` of all nodes at the `steps`, step by step.

    Arrays [..., H, M] hold the nodes, and then their `sums`.
    """

    model: Model
    predictive: Predictive
    known: Panel
    steps: np.ndarray
    sums: Mapping[str, np.ndarray] = field(default_factory=dict)
    seed: int = 0
    fewest: int = FEWEST_DRAWS
    most: int = MOST_DRAWS

    def __post_init__(self) -> None:
        self.names = (*self.known.nodes, *self.sums)
        self.sampler = self.predictive.sampler()
        self.shape = len(self.steps), len(self.known.nodes)
        self.adding = sparse.csr_array(np.reshape(list(self.sums.values()), (-1, self.shape[1])))
        self.count = int(np.clip(ENTRIES // np.prod(self.shape), self.fewest, self.most))

    def with_sums(self, values: np.ndarray) -> np.ndarray:
        """Append each total to the nodes' values. A sum with a missing part is missing."""
        sums = (self.adding @ values.reshape(-1, self.shape[1]).T).T
        return np.concatenate([values, sums.reshape(*values.shape[:-1], len(self.sums))], axis=-1)

    @cached_property
    def joint(self) -> Joint:
        return self.model.joint(self.steps)

    @cached_property
    def latest(self) -> np.ndarray:
        """[M]: each node's last value, corrected for revisions. NaN if it is stale."""
        last = pd.DataFrame(self.model.latest(self.known).values).ffill().iloc[-1].to_numpy()
        return self.with_sums(np.where(self.known.stale, np.nan, last))

    def _batches(self, count: int) -> Iterator[slice]:
        size = max(1, ENTRIES_AT_ONCE // int(np.prod(self.shape)))
        return (slice(first, min(first + size, count)) for first in range(0, count, size))

    def draws(self, count: int, stream: int) -> Iterator[np.ndarray]:
        """Yield batches [R, H, M] of paths."""
        rng = np.random.default_rng([self.seed, stream])
        for batch in self._batches(count):
            scores = self.joint.scores(batch.stop - batch.start, rng)
            values = self.sampler(scores.reshape(len(scores), -1), rng)
            yield self.with_sums(values.reshape(scores.shape))

    def _strata(self) -> Iterator[np.ndarray]:
        """Yield batches [R, H, N] at evenly spread levels, which tell of one cell at a time."""
        count = int(np.clip(ENTRIES // np.prod(self.shape), FEWEST_STRATA, self.most))
        scores = ndtri((np.arange(count) + 0.5) / count)
        rng = np.random.default_rng([self.seed, 2])
        for batch in self._batches(count):
            yield self.sampler(scores[batch, None], rng).reshape(-1, *self.shape)

    @cached_property
    def sum_draws(self) -> np.ndarray:
        """[R, H, sums]"""
        if not self.sums:
            return np.zeros((1, self.shape[0], 0))
        return np.concatenate([x[..., self.shape[1] :].copy() for x in self.draws(self.count, 0)])

    def chances_of(self, *events: Any) -> np.ndarray:
        """Give the chances [E, H, M] of events, each of which tells from values [R, H, M] where it
        holds.
        """
        nodes = self.shape[1]
        count = 0
        hits = 0
        for values in self._strata():
            padded = np.pad(values, [(0, 0), (0, 0), (0, len(self.sums))])
            hits = hits + np.array([x(padded).sum(axis=0) for x in events])
            count = count + len(values)
        chances = np.asarray(hits) / count
        if not self.sums:
            return chances

        # A total depends on its nodes together, so its chances are counted on the paths.
        chances[..., nodes:] = 0.0
        for batch in self._batches(len(self.sum_draws)):
            padded = np.pad(self.sum_draws[batch], [(0, 0), (0, 0), (nodes, 0)])
            chances[..., nodes:] += (
                np.array([x(padded)[..., nodes:].sum(axis=0) for x in events]) / self.count
            )
        return chances

    def _cells(self, names: Sequence[str]) -> pd.DataFrame:
        steps = self.steps.repeat(len(names))
        columns = {
            "node": np.tile(np.array(names, dtype=object), len(self.steps)),
            "time": self.known.timeline.labels(steps),
        }
        return pd.DataFrame(
            columns | {"horizon": np.ceil(steps - self.known.steps[-1]).astype(int)}
        )

    def totals(self, levels: Sequence[float]) -> pd.DataFrame | None:
        if not self.sums:
            return None
        draws = _Draws(self.sum_draws.reshape(self.count, -1))
        columns = draws.summary() | quantile_columns(draws, levels)
        return self._cells(list(self.sums)).join(pd.DataFrame(columns))

    def chances(self, thresholds: np.ndarray | None) -> pd.DataFrame:
        """Give the rows of chances.csv. The `thresholds` [M] may have NaN."""
        limits = {"rise": self.latest} | ({} if thresholds is None else {"above": thresholds})
        exceeding = [partial(np.less, limit) for limit in limits.values()]
        found = dict(zip(limits, self.chances_of(*exceeding), strict=True))
        if thresholds is not None:
            passed = sum(
                np.logical_or.accumulate(x > thresholds, 1).sum(0)
                for x in self.draws(self.count, 0)
            )
            # What is known of one step alone is more exact than the paths' count.
            found["above_by_then"] = np.maximum(
                passed / self.count, np.maximum.accumulate(found["above"])
            )
            found["above_by_then"][0] = found["above"][0]
            limits["above_by_then"] = thresholds
        columns = {
            k: np.where(np.isnan(limits[k]), np.nan, x).round(4).ravel() for k, x in found.items()
        }
        return self._cells(self.names).drop(columns="horizon").assign(**columns)

    def changes(self, changes: Changes) -> pd.DataFrame:
        """Give the chance of each category, where there is a latest value to change from."""
        if changes.late > 0:
            return self._late_changes(changes)
        known = self.model.latest(self.known)
        since = self.with_sums(known.values[changes.late - 1]) if changes.late else self.latest
        latest = np.nan_to_num(since)
        events = [
            lambda x, k=k: changes.categories(x - latest) == k for k in range(len(CATEGORIES))
        ]
        columns = dict(zip(CATEGORIES, (x.ravel() for x in self.chances_of(*events)), strict=True))
        return self._cells(self.names).assign(**columns)[np.tile(~np.isnan(since), len(self.steps))]

    def _late_changes(self, changes: Changes) -> pd.DataFrame:
        """Give the chances of change for data that ends before the hub's baseline.

        The step from which changes count is itself forecast, so each path has its own.
        """
        counts = np.zeros((len(CATEGORIES), self.shape[0], len(self.names)))
        for values in self.draws(self.count, 0):
            kinds = changes.categories(values - values[:, changes.late - 1, None])
            counts += [np.sum(kinds == k, axis=0) for k in range(len(CATEGORIES))]
        columns = dict(zip(CATEGORIES, (x.ravel() / self.count for x in counts), strict=True))
        return self._cells(self.names).assign(**columns)[changes.late * len(self.names) :]

    def paths(self, count: int) -> pd.DataFrame:
        values = np.concatenate([x.ravel() for x in self.draws(count, 1)])
        cells = self._cells(self.names)[["node", "time"]].astype("category")
        table = cells.iloc[np.tile(np.arange(len(cells)), count)].reset_index(drop=True)
        table.insert(0, "sample", np.arange(count, dtype=np.int32).repeat(len(cells)))
        whole = are_whole(values) and np.abs(values).max() < 2**53
        return table.assign(value=values.astype(np.int64) if whole else values)
