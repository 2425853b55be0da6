"""What every predictive distribution offers, and the two that have no quantiles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stgk_cli.errors import FitError
from stgk_cli.models.predictives.transforms import Transform

Columns = dict[str, np.ndarray]
Sampler = Callable[[np.ndarray, np.random.Generator], np.ndarray]
SUMMARY = {"prediction": 0.5, "lower": 0.025, "upper": 0.975}


def require_finite(*arrays: np.ndarray) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise FitError("The predictions are not finite. Try another transform or start values.")


class Predictive(ABC):
    """Of a new observation at each of C cells."""

    @abstractmethod
    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Give the quantiles [C, len(levels)], with NaN at a level that the model says nothing
        about.
        """

    def summary(self) -> Columns:
        """Give the median as `prediction`, and the central 95% interval as `lower` and `upper`."""
        values = self.quantiles(list(SUMMARY.values()))
        require_finite(values)
        return dict(zip(SUMMARY, values.T, strict=True))

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        """Give `crps`, `log_density` and `pit` at `y`.

        The `uniform` draws spread the PIT over a point mass.
        """
        return {}

    def sampler(self) -> Sampler:
        """Give a function from standard normal scores to draws [R, C], each by its own cell's
        distribution. The scores are [R, C], or [R, 1] for the same one at all cells.
        """
        raise NotImplementedError

    def undo(self, transform: Transform) -> "Predictive":
        """Give the distribution in the data's units, if this one is in those that `transform` leads
        to.
        """
        raise NotImplementedError


@dataclass
class Point(Predictive):
    """A prediction with no distribution."""

    value: np.ndarray

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.full((len(self.value), len(levels)), np.nan)

    def summary(self) -> Columns:
        require_finite(self.value)
        return {"prediction": self.value}

    def undo(self, transform: Transform) -> Predictive:
        return Point(transform.back(self.value))


@dataclass
class Classes(Predictive):
    """`shares` [C, classes] are probabilities, or only votes if not `calibrated`."""

    shares: np.ndarray
    labels: tuple[str, ...]
    calibrated: bool = True

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.full((len(self.shares), len(levels)), np.nan)

    def summary(self) -> Columns:
        require_finite(self.shares)
        chosen = np.array(self.labels, dtype=object)[self.shares.argmax(axis=1)]
        probability = self.shares.max(axis=1) * (1.0 if self.calibrated else np.nan)
        return {"prediction": chosen, "probability": probability}

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        if not self.calibrated:
            return {}
        return {"log_density": np.log(self.shares[np.arange(len(y)), y.astype(int)])}
