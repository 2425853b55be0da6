"""A count whose log rate is Gaussian: negative binomial of some `size`, or else Poisson."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, gammaincinv, ndtr, ndtri, pdtr, polygamma

from stgk_cli.models.predictives.base import Columns, Predictive, Sampler, require_finite
from stgk_cli.models.predictives.bend import bend
from stgk_cli.solvers.counts.sites import Site, log_constant

POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
LEVELS = np.clip(ndtr(POINTS), 1e-15, 1 - 1e-15)
CRPS_POINTS = 200
LARGEST = 2.0**52


def _distinct(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pairs, position = np.unique(first + 1j * second, return_inverse=True)
    return pairs.real, pairs.imag, position


@dataclass
class Counts(Predictive):
    """Counts whose log rate is normal: Poisson, or negative binomial with a `size`."""

    mean: np.ndarray  # of the log rate
    sd: np.ndarray
    size: Any = np.inf  # one, or one for each cell
    knee: np.ndarray | None = None  # [C], beyond which it is bent

    def __post_init__(self) -> None:
        self.poisson = np.isinf(self.size).all()
        self.size = np.broadcast_to(self.size, len(self.mean))
        self.scatter = 0 * self.mean if self.poisson else polygamma(1, self.size)

    def _given_rates(self, cells: np.ndarray, k: np.ndarray) -> np.ndarray:
        rates = np.exp(self.mean[cells, None] + self.sd[cells, None] * POINTS)
        if self.poisson:
            return pdtr(k[:, None], rates)
        size = self.size[cells, None]
        return betainc(size, k[:, None] + 1, size / (size + rates))

    def _given_thresholds(self, cells: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Give the chance of at most k.

        Y ≤ k just if the rate is below Gamma(k + 1), over Gamma(size)/size.
        """
        k, size, position = _distinct(k, np.zeros(()) if self.poisson else self.size[cells])
        if self.poisson:
            logs = np.log(gammaincinv(k[:, None] + 1, LEVELS))
        else:
            share = betaincinv(size[:, None], k[:, None] + 1, LEVELS)
            with np.errstate(divide="ignore"):
                logs = np.log(size[:, None]) + np.log1p(-share) - np.log(share)
        return ndtr((logs[position] - self.mean[cells, None]) / self.sd[cells, None])

    def cdf(self, k: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """Give P(Y ≤ k), by quadrature over the rate or the threshold, whichever is narrower."""
        which = np.broadcast_to(np.arange(len(self.mean)) if cells is None else cells, k.shape)
        which, count, position = _distinct(which.ravel(), np.maximum(k, 0).ravel())
        which = which.astype(int)
        result = np.empty(len(count))
        if self.knee is not None:  # the largest count that is bent to this one or less
            count = np.minimum(np.ceil(bend(self.knee[which]).forward(count + 0.5) - 1), LARGEST)
        # The inverse beta function is slow, so the first way is kept as long as it is accurate.
        wide = self.sd[which] ** 2 > (1 if self.poisson else 2) * (
            1 / (count + 1) + self.scatter[which]
        )
        result[~wide] = self._given_rates(which[~wide], count[~wide]) @ WEIGHTS
        result[wide] = self._given_thresholds(which[wide], count[wide]) @ WEIGHTS
        return np.where(k < 0, 0.0, result[position].reshape(k.shape))

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Find the quantiles by secants, since the normal score is nearly straight in log k, and
        then by halving.
        """
        require_finite(self.mean, self.sd)
        cells, level = (
            x.ravel() for x in np.meshgrid(range(len(self.mean)), levels, indexing="ij")
        )
        slope = np.sqrt(self.sd**2 + self.scatter + 1 / (1 + np.exp(self.mean)))[cells]
        guess = self.mean[cells] + ndtri(level) * slope
        before, score = np.full((2, len(cells)), np.nan)
        low = np.full(len(cells), -1.0)
        high = np.full(len(cells), LARGEST)
        tries = 0
        while (unsettled := np.flatnonzero(high - low > 1)).size:
            if (tries := tries + 1) > 10:
                guess = np.log((low + 1.5) * (high + 0.5)) / 2
            k = np.clip(
                np.floor(np.exp(np.minimum(guess[unsettled], 40))),
                low[unsettled] + 1,
                high[unsettled] - 1,
            )
            share = self.cdf(k, cells[unsettled])
            reached = share >= level[unsettled]
            at = np.log(k + 0.5)
            now = ndtri(np.clip(share, 1e-14, 1 - 1e-14))
            low[unsettled] = np.where(reached, low[unsettled], k)
            high[unsettled] = np.where(reached, k, high[unsettled])
            rise = now - score[unsettled]
            secant = slope[unsettled]
            np.divide(at - before[unsettled], rise, out=secant, where=np.abs(rise) > 1e-10)
            slope[unsettled] = np.abs(secant)
            before[unsettled] = at
            score[unsettled] = now
            guess[unsettled] = at + np.clip(
                (ndtri(level[unsettled]) - now) * slope[unsettled], -3, 3
            )
        return high.reshape(len(self.mean), len(levels))

    def sampler(self) -> Sampler:
        """Give a function from the log rates' normal scores to draws."""

        def draw(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            rates = np.exp(np.minimum(self.mean + self.sd * scores, 36))
            rates = rates if self.poisson else rng.gamma(self.size, rates / self.size)
            counts = rng.poisson(np.minimum(rates, LARGEST)) * 1.0
            return counts if self.knee is None else np.floor(bend(self.knee).back(counts) + 0.5)

        return draw

    def _log_mass(self, y: np.ndarray) -> np.ndarray:
        size = np.inf if self.poisson else self.size
        stretch: Any = 0.0
        if self.knee is not None:  # a count beyond the knee stands for several
            stretch = bend(self.knee).log_slope(y)
            y = np.minimum(bend(self.knee).forward(y), LARGEST).round()
        return Site(y, self.mean, self.sd**2, size).log_mass + log_constant(y, size) + stretch

    def score(self, y: np.ndarray, uniform: np.ndarray) -> Columns:
        """Give the ranked probability score, the log probability and the PIT."""
        # Σₖ (F(k) − [y ≤ k])², term by term for small counts and by trapezoids for large ones.
        low, high = self.quantiles([1e-4, 1 - 1e-4]).T
        low = np.minimum(low, y)
        high = np.maximum(high, y) + 1
        grid = np.expm1(np.linspace(np.log1p(low), np.log1p(high), CRPS_POINTS)).round()
        grid = np.sort(np.vstack([grid, y - 1, y]), axis=0)
        terms = (self.cdf(grid) - (y <= grid)) ** 2
        steps = np.diff(grid, axis=0)
        crps = np.sum(steps * terms[:-1] + (steps - 1) / 2 * np.diff(terms, axis=0), axis=0)
        below, up_to = self.cdf(np.array([y - 1, y]))
        return {
            "crps": crps,
            "log_density": self._log_mass(y),
            "pit": below + uniform * (up_to - below),
        }
