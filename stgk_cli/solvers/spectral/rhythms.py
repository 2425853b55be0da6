"""Nodes with their own rhythm: the kinds of frequency, each node's gains, and a seasonal start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import gaussian_filter1d
from scipy.special import polygamma

FEWEST_CYCLES = 2.5  # of a period in the data, for its harmonics to be told apart
STANDING_OUT = 5.0  # times their neighbours' power
STANDING_OUT_IN_RHYTHM = 1.3  # the same, where a shorter period's harmonics hold much of the power
MUCH_POWER = 1 / 3
FEWEST_HARMONICS = 6  # fewer cannot tell what the nodes share, which the kernel's season can
HAT_WIDTH = 0.35  # in the logarithm of the frequency
BROAD_OFFSET = 12  # widens the hats at the lowest frequencies, which have few values each
HARMONIC_OFFSET = 3
LEAST_SPREAD = 0.01  # of the nodes' log gains
PHASE_PRIOR = 0.3  # cycles, for which all nodes' mean at a phase counts beside a node's own
FEW_FREQUENCIES = 20  # in a hat, beside which its nodes' own gains count for half


def whole_periods(periods: Sequence[float], steps: int) -> list[int]:
    """Choose the periods of whole steps that fit the data often enough, each dividing the next."""
    chosen: list[int] = []
    for period in sorted(periods):
        fits = not period % 1 and period > 1 and FEWEST_CYCLES * period <= steps
        if fits and not (chosen and period % chosen[-1]):
            chosen.append(int(period))
    return chosen


@dataclass(frozen=True)
class Kinds:
    """A circle's frequencies by kind: the harmonics of each period, and the `broad` rest.

    `lines` are those of the broad ones at which a short period stands out. They take no gains,
    since a node's noise at the frequencies around them says nothing of the size of its season.
    """

    broad: np.ndarray
    harmonics: list[np.ndarray]
    lines: np.ndarray

    @classmethod
    def of(cls, grid: np.ndarray, periods: Sequence[int]) -> "Kinds":
        """Sort the frequencies of a `grid` [N, L] with gaps, whose length each period divides.

        Harmonics that do not stand out from their neighbours are better learned together with them.
        """
        length = grid.shape[1]
        frequencies = np.arange(length // 2 + 1)
        is_broad = np.ones(len(frequencies), bool)
        is_line = np.zeros(len(frequencies), bool)
        harmonics = []
        # Scattered gaps spread this share of the power evenly over all frequencies.
        seen = ~np.isnan(grid)
        scattered = np.count_nonzero(seen[:, :-1] & ~seen[:, 1:]) / np.count_nonzero(seen)
        seen_share = seen[seen.any(axis=1)][:, seen.any(axis=0)].mean()
        needed = STANDING_OUT
        for k, period in enumerate(periods):
            left = np.nan_to_num(grid - phase_means(grid, periods[:k]))
            power = np.mean(np.abs(fft.rfft(left)) ** 2, axis=0)
            around = np.convolve(np.pad(power, 2, mode="reflect"), [1, 1, 0, 1, 1], "valid") / 4
            chosen = is_broad & (frequencies % (length // period) == 0) & (frequencies > 0)
            floor = min(scattered * power.mean() * chosen.sum(), 0.8 * around[chosen].sum())
            peaks = power[chosen].sum() - floor
            ground = around[chosen].sum() - floor
            if peaks <= needed * ground:
                continue
            if chosen.sum() < FEWEST_HARMONICS:
                is_line |= chosen
                continue
            is_broad &= ~chosen
            harmonics.append(frequencies[chosen])
            if peaks - ground > MUCH_POWER * seen_share * power.sum():
                needed = STANDING_OUT_IN_RHYTHM
        return cls(frequencies[is_broad], harmonics, frequencies[is_broad & is_line])


def _hats(count: int, offset: int) -> sparse.csr_array:
    """Give weights [count, hats] that add up to 1 for each frequency."""
    positions = np.log1p(np.arange(count) / offset) / HAT_WIDTH
    below = positions.astype(int)
    rows = np.tile(np.arange(count), 2)
    weights = np.append(1 - (positions - below), positions - below)
    hats = sparse.csr_array((weights, (rows, np.append(below, below + 1))))
    return hats[:, np.flatnonzero(hats.sum(axis=0))]


def _log_gains(ratios: np.ndarray, offset: int, known: np.ndarray, caution: float) -> np.ndarray:
    """Smooth `ratios` [N, F] along the frequencies, and shrink each node's towards all nodes'."""
    hats = _hats(ratios.shape[1], offset)
    counts = hats.sum(axis=0)
    means = np.maximum(ratios @ hats / counts, 1e-6)
    logs = np.log(means)
    noise = polygamma(1, 1.5 * counts)
    spread = np.maximum(logs[known].var(axis=0) - noise, LEAST_SPREAD)
    weights = spread / (spread + noise) * counts / (counts + caution) * known[:, None]
    shrunk = weights * logs + (1 - weights) * np.log(means[known].mean(axis=0))
    return shrunk @ hats.T


def learn_gains(ratios: np.ndarray, kinds: Kinds, known: np.ndarray) -> np.ndarray:
    """Give the gains [N, F] from each node's periodogram over what the kernel expects of it.

    The nodes that are not `known` have no values, and get the gains that all share.
    """
    logs = np.zeros(ratios.shape)
    broad = kinds.broad[1:]  # a node's mean was taken off, so frequency 0 tells nothing
    broad = np.setdiff1d(broad, kinds.lines)
    logs[:, broad] = _log_gains(ratios[:, broad], BROAD_OFFSET, known, FEW_FREQUENCIES)
    logs[:, 0] = logs[:, broad[0]]
    for harmonics in kinds.harmonics:
        logs[:, harmonics] = _log_gains(ratios[:, harmonics], HARMONIC_OFFSET, known, 0)
    return np.exp(logs / 2)


def phase_means(grid: np.ndarray, periods: Sequence[int]) -> np.ndarray:
    """Give each node's usual values [N, L] by the phase of each period in turn."""
    seen = ~np.isnan(grid)
    usual = np.zeros(grid.shape)
    for period in periods:
        shape = len(grid), -1, period
        sums = np.where(seen, grid - usual, 0.0).reshape(shape).sum(axis=1)
        counts = seen.reshape(shape).sum(axis=1, dtype=float)
        width = max(period / 150, 0.3)
        sums, counts = (gaussian_filter1d(x, width, mode="wrap") for x in (sums, counts))
        shared = sums.sum(axis=0) / (counts.sum(axis=0) + PHASE_PRIOR)  # for a phase that is unseen
        usual += np.tile(
            (sums + PHASE_PRIOR * shared) / (counts + PHASE_PRIOR), grid.shape[1] // period
        )
    return usual
