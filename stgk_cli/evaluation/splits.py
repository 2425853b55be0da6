"""Dividing a panel into training and test cells. A split never looks at the values."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stgk_cli.data.panel import Cells, Panel


@dataclass(frozen=True, eq=False)
class Split:
    train: Panel
    cells: Cells
    y: np.ndarray
    horizon: np.ndarray  # steps ahead, or 0 for a cell that is not a forecast

    def only(self, kept: np.ndarray) -> "Split":
        cells = Cells(self.cells.nodes[kept], self.cells.steps[kept])
        return Split(self.train, cells, self.y[kept], self.horizon[kept])

    @property
    def empty(self) -> bool:
        return not len(self.cells) or not self.train.observed.any()


@dataclass(frozen=True)
class Backtest:
    windows: int

    unit: ClassVar[str]  # losses are averaged to one value per unit before they are tested
    warm_starts: ClassVar[bool] = False  # safe only if no window trains on a later one's test cells

    @property
    def dependence(self) -> int:
        """Over how many units the losses are correlated."""
        return 1

    @property
    def overlapping(self) -> bool:
        return self.windows > 1

    def spans(self, panel: Panel) -> tuple[int, int]:
        """The steps in a window, and from the data's first to the last window's last."""
        return panel.length, panel.length

    def refits(self, window: int) -> bool:
        """Whether the parameters are fitted here, or else kept from the window before."""
        return True

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        raise NotImplementedError


@dataclass(frozen=True)
class Sliding(Backtest):
    """Window r covers `train` + `horizon` steps from step `start` + r·`stride`."""

    train: int
    horizon: int
    start: int = 0
    stride: int = 1

    @property
    def overlapping(self) -> bool:
        return self.windows > 1 and self.stride < self.train + self.horizon

    def spans(self, panel: Panel) -> tuple[int, int]:
        span = self.train + self.horizon
        return span, self.first_step(self.windows - 1) + span

    def first_step(self, window: int) -> int:
        return self.start + window * self.stride


def hide(span: Panel, tested: np.ndarray, hidden: np.ndarray) -> Split:
    cells, train = span.cells(tested), replace(span, values=np.where(hidden, np.nan, span.values))
    return Split(train, cells, span.values[tested], np.zeros(len(cells), dtype=int))


@dataclass(frozen=True)
class Extrapolation(Sliding):
    """If `expanding`, every window trains from step `start`."""

    expanding: bool = False
    refit: int = 1

    unit = "window"
    warm_starts = True

    @property
    def dependence(self) -> int:
        return -(-self.horizon // self.stride)

    @property
    def overlapping(self) -> bool:
        return self.windows > 1 and self.dependence > 1

    def spans(self, panel: Panel) -> tuple[int, int]:
        span, whole = super().spans(panel)
        return whole - self.start if self.expanding else span, whole

    def refits(self, window: int) -> bool:
        return bool(self.refit) and not window % self.refit

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        end = self.first_step(window) + self.train
        first = self.start if self.expanding else self.first_step(window)
        return _forecast(panel.between(first, end), panel, end, self.horizon)


@dataclass(frozen=True)
class Rounds(Backtest):
    """A window per version of the data from `first` to `last`, if it has later steps to test."""

    horizon: int
    first: str | None = None
    last: str | None = None
    refit: int = 1
    versions: tuple[int, ...] = ()  # each window's position among them

    unit = "window"
    warm_starts = True

    @property
    def dependence(self) -> int:
        return self.horizon

    def spans(self, panel: Panel) -> tuple[int, int]:
        return (max(panel.as_of(k).length for k in self.versions) + self.horizon,) * 2

    def refits(self, window: int) -> bool:
        return bool(self.refit) and not window % self.refit

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        train = panel.as_of(self.versions[window])
        return _forecast(train, panel, int(train.steps[-1]) + 1, self.horizon)


def _forecast(train: Panel, panel: Panel, end: int, horizon: int) -> Split:
    test = panel.between(end, end + horizon)
    cells = test.cells(test.observed)
    return Split(train, cells, test.values[test.observed], (cells.steps - end).astype(int) + 1)


@dataclass(frozen=True)
class Interpolation(Sliding):
    fraction: float = 0.1
    block: int = 1

    unit = "time"

    @property
    def dependence(self) -> int:
        return self.block

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        first, length = self.first_step(window), self.train + self.horizon
        span, rng = panel.between(first, first + length), np.random.default_rng([seed, window])
        observed, nodes = span.observed, len(span.nodes)
        # Each node's steps are cut into runs at an offset of its own, and whole runs are drawn.
        runs = length // self.block
        offsets = rng.integers(length - runs * self.block + 1, size=nodes)
        if runs > 2 and self.block > 1:
            offsets = rng.integers(self.block, size=nodes)
        steps = (span.steps - first).astype(int)
        run = (steps[:, None] - offsets) // self.block
        eligible = observed & (run >= 0) & (offsets + (run + 1) * self.block <= length)
        run = np.where(eligible, run * nodes + np.arange(nodes), 0)

        order = rng.permutation(runs * nodes)
        totals = np.cumsum(np.bincount(run[eligible], minlength=len(order))[order])
        wanted = max(1, round(self.fraction * observed.sum()))
        drawn = np.zeros(len(order), dtype=bool)
        drawn[order[: np.searchsorted(totals, wanted) + 1]] = True
        hidden = eligible & drawn[run]
        return hide(span, hidden, hidden)


@dataclass(frozen=True)
class HeldOutNodes(Backtest):
    """A window is one random split of the nodes that have data, over all times."""

    train_nodes: int
    test_nodes: int

    unit = "node"

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        observed, positions = panel.observed, np.arange(len(panel.nodes))
        order = np.random.default_rng([seed, window]).permutation(positions[observed.any(axis=0)])
        tested = np.isin(positions, order[: self.test_nodes])
        trained = np.isin(positions, order[self.test_nodes :][: self.train_nodes])
        return hide(panel, observed & tested, ~trained)


BACKTESTS: dict[str, type[Backtest]] = {
    "extrapolation": Extrapolation,
    "interpolation": Interpolation,
    "rounds": Rounds,
    "nodes": HeldOutNodes,
}
