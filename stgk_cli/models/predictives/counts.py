"""The Poisson–lognormal distribution: a count whose log rate is Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, gammaln, logsumexp, ndtr, pdtr, wrightomega

from stgk_cli.models.predictives.base import Columns, Predictive, require_finite

POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
CRPS_POINTS = 200


@dataclass
class Counts(Predictive):
    mean: np.ndarray  # of the log rate
    sd: np.ndarray

    def cdf(self, k: np.ndarray) -> np.ndarray:
        """P(Y ≤ k) = P(Gamma(k + 1) > rate), by quadrature over whichever is narrower."""
        count, result = np.maximum(k, 0), np.empty(len(k))
        wide = self.sd**2 * (count + 1) > 1
        rates = np.exp(self.mean[~wide, None] + self.sd[~wide, None] * POINTS)
        result[~wide] = pdtr(count[~wide, None], rates) @ WEIGHTS
        distinct, position = np.unique(count[wide], return_inverse=True)
        levels = np.clip(ndtr(POINTS), 1e-15, 1 - 1e-15)
        logs = np.log(gammaincinv(distinct[:, None] + 1, levels))[position]
        result[wide] = ndtr((logs - self.mean[wide, None]) / self.sd[wide, None]) @ WEIGHTS
        return np.where(k < 0, 0.0, result)

    def quantile(self, level: float) -> np.ndarray:
        high = np.ceil(2 * np.exp(np.minimum(self.mean + 6 * self.sd, 34)) + 30)
        low = np.full_like(high, -1)
        while (high - low > 1).any():
            middle = np.floor((low + high) / 2)
            reached = self.cdf(middle) >= level
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        require_finite(self.mean, self.sd)
        return np.column_stack([self.quantile(level) for level in levels])

    def _log_mass(self, y: np.ndarray) -> np.ndarray:
        """By quadrature around the log rate that is likeliest given y, so that tails stay exact."""
        variance = self.sd**2
        pull = wrightomega(np.log(variance) + self.mean + y * variance).real
        width = (self.sd / np.sqrt(1 + pull))[:, None]
        f = (self.mean + y * variance - pull)[:, None] + width * POINTS
        joint = (
            y[:, None] * f
            - np.exp(f)
            - ((f - self.mean[:, None]) ** 2 / variance[:, None] - POINTS**2) / 2
        )
        return logsumexp(joint, b=WEIGHTS * width / self.sd[:, None], axis=1) - gammaln(y + 1)

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        # Σₖ (F(k) − [y ≤ k])², term by term for small counts and by trapezoids for large ones.
        low, high = np.minimum(self.quantile(1e-5), y), np.maximum(self.quantile(1 - 1e-5), y) + 1
        grid = np.expm1(np.linspace(np.log1p(low), np.log1p(high), CRPS_POINTS)).round()
        grid = np.sort(np.vstack([grid, y - 1, y]), axis=0)
        terms = np.array([(self.cdf(k) - (y <= k)) ** 2 for k in grid])
        steps = np.diff(grid, axis=0)
        crps = np.sum(steps * terms[:-1] + (steps - 1) / 2 * np.diff(terms, axis=0), axis=0)
        below = self.cdf(y - 1)
        return {
            "crps": crps,
            "log_density": self._log_mass(y),
            "pit": below + uniform * (self.cdf(y) - below),
        }
