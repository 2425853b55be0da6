"""Dividing a panel into training and test cells. A split never looks at the values."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel


@dataclass(frozen=True, eq=False)
class Split:
    """One window's training data, and the cells that it tests with their true values."""

    train: Panel
    cells: Cells
    y: np.ndarray
    horizon: np.ndarray  # steps ahead, or 0 for a cell that is not a forecast
    validation: np.ndarray | None = (
        None  # which cells are for choosing settings, in a run that has any
    )
    cause: str = "no training values or no test values"  # if it is empty

    def only(self, kept: np.ndarray) -> "Split":
        cells = replace(self.cells, nodes=self.cells.nodes[kept], steps=self.cells.steps[kept])
        validation = None if self.validation is None else self.validation[kept]
        return Split(self.train, cells, self.y[kept], self.horizon[kept], validation)

    @property
    def empty(self) -> bool:
        has_latest = not np.isnan(self.train.values[-1:]).all()  # which spares a look at the rest
        return not len(self.cells) or not (has_latest or self.train.observed.any())


@dataclass(frozen=True)
class Backtest:
    """A way to split data into windows."""

    windows: int
    validation: float = field(default=0, kw_only=True)  # a share, or a number of windows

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
        """Give the steps in a window, and from the data's first to the last window's last."""
        return panel.length, panel.length

    def refits(self, window: int) -> bool:
        """Tell whether the parameters are fitted here, or else kept from the window before."""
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


def hide(
    span: Panel, tested: np.ndarray, hidden: np.ndarray, validation: np.ndarray | None = None
) -> Split:
    """Split by masks [T, N] of the cells to score, to withhold, and to choose settings on."""
    cells = span.cells(tested)
    train = replace(span, values=np.where(hidden, np.nan, span.values))
    chosen = None if validation is None else np.broadcast_to(validation, tested.shape)[tested]
    return Split(train, cells, span.values[tested], np.zeros(len(cells), dtype=int), chosen)


def count_of(value: float, total: int) -> int:
    """Read a share of `total`, or a number."""
    return max(1, round(value * total)) if value < 1 else int(value)


def every_nth(count: int, share: float) -> np.ndarray:
    """Mark that share of `count` items, evenly spread, and beginning with the first."""
    marked = np.diff(np.ceil(np.arange(count + 1) * share - 1e-9)) > 0
    marked[1:2] = False  # so that even two items leave one to test
    return marked


@dataclass(frozen=True)
class Forecasting(Backtest):
    """Windows in the order of time, of which the earliest are for validation."""

    history: int | None = field(default=None, kw_only=True)  # the most steps to train on

    unit = "window"
    warm_starts = True

    @property
    def validation_windows(self) -> int:
        share = 0 < self.validation < 1
        return max(1, round(self.validation * self.windows)) if share else int(self.validation)

    def forecast(self, panel: Panel, window: int) -> Split:
        raise NotImplementedError

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        split = self.forecast(panel, window)
        if self.history and len(split.train.steps):
            split = replace(split, train=split.train.latest(self.history))
        count = self.validation_windows
        if not count:
            return split
        earlier = (self.forecast(panel, k).cells.steps for k in range(count)[::-1])
        last = next((steps.max() for steps in earlier if len(steps)), -np.inf)
        if window >= count and (split.cells.steps <= last).any():
            return replace(
                split.only(split.horizon < 0), cause="it shares a time with the validation windows"
            )
        return replace(split, validation=np.full(len(split.cells), window < count))


@dataclass(frozen=True)
class Extrapolation(Sliding, Forecasting):
    """If `expanding`, every window trains from step `start`."""

    expanding: bool = False
    refit: int = 1
    test: float | None = None  # if given, only the last steps are scored: a share, or a number

    @property
    def dependence(self) -> int:
        return -(-self.horizon // self.stride)

    @property
    def overlapping(self) -> bool:
        return self.windows > 1 and self.dependence > 1

    def spans(self, panel: Panel) -> tuple[int, int]:
        span, whole = super().spans(panel)
        whole = whole if self.test is None else min(whole, panel.length)
        if self.expanding:
            span = whole - self.start
        return min(span, (self.history or span) + self.horizon), whole

    def refits(self, window: int) -> bool:
        return bool(self.refit) and not window % self.refit

    def forecast(self, panel: Panel, window: int) -> Split:
        end = self.first_step(window) + self.train
        first = self.start if self.expanding else self.first_step(window)
        split = _forecast(panel.between(first, end), panel, end, self.horizon)
        if self.test is None:
            return split
        return split.only(split.cells.steps >= panel.length - count_of(self.test, panel.length))


@dataclass(frozen=True)
class Rounds(Forecasting):
    """A window per version of the data from `first` to `last`, if it has later steps to test."""

    horizon: int
    first: str | None = None
    last: str | None = None
    refit: int = 1
    versions: tuple[int, ...] = ()  # each window's position among them

    @property
    def dependence(self) -> int:
        return self.horizon

    def spans(self, panel: Panel) -> tuple[int, int]:
        return (max(panel.as_of(k).length for k in self.versions) + self.horizon,) * 2

    def refits(self, window: int) -> bool:
        return bool(self.refit) and not window % self.refit

    def forecast(self, panel: Panel, window: int) -> Split:
        train = panel.as_of(self.versions[window])
        return _forecast(train, panel, int(train.steps[-1]) + 1, self.horizon)


def _forecast(train: Panel, panel: Panel, end: int, horizon: int) -> Split:
    test = panel.between(end, end + horizon)
    cells = test.cells(test.observed)
    return Split(train, cells, test.values[test.observed], (cells.steps - end).astype(int) + 1)


@dataclass(frozen=True)
class Interpolation(Sliding):
    """A backtest that hides cells among the training steps."""

    fraction: float = 0.1
    block: int = 1
    together: bool = field(default=False, kw_only=True)  # all nodes lose the same steps
    mask: str | None = None  # the table that names the cells to hide, in place of a draw
    masked: np.ndarray | None = field(default=None, compare=False)  # [T, N]: 1 hidden, 2 scored too

    unit = "time"

    @property
    def dependence(self) -> int:
        return self.block

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        """Hide a window's cells, by the mask or at random."""
        first = self.first_step(window)
        length = self.train + self.horizon
        span = panel.between(first, first + length)
        if self.masked is not None:
            rows = (panel.steps >= first) & (panel.steps < first + length)
            # Whole runs of cells go to validation together.
            starts = np.diff((self.masked.T == 2) * 1, prepend=0) > 0
            runs = starts.cumsum().reshape(starts.shape).T - 1
            chosen = (
                every_nth(runs.max() + 2, self.validation)[runs[rows]] if self.validation else None
            )
            return hide(
                span, span.observed & (self.masked[rows] == 2), self.masked[rows] > 0, chosen
            )
        if not self.validation:
            hidden = self._draw(panel, first, length, [seed, window]) >= 0
            return hide(span, hidden, hidden)
        # One draw serves every window, so that none trains on another's test cells.
        whole = self.spans(panel)[1] - self.start
        offset = np.count_nonzero((panel.steps >= self.start) & (panel.steps < first))
        runs = self._draw(panel, self.start, whole, [seed, 0])
        chosen = every_nth(runs.max() + 2, self.validation)
        runs = runs[offset:][: len(span.steps)]
        return hide(span, runs >= 0, runs >= 0, chosen[runs])

    def _draw(self, panel: Panel, first: int, length: int, seeds: list[int]) -> np.ndarray:
        """Number the hidden runs of cells [T, N] in the order drawn. Other cells get −1."""
        span = panel.between(first, first + length)
        rng = np.random.default_rng(seeds)
        observed = span.observed
        nodes = 1 if self.together else len(span.nodes)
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
        place = np.argsort(order)[run]
        return np.where(eligible & (place <= np.searchsorted(totals, wanted)), place, -1)


@dataclass(frozen=True)
class HeldOutNodes(Backtest):
    """A window is one random split of the nodes that have data, over all times."""

    train_nodes: int
    test_nodes: int | list[str]  # named ones are held out in every split
    first: str | None = None  # this and the next limit the times that are scored
    last: str | None = None
    scored: np.ndarray | None = field(default=None, compare=False)  # those times, [T]

    @property
    def held_out(self) -> int:
        return self.test_nodes if isinstance(self.test_nodes, int) else len(self.test_nodes)

    unit = "node"

    def split(self, panel: Panel, window: int, seed: int) -> Split:
        """Hold out a window's nodes."""
        observed = panel.observed
        positions = np.arange(len(panel.nodes))

        def shuffled(window: int) -> np.ndarray:
            order = np.random.default_rng([seed, window]).permutation(
                positions[observed.any(axis=0)]
            )
            if isinstance(self.test_nodes, int):
                return order
            named = pd.Index(panel.nodes).get_indexer(self.test_nodes)
            return np.append(named, order[~np.isin(order, named)])

        order = shuffled(window)
        validation = None
        if self.validation:  # a node that is for validation is so in every split
            held = pd.unique(
                np.concatenate([shuffled(k)[: self.held_out] for k in range(self.windows)])
            )
            validation = np.isin(positions, held[every_nth(len(held), self.validation)])
        tested = np.isin(positions, order[: self.held_out])
        trained = np.isin(positions, order[self.held_out :][: self.train_nodes])
        scored = True if self.scored is None else self.scored[:, None]
        return hide(panel, observed & tested & scored, ~trained, validation)


BACKTESTS: dict[str, type[Backtest]] = {
    "extrapolation": Extrapolation,
    "interpolation": Interpolation,
    "rounds": Rounds,
    "nodes": HeldOutNodes,
}
