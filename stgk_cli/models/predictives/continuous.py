"""Distributions with a density, each described by how it bends a standard normal score z."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import betaln, log_ndtr, ndtr, ndtri, stdtr, stdtrit

from stgk_cli.models.predictives.base import Columns, Predictive, Sampler
from stgk_cli.models.predictives.transforms import Transform
from stgk_cli.runtime.lazy import imported

Z_95 = float(ndtri(0.975))
SCORES = np.linspace(-5, 5, 1001)
_legendre = cache(np.polynomial.legendre.leggauss)


def normal_density(z: np.ndarray) -> np.ndarray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


class Continuous(Predictive):
    """A distribution that is given by its quantile at each normal score."""

    @property
    def crps_points(self) -> int:
        """The points of quadrature for each piece of the CRPS."""
        return 64

    @abstractmethod
    def at_score(self, z: np.ndarray | float) -> np.ndarray:
        """Give the quantiles [C] at the levels Φ(z)."""

    @abstractmethod
    def score_of(self, y: np.ndarray | float) -> np.ndarray:
        """Give the inverse of `at_score`."""

    @abstractmethod
    def log_density(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def reach(self) -> np.ndarray:
        """Give the scores [C] beyond which the CRPS gains nothing, even under an exponential."""

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.column_stack([self.at_score(z) for z in ndtri(levels)])

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        pit = ndtr(self.score_of(y))
        return {"crps": self.crps(y), "log_density": self.log_density(y), "pit": pit}

    def crps(self, y: np.ndarray, kink: np.ndarray | float = -np.inf) -> np.ndarray:
        """Give twice the mean pinball loss over all quantiles, integrated between its kinks."""
        high = self.reach()
        low = np.maximum(-high, -9.0)
        edges = [low, np.clip(kink, low, high), np.clip(self.score_of(y), low, high), high]
        total = np.zeros(len(y))
        for start, stop, above in zip(edges[:-1], edges[1:], [False, False, True], strict=True):
            for point, weight in (
                zip(*_legendre(self.crps_points), strict=True) if (stop > start).any() else ()
            ):
                z = (start + stop) / 2 + point * (stop - start) / 2
                slope = ndtr(-z) if above else -ndtr(z)
                total += (
                    weight * (stop - start) * slope * (self.at_score(z) - y) * normal_density(z)
                )
        return total

    def sampler(self) -> Sampler:
        table = imported("models.predictives.tabulated:Tabulated").of(self)
        return lambda scores, rng: table.at_score(scores)

    def undo(self, transform: Transform) -> Predictive:
        return Warped(self, transform)


@dataclass
class Gaussian(Continuous):
    """A normal distribution at each cell."""

    mean: np.ndarray
    variance: np.ndarray

    def __post_init__(self) -> None:
        self.sd = np.sqrt(self.variance)

    def at_score(self, z: np.ndarray | float) -> np.ndarray:
        return self.mean + self.sd * z

    def score_of(self, y: np.ndarray | float) -> np.ndarray:
        return (y - self.mean) / self.sd

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return -(self.score_of(y) ** 2 + np.log(2 * np.pi * self.variance)) / 2

    def reach(self) -> np.ndarray:
        return 9.0 + np.minimum(self.sd, 20.0)

    def crps(self, y: np.ndarray, kink: np.ndarray | float = -np.inf) -> np.ndarray:
        z = self.score_of(y)
        return self.sd * (z * (2 * ndtr(z) - 1) + 2 * normal_density(z) - 1 / np.sqrt(np.pi))


@cache
def _student_table(degrees: float) -> np.ndarray:
    return np.arcsinh(stdtrit(degrees, ndtr(SCORES)))


@dataclass
class Student(Continuous):
    """Student's t about `mean`, with `degrees` [C] and the squared scale `variance`."""

    mean: np.ndarray
    variance: np.ndarray
    degrees: np.ndarray

    def __post_init__(self) -> None:
        self.sd = np.sqrt(self.variance)
        self.kinds, self.kind = np.unique(self.degrees, return_inverse=True)

    def at_score(self, z: np.ndarray | float) -> np.ndarray:
        if not np.ndim(z):
            return self.mean + self.sd * stdtrit(self.kinds, ndtr(z))[self.kind]
        # From a table, since only the CRPS asks for these.
        place = (np.clip(z, SCORES[0], SCORES[-1] - 1e-9) - SCORES[0]) / (SCORES[1] - SCORES[0])
        below = place.astype(int)
        low, high = (self.tables[self.kind * len(SCORES) + below + k] for k in (0, 1))
        return self.mean + self.sd * np.sinh(low + (place - below) * (high - low))

    @cached_property
    def tables(self) -> np.ndarray:
        return np.concatenate([_student_table(degrees) for degrees in self.kinds])

    @property
    def crps_points(self) -> int:
        return 20  # more would not be seen beside the table's own error

    def score_of(self, y: np.ndarray | float) -> np.ndarray:
        t = (y - self.mean) / self.sd
        return -np.sign(t) * ndtri(np.maximum(stdtr(self.degrees, -np.abs(t)), 1e-300))

    def log_density(self, y: np.ndarray) -> np.ndarray:
        t = (y - self.mean) / self.sd
        degrees = self.degrees
        height = -betaln(degrees / 2, 0.5) - np.log(degrees * self.variance) / 2
        return height - (degrees + 1) / 2 * np.log1p(t**2 / degrees)

    def reach(self) -> np.ndarray:
        return np.full(len(self.mean), SCORES[-1])


@dataclass
class Warped(Continuous):
    """Distributed as `inner` after the `transform`."""

    inner: Continuous
    transform: Transform

    @property
    def crps_points(self) -> int:
        return self.inner.crps_points

    def at_score(self, z: np.ndarray | float) -> np.ndarray:
        return self.transform.back(self.inner.at_score(z))

    def score_of(self, y: np.ndarray | float) -> np.ndarray:
        return self.inner.score_of(self.transform.forward(np.asarray(y)))

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return self.inner.log_density(self.transform.forward(y)) + self.transform.log_slope(y)

    def reach(self) -> np.ndarray:
        return self.inner.reach()

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        """Score true values in the data's units, with a point mass at the transform's floor."""
        if self.transform.floor is None:
            return super().score(y, uniform)
        # The training cells may all be above 0, and a later value below.
        lowest = self.transform.lowest
        below = np.maximum(lowest - y, 0.0)
        y = np.maximum(y, lowest)
        z = self.score_of(y)
        on_mass = y == lowest
        floor = self.transform.floor
        kink = self.inner.score_of(np.nan_to_num(floor, neginf=0.0))
        log_density = np.where(on_mass, log_ndtr(z), self.log_density(y + on_mass))
        return {
            "crps": self.crps(y, np.where(np.isfinite(floor), kink, -np.inf)) + below,
            "log_density": np.where(below, -np.inf, log_density),
            "pit": np.where(on_mass, uniform * (below == 0), 1.0) * ndtr(z),
        }


@dataclass
class Rounded(Predictive):
    """`inner` for whole numbers. A lower bound of 0.2 would miss every zero."""

    inner: Continuous
    from_zero: bool | np.ndarray

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return self.inner.quantiles(levels).round() + 0.0

    def sampler(self) -> Sampler:
        draw = self.inner.sampler()
        return lambda scores, rng: draw(scores, rng).round() + 0.0

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        floor = np.where(self.from_zero, 0.0, -np.inf)
        below, up_to = (
            np.where(edge < floor, 0.0, ndtr(self.inner.score_of(np.maximum(edge, floor))))
            for edge in (y - 0.5, y + 0.5)
        )
        pit = below + uniform * (up_to - below)
        return self.inner.score(y, uniform) | {"pit": pit}


def rescaled(inner: Predictive, centre: Any, scale: Any, added_variance: Any = 0.0) -> Predictive:
    """Give the distribution of `centre` + `scale`·y, each [C].

    `added_variance` needs a variance to add to.
    """
    if isinstance(inner, Gaussian | Student):
        variance = scale**2 * inner.variance + added_variance
        return replace(inner, mean=centre + scale * inner.mean, variance=variance)
    floor = None
    if isinstance(inner, Warped) and inner.transform.floor is not None:
        floor = inner.transform.lowest
    return inner.undo(
        Transform(
            lambda y: (y - centre) / scale,
            lambda z: (centre + scale * z.T).T,
            lambda y: -np.log(scale),
            floor,
        )
    )
