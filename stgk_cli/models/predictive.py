"""Predictive distributions of new observations, in the data's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from stgk_cli.errors import FitError
from stgk_cli.models.transforms import Transform

Columns = dict[str, np.ndarray]
Z_95 = float(ndtri(0.975))


def _normal_density(z: np.ndarray) -> np.ndarray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def require_finite(*arrays: np.ndarray) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise FitError("The predictions are not finite. Try another transform or start values.")


class Predictive(ABC):
    @abstractmethod
    def summary(self) -> Columns:
        """The median as `prediction`, and the central 95% interval as `lower` and `upper`."""

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        """`crps`, `log_density` and `pit`. `uniform` draws spread the PIT over a point mass."""
        return {}


@dataclass
class Point(Predictive):
    """A prediction with no distribution."""

    value: np.ndarray

    def summary(self) -> Columns:
        require_finite(self.value)
        return {"prediction": self.value}


@dataclass
class Gaussian(Predictive):
    """Normal after the transform."""

    mean: np.ndarray
    variance: np.ndarray
    transform: Transform

    def summary(self) -> Columns:
        reach = Z_95 * np.sqrt(self.variance)
        with np.errstate(over="ignore"):
            levels = [self.transform.back(self.mean + shift) for shift in (0, -reach, reach)]
        require_finite(*levels)
        return dict(zip(["prediction", "lower", "upper"], levels, strict=True))

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        sd = np.sqrt(self.variance)
        z = (self.transform.forward(y) - self.mean) / sd
        log_density = -(z**2 + np.log(2 * np.pi * self.variance)) / 2
        if not self.transform.floored:
            crps = sd * (z * (2 * ndtr(z) - 1) + 2 * _normal_density(z) - 1 / np.sqrt(np.pi))
            return {"crps": crps, "log_density": log_density, "pit": ndtr(z)}
        on_mass = y == 0
        log_density += self.transform.log_slope(np.where(on_mass, 1.0, y))
        return {
            "crps": self._floored_crps(y, z, sd),
            "log_density": np.where(on_mass, log_ndtr(z), log_density),
            "pit": np.where(on_mass, uniform, 1.0) * ndtr(z),
        }

    def _floored_crps(self, y: np.ndarray, z: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Twice the mean pinball loss over all quantiles, integrated between its two kinks."""
        low, high = np.full_like(z, -9.0), 9.0 + sd
        edges = [low, np.clip(-self.mean / sd, low, high), np.clip(z, low, high), high]
        total = np.zeros_like(z)
        for start, stop, above in zip(edges[:-1], edges[1:], [False, False, True], strict=True):
            for point, weight in zip(*np.polynomial.legendre.leggauss(64), strict=True):
                level = (start + stop) / 2 + point * (stop - start) / 2
                excess = self.transform.back(self.mean + sd * level) - y
                slope = ndtr(-level) if above else -ndtr(level)
                total += weight * (stop - start) * slope * excess * _normal_density(level)
        return total


@dataclass
class Classes(Predictive):
    """`shares` [C, classes] are probabilities, or only votes if not `calibrated`."""

    shares: np.ndarray
    labels: tuple[str, ...]
    calibrated: bool = True

    def summary(self) -> Columns:
        require_finite(self.shares)
        chosen = np.array(self.labels, dtype=object)[self.shares.argmax(axis=1)]
        probability = self.shares.max(axis=1) * (1.0 if self.calibrated else np.nan)
        return {"prediction": chosen, "probability": probability}

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        if not self.calibrated:
            return {}
        return {"log_density": np.log(self.shares[np.arange(len(y)), y.astype(int)])}
