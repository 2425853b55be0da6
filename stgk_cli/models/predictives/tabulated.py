"""Distributions held as their quantiles at fixed normal scores, which is how any can be joined."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from stgk_cli.models.predictives.base import Columns, Predictive, Sampler
from stgk_cli.models.predictives.continuous import Continuous, Rounded, Warped, normal_density
from stgk_cli.models.predictives.transforms import Transform
from stgk_cli.runtime.threads import thread_count

# Among them are the hubs' levels, which so need no interpolation.
_LOWER = np.append(
    [-5, -4.5, -4.1, -3.7, -3.4, -3.1, -2.8, -2.55],
    ndtri([0.01, 0.016, 0.025, 0.036, *np.arange(2, 20) / 40]),
)
SCORES = np.concatenate([_LOWER, [0.0], -_LOWER[::-1]])
CELLS_AT_ONCE = 200  # so that the arrays of a mixture stay in the cache
QUICK_SCORES = np.linspace(-5, 5, 21)


@dataclass
class Tabulated(Continuous):
    """`values` [C, len(SCORES)], joined by straight lines. Equal ones are a point mass."""

    values: np.ndarray
    floor: float | np.ndarray = -np.inf

    @classmethod
    def of(cls, predictive: Predictive) -> "Tabulated":
        if isinstance(predictive, Tabulated):
            return predictive
        return cls(
            np.maximum.accumulate(predictive.quantiles(ndtr(SCORES)), axis=1).clip(max=1e150)
        )

    def _ends(self, piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.arange(len(self.values))
        return self.values[cells, piece], self.values[cells, piece + 1]

    def at_score(self, z: np.ndarray | float) -> np.ndarray:
        position = np.interp(z, SCORES, np.arange(len(SCORES))).round(10)
        piece = np.minimum(position, len(SCORES) - 2).astype(int)
        low, high = self._ends(piece)
        return low + (position - piece) * (high - low)

    def _placed(self, y: np.ndarray, at_most: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Give the score of y and its slope. Beyond the table the score grows as a logarithm."""
        passed = (self.values <= y[:, None] if at_most else self.values < y[:, None]).sum(axis=1)
        piece = np.clip(passed - 1, 0, len(SCORES) - 2)
        low, high = self._ends(piece)
        # Beyond a point mass at the table's end, the slope must still be finite.
        outside = (passed == 0) | (passed == len(SCORES))
        least = np.where(outside, 1e-3 * (self.values[:, -1] - self.values[:, 0]), 0.0)
        slope = np.diff(SCORES)[piece] / np.maximum(high - low, least + 1e-100)
        beyond = slope * (y - np.clip(y, low, high))
        z = np.where(
            passed == len(SCORES), SCORES[-1], SCORES[piece] + slope * (np.clip(y, low, high) - low)
        )
        z = z + np.sign(beyond) * np.minimum(np.log1p(np.abs(beyond)), 30)
        return z, slope / (1 + np.abs(beyond))

    def score_of(self, y: np.ndarray | float) -> np.ndarray:
        return self._placed(y + np.zeros(len(self.values)))[0]

    def log_density(self, y: np.ndarray) -> np.ndarray:
        z, slope = self._placed(y)
        return np.log(slope) - (z**2 + np.log(2 * np.pi)) / 2

    def reach(self) -> np.ndarray:
        return np.full(len(self.values), SCORES[-1])

    def crps(self, y: np.ndarray, kink: np.ndarray | float = -np.inf) -> np.ndarray:
        """Give the CRPS in closed form, as twice the mean excess of the quantiles over y, less that
        weighted by their level.
        """
        excess = self.values - y[:, None]
        z = np.clip(self.score_of(y), SCORES[0], SCORES[-1])
        slopes = np.diff(excess, axis=1) / np.diff(SCORES)
        heights = excess[:, :-1] - slopes * SCORES[:-1]
        piece = np.minimum(np.searchsorted(SCORES, z, "right"), len(SCORES) - 1) - 1
        cells = np.arange(len(y))
        mass = np.diff(ndtr(SCORES))
        moment = -np.diff(normal_density(SCORES))
        above = np.sum(
            (heights * mass + slopes * moment) * (np.arange(len(mass)) > piece[:, None]), axis=1
        )
        above += heights[cells, piece] * (ndtr(SCORES)[piece + 1] - ndtr(z))
        above += slopes[cells, piece] * (normal_density(z) - normal_density(SCORES)[piece + 1])
        by_level = ndtr(np.sqrt(2) * SCORES) / (2 * np.sqrt(np.pi)) - normal_density(SCORES) * ndtr(
            SCORES
        )
        return np.maximum(
            2 * above - heights @ np.diff(ndtr(SCORES) ** 2) - 2 * slopes @ np.diff(by_level), 0.0
        )

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        below, up_to = (ndtr(self._placed(y, at_most)[0]) for at_most in (False, True))
        on_mass = (self.values == y[:, None]).sum(axis=1) > 1
        density = np.where(on_mass, np.log(np.maximum(up_to - below, 1e-300)), self.log_density(y))
        return {
            "crps": self.crps(y),
            "log_density": np.where(y < self.floor, -np.inf, density),
            "pit": below + uniform * (up_to - below),
        }

    def undo(self, transform: Transform) -> "Tabulated":
        # A transform's own numbers are by cell, and so must lie along the last axis.
        values = np.array([transform.back(column) for column in self.values.T]).T
        return Tabulated(values, transform.lowest)


class _QuicklyScored(Warped):
    """A warped distribution whose CRPS is summed on a few fixed points."""

    def crps(self, y: np.ndarray, kink: np.ndarray | float = -np.inf) -> np.ndarray:
        """Sum the pinball losses at fixed scores, with a correction for the kink at `y`."""
        total = np.zeros(len(y))
        for z in QUICK_SCORES:
            excess = self.at_score(z) - y
            total += (np.maximum(excess, 0) - ndtr(z) * excess) * normal_density(z)
        # The trapezoid rule misses a known share of the kink, by its place between two scores.
        step = QUICK_SCORES[1] - QUICK_SCORES[0]
        z = np.clip(self.score_of(y), QUICK_SCORES[0], QUICK_SCORES[-1])
        place = (z - QUICK_SCORES[0]) / step % 1
        slope = (self.at_score(z + step / 4) - self.at_score(z - step / 4)) / (step / 2)
        missed = slope * normal_density(z) * step * (place**2 - place + 1 / 6) / 2
        return 2 * step * (total + missed)


def quickly_scored(predictive: Predictive) -> Predictive:
    """Give the same distribution with a far quicker CRPS, which is within 0.3% at each cell."""
    if isinstance(predictive, Rounded):
        return replace(predictive, inner=cast(Continuous, quickly_scored(predictive.inner)))
    if isinstance(predictive, Warped):
        return _QuicklyScored(predictive.inner, predictive.transform)
    return predictive


def _mixture(tables: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mix `tables` [M, C, J] by `weights` [M, C].

    The mixture is evaluated at all their quantiles.
    """
    cells, size = tables.shape[1:]
    joined = np.concatenate(tables, axis=1)
    rows = np.arange(cells)[:, None]
    order = np.argsort(joined, axis=1, kind="stable")
    knots = joined.take(order + rows * joined.shape[1])
    owners = order // size
    share = np.zeros(joined.shape)
    # Piece k of a table follows its k-th quantile. The first and the last are flat.
    starts = np.append(SCORES[0], SCORES)
    rises = np.diff(tables, axis=2)
    lows = np.concatenate([tables[..., :1], tables], axis=2)
    slopes = np.zeros((len(tables), cells, size + 1))
    np.divide(np.diff(SCORES), rises, out=slopes[..., 1:-1], where=rises > 1e-300)
    for member, weight in enumerate(weights):
        piece = np.cumsum(owners == member, axis=1)
        place = piece + rows * (size + 1)
        z = (knots - lows[member].take(place)) * slopes[member].take(place) + starts.take(piece)
        share += weight[:, None] * ndtr(z)
    scores = np.maximum.accumulate(ndtri(share), axis=1)
    # One interpolation serves all cells, once each has a stretch of the axis to itself.
    wanted = np.clip(SCORES, scores[:, :1], scores[:, -1:]) + 16 * rows
    found = np.interp(wanted, (scores + 16 * rows).ravel(), knots.ravel())
    return np.where(scores[:, :1] > SCORES, knots[:, :1], found)


def mixed(members: Sequence[Tabulated], weights: np.ndarray) -> Tabulated:
    """Mix the distributions in a linear pool, by `weights` [M, C] that add up to 1."""
    batches = [slice(k, k + CELLS_AT_ONCE) for k in range(0, weights.shape[1], CELLS_AT_ONCE)]

    def mix(batch: slice) -> np.ndarray:
        return _mixture(np.array([x.values[batch] for x in members]), weights[:, batch])

    with ThreadPoolExecutor(thread_count(4)) as threads:
        return Tabulated(np.vstack(list(threads.map(mix, batches))))


def averaged(members: Sequence[Tabulated], weights: np.ndarray) -> Tabulated:
    """Average the quantiles of log(1 + y), so that one member's overshoot does not carry the result
    away.
    """
    logs = [np.log1p(np.maximum(x.values, 0.0)) for x in members]
    return Tabulated(np.expm1(np.einsum("mc,mcj->cj", weights, logs)), 0.0)


def reshaped(predictive: Predictive, change: Callable[[np.ndarray], np.ndarray]) -> Predictive:
    """Give the distribution with its table changed, if it can have one."""
    if isinstance(predictive, Rounded):
        inner = Tabulated.of(predictive.inner)
        return replace(predictive, inner=replace(inner, values=change(inner.values)))
    if isinstance(predictive, Continuous):
        table = Tabulated.of(predictive)
        return replace(table, values=change(table.values))
    return predictive


@dataclass
class Capped(Predictive):
    """What lies above the `maximum` is a point mass there."""

    inner: Predictive
    maximum: float | np.ndarray

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.minimum(self.inner.quantiles(levels), self.maximum)

    def summary(self) -> Columns:
        return {name: np.minimum(x, self.maximum) for name, x in self.inner.summary().items()}

    def sampler(self) -> Sampler:
        draw = self.inner.sampler()
        return lambda scores, rng: np.minimum(draw(scores, rng), self.maximum)

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        if not (scores := self.inner.score(y, uniform)):
            return scores
        below = self.inner.score(y, 0 * uniform)["pit"]
        on_mass = y >= self.maximum
        return {
            "crps": Tabulated.of(self).crps(y),
            "log_density": np.where(
                on_mass, np.log(np.maximum(1 - below, 1e-16)), scores["log_density"]
            ),
            "pit": np.where(on_mass, below + uniform * (1 - below), scores["pit"]),
        }
