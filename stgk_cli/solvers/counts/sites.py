"""A count times a Gaussian belief about its log rate f, and the Gaussian site that stands for it.

The count is negative binomial with mean exp(f) and a `size`, or Poisson if that is infinite.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln, digamma, gammaln

POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
LOG_WEIGHTS = np.log(WEIGHTS / WEIGHTS.sum()) + POINTS**2 / 2
LEAST_PRECISION = 1e-6


def log_constant(y: np.ndarray, size: Any) -> np.ndarray:
    """Give the part of a count's log probability that does not depend on f."""
    if np.isinf(size).all():
        return -gammaln(y + 1)
    return -betaln(size, y + 1) - np.log(y + size) - y * np.log(size)


def constant_slope(y: np.ndarray, size: float) -> np.ndarray:
    return digamma(y + size) - digamma(size) - y / size


def _mode(y: np.ndarray, mean: np.ndarray, variance: np.ndarray, size: float) -> list[np.ndarray]:
    """Find the mode of likelihood × belief, and the curvature there."""
    belief = 1 / variance
    inflation = 1 + y / size
    f = (mean * belief + y / inflation * np.log(y + 0.5)) / (belief + y / inflation)
    for _ in range(100):
        rate = np.exp(f)
        damping = 1 + rate / size
        pull = inflation * rate / damping
        curvature = pull / damping + belief
        step = (y - pull - (f - mean) * belief) / curvature
        f = f + np.minimum(np.maximum(step, -1.5), 1.5)
        if not (step * step * curvature > 1e-4).any():
            break
    return [f, curvature]


@dataclass
class Site:
    """By quadrature about the mode; about the belief's mean, it would miss a large count."""

    y: np.ndarray
    belief_mean: np.ndarray
    belief_variance: np.ndarray
    size: Any  # one, or one for each count

    def __post_init__(self) -> None:
        y = self.y
        mean = self.belief_mean
        variance = self.belief_variance
        size = self.size
        mode, curvature = _mode(y, mean, variance, size)
        self.f = f = mode + POINTS[:, None] / np.sqrt(curvature)
        self.rate = np.exp(f)
        cost = self.rate if np.isinf(size).all() else (y + size) * np.log1p(self.rate / size)
        logs = y * f - cost - (f - mean) ** 2 / (2 * variance) + LOG_WEIGHTS[:, None]
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        self.log_mass = top + np.log(total / np.sqrt(curvature * variance))  # less `log_constant`
        self.weights = weights / total
        self.mean = (self.weights * f).sum(axis=0)
        self.variance = (self.weights * (f - self.mean) ** 2).sum(axis=0)
        # As an observation `value` of f with a variance `noise`, it gives that mean and variance.
        self.noise = 1 / np.maximum(1 / self.variance - 1 / variance, LEAST_PRECISION)
        self.value = mean + (self.mean - mean) * (1 + self.noise / variance)

    def pull_back(
        self, d_mass: float, d_value: np.ndarray, d_noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Carry the gradients in the log mass and the site back to the belief and the size."""
        mean = self.belief_mean
        variance = self.belief_variance
        noise = self.noise
        shift = (self.mean - mean) / variance
        d_precision = -(d_noise + d_value * shift) * noise**2 * (noise < 1 / LEAST_PRECISION)
        centred = self.f - self.mean
        effect = d_mass + d_value * (1 + noise / variance) * centred
        effect = self.weights * (
            effect - d_precision * (centred**2 / self.variance - 1) / self.variance
        )
        score = (self.f - mean) / variance
        d_mean = (effect * score).sum(axis=0) - d_value * noise / variance
        d_variance = (effect * (score**2 - 1 / variance)).sum(axis=0) / 2
        d_variance += d_precision / variance**2 - d_value * shift * noise / variance
        if np.isinf(self.size):
            return d_mean, d_variance, 0.0
        ratio = self.rate / self.size
        by_size = (1 + self.y / self.size) * ratio / (1 + ratio) - np.log1p(ratio)
        return d_mean, d_variance, float((effect * by_size).sum())
