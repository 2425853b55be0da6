"""Values by time and node."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stgk_cli.data.graph import name_order
from stgk_cli.data.series import by_variable
from stgk_cli.data.side import SideData
from stgk_cli.data.timeline import NumberLine, Timeline
from stgk_cli.errors import InputError

if TYPE_CHECKING:
    from stgk_cli.data.signals import Signal
    from stgk_cli.data.versions import Versions


STALE_AFTER = 3.5  # times the usual interval between a node's values
FEW_NEGATIVE = 0.01  # of a variable's values, below which its other nodes are never negative


Function = Callable[[np.ndarray], np.ndarray]


def are_whole(values: np.ndarray) -> bool:
    """Tell whether all values but NaN are whole numbers."""
    return not (values > np.floor(values)).any()


@dataclass(frozen=True, eq=False)
class Cells:
    """Places and times to predict: positions in the panel's nodes [C], and steps [C].

    With an `origin`, they are to be forecast from that step, as if nothing later were known. A
    block of windows has an origin for each cell, [C].
    """

    nodes: np.ndarray
    steps: np.ndarray
    origin: Any = np.inf
    window: int = 0  # of a backtest

    def __len__(self) -> int:
        return len(self.nodes)

    def by_origin(self) -> Iterator[tuple[slice, "Cells"]]:
        """Give each window's cells, and where they lie among these."""
        if not np.ndim(self.origin):
            yield slice(None), self
            return
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(self.origin)) + 1, len(self)]):
            part = slice(start, stop)
            yield part, Cells(self.nodes[part], self.steps[part], self.origin[start])


@dataclass(frozen=True, eq=False)
class Panel:
    """`values` [T, N], NaN where missing, at increasing `steps` [T] since the data's first time.

    Static data has one time. For class labels, values are positions in `classes`.
    """

    values: np.ndarray
    nodes: tuple[str, ...]
    steps: np.ndarray
    timeline: Timeline = field(default_factory=NumberLine)
    classes: tuple[str, ...] = ()
    versions: "Versions | None" = None  # of which these values are the latest
    exposure: SideData | None = None
    covariates: SideData | None = None
    signals: "tuple[Signal, ...]" = ()
    quiet: np.ndarray | None = None  # [T, N]: cells whose errors are not to count, while fitting
    angles: tuple[str, ...] = ()  # the nodes whose values are directions
    # By node, [2, K]: the steps of missing values such as "<5", and the most that they can be.
    ceilings: dict[str, np.ndarray] = field(default_factory=dict)
    earlier: np.ndarray | None = None  # [S, N]: a fitted model's data, where this lacks a node
    # Wrappers set the last two for the model inside them.
    profile: Any = None  # that was taken off the values
    to_data: Function | None = None  # from values [..., N] to their units

    @classmethod
    def regular(
        cls, values: np.ndarray, nodes: Sequence[str], timeline: Timeline | None = None
    ) -> "Panel":
        """Make a panel of consecutive steps, with the nodes put in the order of their names."""
        steps = np.arange(len(values), dtype=float)
        panel = cls(np.asarray(values, float), tuple(nodes), steps, timeline or NumberLine())
        return panel.on_nodes(sorted(nodes, key=name_order))

    @property
    def static(self) -> bool:
        return len(self.steps) == 1

    @property
    def length(self) -> int:
        """The number of steps from the first time to the last, both included."""
        return int(self.steps[-1] - self.steps[0]) + 1

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def end(self) -> float:
        """The last step that has a value."""
        return self.steps[self.observed.any(axis=1)][-1]

    @property
    def last_steps(self) -> np.ndarray:
        """[N]: the step of each node's last value, or NaN if it has none."""
        observed = self.observed
        return np.where(
            observed.any(axis=0), self.steps[::-1][observed[::-1].argmax(axis=0)], np.nan
        )

    @property
    def stale(self) -> np.ndarray:
        """[N]: the nodes whose last value is too old to be called their latest."""
        observed = self.observed
        last = self.last_steps
        usual = (last - self.steps[observed.argmax(axis=0)] + 1) / np.maximum(
            observed.sum(axis=0), 1
        )
        return self.end - last > STALE_AFTER * usual

    @property
    def whole(self) -> bool:
        return are_whole(self.values)

    @property
    def from_zero(self) -> bool:
        return not (self.values < 0).any()

    @property
    def variables(self) -> dict[str, np.ndarray]:
        """The positions of each variable's nodes. Data with one variable has no name for it."""
        return by_variable(self.nodes)

    @property
    def is_angle(self) -> np.ndarray:
        """[N]: the nodes whose values are directions."""
        return np.isin(self.nodes, self.angles) if self.angles else np.zeros(len(self.nodes), bool)

    @property
    def unsigned(self) -> np.ndarray:
        """[N]: the nodes that cannot be negative, as far as they and their like tell."""
        negative = np.count_nonzero(self.values < 0, axis=0)
        unsigned = (negative == 0) & ~self.is_angle
        for nodes in self.variables.values() if negative.any() else ():
            known = np.count_nonzero(~np.isnan(self.values[:, nodes]))
            unsigned[nodes] &= negative[nodes].sum() <= FEW_NEGATIVE * known
        return unsigned

    @property
    def with_earlier(self) -> np.ndarray:
        """The values after any `earlier` ones, for judging the nodes' sizes."""
        return self.values if self.earlier is None else np.vstack([self.earlier, self.values])

    def changed(self, change: Function, back: Function | None = None) -> "Panel":
        """Give the panel in other units. `change` and its inverse take values [..., N]."""
        outer = self.to_data or np.asarray
        return replace(
            self,
            values=change(self.values),
            earlier=None if self.earlier is None else change(self.earlier),
            to_data=(lambda values: outer(back(values))) if back else self.to_data,
        )

    def zero_runs(self) -> np.ndarray:
        """Mark each zero that follows two zeros, [T, N]."""
        zero = np.pad(self.values == 0, [(2, 0), (0, 0)])
        return zero[2:] & zero[1:-1] & zero[:-2]

    def ceilings_at(self, cells: Cells) -> np.ndarray:
        """Give the most that each cell can be, which is infinite where the file gave no bound."""
        most = np.full(len(cells), np.inf)
        for node, name in enumerate(self.nodes):
            if name in self.ceilings:
                steps, bounds = self.ceilings[name]
                at_node = cells.nodes == node
                most[at_node] = (
                    pd.Series(cells.steps[at_node])
                    .map(dict(zip(steps, bounds, strict=True)))
                    .fillna(np.inf)
                )
        return most

    def on_nodes(self, nodes: Sequence[str]) -> "Panel":
        """Give the panel on these nodes, in this order. A node that is new has no values."""
        if tuple(nodes) == self.nodes:
            return self
        columns = pd.Index(self.nodes).get_indexer(list(nodes))
        values = np.where(columns >= 0, self.values[:, columns], np.nan)
        exposure = self.exposure
        if exposure and (columns >= 0).all():
            exposure = replace(exposure, values=exposure.values[:, columns])
        elif exposure:
            raise InputError("The graph has nodes whose population the data set lacks.")
        return replace(
            self, values=np.ascontiguousarray(values), nodes=tuple(nodes), exposure=exposure
        )

    def as_of(self, position: int) -> "Panel":
        assert self.versions, "only data with versions has a past"
        then = self.versions.panel(position).on_nodes(self.nodes)
        date = self.versions.known_by()[position]
        signals = tuple(x.on_date(date, then.steps[-1]) for x in self.signals)
        return replace(then, exposure=self.exposure, covariates=self.covariates, signals=signals)

    def between(self, start: float, stop: float) -> "Panel":
        """Give the steps from `start` up to but not including `stop`."""
        rows = slice(*np.searchsorted(self.steps, [start, stop]))
        signals = tuple(x.up_to(stop - 1) for x in self.signals)
        quiet = None if self.quiet is None else self.quiet[rows]
        return replace(
            self,
            values=self.values[rows],
            steps=self.steps[rows],
            versions=None,
            signals=signals,
            quiet=quiet,
        )

    def up_to(self, origin: float) -> "Panel":
        """Give the steps up to and including `origin`."""
        return self if origin >= self.steps[-1] else self.between(-np.inf, origin + 1)

    def latest(self, count: int) -> "Panel":
        """Give the last `count` steps, with their signals and their earlier versions."""
        start = self.steps[-1] - count + 1
        if start <= self.steps[0]:
            return self
        rows = self.steps >= start
        signals = tuple(replace(x, panel=x.panel.between(start, np.inf)) for x in self.signals)
        return replace(self, values=self.values[rows], steps=self.steps[rows], signals=signals)

    def cells(self, mask: np.ndarray) -> Cells:
        rows, nodes = np.nonzero(mask)
        return Cells(nodes, self.steps[rows])

    def all_nodes(self, steps: np.ndarray, origin: float = np.inf) -> Cells:
        return Cells(
            np.tile(np.arange(len(self.nodes)), len(steps)),
            np.repeat(steps, len(self.nodes)),
            origin,
        )

    def name_cells(self, cells: Cells) -> pd.DataFrame:
        """Give the columns `node` and `time` of some cells."""
        positions, steps = pd.factorize(cells.steps)
        names = pd.array(list(self.nodes), dtype="str").take(cells.nodes)
        times = pd.array(self.timeline.labels(steps), dtype="str").take(positions)
        return pd.DataFrame({"node": names, "time": times})

    def fingerprint(self) -> str:
        labels = self.timeline.labels(np.array([0.0, 1.0])).tolist()
        digest = hashlib.sha256(repr((self.nodes, self.classes, labels)).encode())
        digest.update(self.steps.tobytes())
        for rows in np.array_split(self.values, self.values.size // 1_000_000 + 1):
            digest.update(np.where(np.isnan(rows), np.inf, rows + 0.0).tobytes())
        digest.update(self.versions.fingerprint().encode() if self.versions else b"")
        for side in filter(None, [self.exposure, self.covariates]):
            digest.update(side.fingerprint())
        for signal in self.signals:
            digest.update(signal.panel.fingerprint().encode())
        return digest.hexdigest()

    def latest_fingerprint(self) -> str:
        """Hash the last few values alone, which say what a forecast is of."""
        latest = self.values[-4:, self.observed[-4:].any(axis=0)]
        return hashlib.sha256(
            np.where(np.isnan(latest), np.inf, latest + 0.0).tobytes()
        ).hexdigest()
