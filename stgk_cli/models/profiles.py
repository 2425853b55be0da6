"""Each node's usual day and week, from the periods before. Nothing after an origin is read."""

from functools import cached_property

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar

DISCOUNT = 0.95  # of each earlier period
DAY_PRIOR = 0.1  # periods that are taken to have shown no departure from the node's level
WEEK_PRIOR = 0.8  # at most
RECENT_DISCOUNTS = (0.0, 0.6)  # of yesterday's departure from the profile, and of the last days'


def profile_periods(panel: Panel, period: float | None) -> tuple[int, ...]:
    """Give the steps of the day, and of the week if there is one; or none, if they are uneven."""
    if not period or period % 1 or period < 2 or panel.static or (panel.steps % 1).any():
        return ()
    timeline = panel.timeline
    is_day = isinstance(timeline, Calendar) and timeline.spacing < DAY and period == timeline.period
    return (int(period), 7 * int(period)) if is_day else (int(period),)


class _Memory:
    """A smoothed, discounted mean of `values` [T, N] over each phase of a period."""

    def __init__(
        self, values: np.ndarray, period: int, width: float, discount: float, prior: float
    ) -> None:
        self.period = period
        self.reach = min(int(3 * width + 0.5), period - 1)  # of the smoothing, in steps
        sums, weights = (
            gaussian_filter1d(
                self._summed(x, discount), width, 0, mode="constant", radius=self.reach
            )
            for x in (np.nan_to_num(values), ~np.isnan(values) * 1.0)
        )
        # The last row serves for the times before the first.
        self.means = np.pad(sums / (weights + prior), [(0, 1), (0, 0)])

    def _summed(self, values: np.ndarray, discount: float) -> np.ndarray:
        padded = np.pad(values, [(0, -len(values) % self.period), (0, 0)])
        by_period = padded.reshape(-1, self.period, values.shape[1])
        summed = signal.lfilter([1], [1, -discount], by_period, axis=0)
        return summed.reshape(padded.shape)[: len(values)]

    def rows(self, targets: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Find each target's phase in the latest period that lies wholly before its origin."""
        periods_back = np.maximum(-((origins - targets - self.reach) // self.period), 1)
        return np.maximum(targets - periods_back * self.period, -1)


def _noise_over_pattern(values: np.ndarray, period: int) -> float:
    """Give the prior that suits values [T, N], by how closely one period repeats the last."""
    pairs = np.stack([values[period:], values[:-period]])
    pairs = np.where(np.isnan(pairs).any(axis=0), 0.0, pairs)
    sizes = np.sqrt(np.prod(np.sum(pairs**2, axis=1), axis=0))
    if not sizes.any():
        return WEEK_PRIOR
    correlation = np.mean(np.sum(pairs[0] * pairs[1], axis=0)[sizes > 0] / sizes[sizes > 0])
    return float(np.clip(1 / max(correlation, 1e-3) - 1, DAY_PRIOR, WEEK_PRIOR))


class Profile:
    """The profile of some `values` [T, N] about a level of 0, on the steps of a `panel`."""

    def __init__(
        self,
        panel: Panel,
        values: np.ndarray,
        periods: tuple[int, ...],
        week_prior: float | None = None,
    ) -> None:
        """Without a `week_prior`, it is learned from all the values."""
        self.timeline = panel.timeline
        self.periods = periods
        self.width = max(periods[0] / 400, 0.3)
        self.first = panel.steps[0]
        self._shifts = np.zeros(0, int)
        # By the local clock, which skips an hour in spring and has one twice in autumn.
        slots, rows = np.unique(self.slots(panel.steps), return_index=True)
        self.left = np.full((slots[-1] + 1, values.shape[1]), np.nan)
        self.left[slots[slots >= 0]] = values[rows[slots >= 0]]
        self.parts = [self._taken_off(periods[0], self.width, DAY_PRIOR)]
        self.week_prior = week_prior
        if len(periods) > 1:
            self.week_prior = week_prior or _noise_over_pattern(self.left, periods[1])
            self.parts.append(self._taken_off(periods[1], 2 * self.width, self.week_prior))

    def _taken_off(self, period: int, width: float, prior: float) -> _Memory:
        memory = _Memory(self.left, period, width, DISCOUNT, prior)
        slots = np.arange(len(self.left))
        self.left = self.left - memory.means[memory.rows(slots, slots - 1)]
        return memory

    @cached_property
    def recent(self) -> list[_Memory]:
        """The latest departures from the profile at each time of day."""
        day = self.periods[0]
        return [_Memory(self.left, day, 3 * self.width, x, DAY_PRIOR) for x in RECENT_DISCOUNTS]

    def slots(self, steps: np.ndarray) -> np.ndarray:
        """Count steps from the first by the local clock."""
        counts = np.rint(steps - self.first).astype(int)
        timeline = self.timeline
        if not isinstance(timeline, Calendar) or timeline.first.tz is None or timeline.hours:
            return counts
        if counts.max(initial=0) >= len(self._shifts):
            every = np.arange(counts.max(initial=0) + self.periods[-1])
            local = timeline.local(self.first + every)
            self._shifts = np.rint((local - local[0]) / timeline.spacing).astype(int) - every
        return counts + self._shifts[np.maximum(counts, 0)]

    def _rows(self, memory: _Memory, steps: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return memory.rows(self.slots(steps), self.slots(origins))

    def at(self, steps: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Give all nodes' profile [S, N] at those steps, as it was known at their `origins`."""
        return np.sum([x.means[self._rows(x, steps, origins)] for x in self.parts], axis=0)

    def at_cells(self, nodes: np.ndarray, steps: np.ndarray, origins: np.ndarray) -> np.ndarray:
        return np.sum([x.means[self._rows(x, steps, origins), nodes] for x in self.parts], axis=0)

    def inputs(self, steps: np.ndarray, origins: np.ndarray) -> list[np.ndarray]:
        """Give the day's part, the whole profile, and the two recent departures, each [S, N]."""
        day, *recent = (
            x.means[self._rows(x, steps, origins)] for x in (self.parts[0], *self.recent)
        )
        return [day, self.at(steps, origins), *recent]
