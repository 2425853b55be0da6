"""A stationary kernel on even steps: exact with gaps too, and at a cost that states hardly raise.

A recursion gives each mode's determinant and the first column of its inverse. All else follows
from those, the slopes in the autocovariance included.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stgk_cli.errors import FitError
from stgk_cli.solvers.base import LOG_2PI, SINGULAR, Values, flat
from stgk_cli.solvers.draws import square_root
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.modes import ModeSolver
from stgk_cli.solvers.past_errors import GridErrors, from_innovations
from stgk_cli.solvers.stationary.toeplitz import MissingCells, ToeplitzInverse

ENTRIES_AT_ONCE = 4_000_000


@dataclass
class _Factored:
    """The factors for one set of parameters, which are kept while those stay the same."""

    key: bytes
    variances: np.ndarray  # [T, K]
    inverse: ToeplitzInverse
    gaps: MissingCells | None


class StationarySolver(ModeSolver):
    """Gaps need a mean of zero. `capacity` is the most steps that any window of the run
    has.
    """

    def __init__(
        self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str, capacity: int = 0
    ) -> None:
        seen = np.flatnonzero(~np.isnan(values.reshape(-1, *values.shape[-2:])[0]).all(axis=1))
        self.used = slice(seen[0], seen[-1] + 1)
        super().__init__(kernel, times[self.used], values[..., self.used, :], mean)
        self.capacity = max(capacity, len(self.times))
        self.last: _Factored | None = None
        self.y = np.ascontiguousarray(self.in_modes(self.sets).transpose(1, 2, 0))
        self.gap_steps, self.gap_nodes = np.nonzero(self.missing)
        self.count = self.missing.size - len(self.gap_steps)
        if (np.diff(self.times) != 1).any() or (len(self.gap_steps) and mean != "zero"):
            raise ValueError("This solver needs even steps, and a mean of zero if there are gaps.")

    @abstractmethod
    def predictor(self, p: Values) -> tuple[np.ndarray, np.ndarray]:
        """Give the innovations' variances, and the last one's weights, the latest first: each [T,
        K].
        """

    @abstractmethod
    def autocovariance(self, p: Values, lags: np.ndarray) -> np.ndarray:
        """Give each mode's covariance at those lags, [K, len(lags)], without the noise."""

    @abstractmethod
    def pull_back(self, p: Values, slope: np.ndarray) -> dict[str, np.ndarray]:
        """Give the gradient, from the `slope` [K, T] in each mode's covariance at each lag."""

    @abstractmethod
    def innovations(self, p: Values, series: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        """Give the innovations of `series` [T, K] with their effects, as `from_innovations` takes
        them.
        """

    def factored(self, p: Values) -> _Factored:
        if (key := flat(p).tobytes()) != (self.last and self.last.key):
            variances, weights = self.predictor(p)
            if not (variances > 0).all():
                raise FitError(SINGULAR)
            inverse = ToeplitzInverse(np.ascontiguousarray((weights / variances[-1]).T))
            gaps = None
            if len(self.gap_steps):
                gaps = MissingCells(inverse, self.gap_steps, self.spectrum.loadings(self.gap_nodes))
            self.last = _Factored(key, variances, inverse, gaps)
        assert self.last
        return self.last

    def coefficients(self, p: Values) -> np.ndarray:
        if self.mean == "zero":
            return np.zeros((1, len(self.ones)))
        weights = self.factored(p).inverse.solve(np.ones(len(self.times)))
        gram = weights.sum(axis=-1)
        projection = (weights * self.y.mean(axis=0)).sum(axis=-1)
        return self.best_mean(gram[None, None], projection[None])

    def _solved(self, p: Values) -> tuple[float, np.ndarray]:
        factored = self.factored(p)
        series = self.y - self.coefficients(p).T
        log_determinant = np.log(factored.variances).sum()
        if gaps := factored.gaps:
            series = series + gaps.spread(gaps.mean(series))
            log_determinant += gaps.log_determinant
        solved = factored.inverse.solve(series)
        misfit = np.sum(series * solved) / len(series)
        return -(misfit + log_determinant + self.count * LOG_2PI) / 2, solved

    def likelihood(self, p: Values) -> float:
        try:
            return float(self._solved(p)[0])
        except FitError:
            return np.nan

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        try:
            log_likelihood, solved = self._solved(p)
            factored = self.factored(p)
        except FitError:
            return np.nan, {name: np.nan * value for name, value in p.items()}
        slope = factored.inverse.slope(solved, factored.gaps.slope() if factored.gaps else None)
        return float(log_likelihood), self.pull_back(p, slope)

    def precision(self, p: Values) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        inverse = self.factored(p).inverse
        return (
            lambda series: inverse.solve(series.transpose(1, 2, 0)).transpose(2, 0, 1),
            inverse.diagonal().T,
        )

    def completed(self, p: Values, residuals: np.ndarray) -> np.ndarray:
        """Give residuals [R, T, N] on this solver's times, with their gaps at the
        conditional mean.
        """
        filled = np.where(self.missing, 0.0, residuals)
        if gaps := self.factored(p).gaps:
            series = self.in_modes(residuals).transpose(1, 2, 0)
            filled[:, self.gap_steps, self.gap_nodes] = gaps.mean(series)
        return filled

    def mean_at(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        filled = self.completed(p, residuals[:, self.used])
        solved = self.factored(p).inverse.solve(self.spectrum.to_modes(filled).swapaxes(1, 2))
        inside, rows = self._rows(times)
        mean = np.empty((len(residuals), len(nodes)))
        smoothed = filled - p["noise"] * self.spectrum.to_nodes(solved.swapaxes(1, 2))
        mean[:, inside] = smoothed[:, rows[inside], nodes[inside]]
        for cells, position, cross, _ in self._crosses(p, times, ~inside):
            by_mode = np.einsum("wkt,rkt->rwk", cross, solved)
            mean[:, cells] = self.spectrum.to_nodes(by_mode)[:, position, nodes[cells]]
        return mean

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the posterior mean and variance at those cells."""
        factored = self.factored(p)
        variance = np.empty(len(nodes))
        inside, rows = self._rows(times)
        gaps = factored.gaps
        noise = p["noise"]
        known = inside & self.missing[rows, nodes] if gaps else inside
        if gaps and known.any():
            gap_of = (np.cumsum(self.missing) - 1).reshape(self.missing.shape)
            variance[known] = gaps.covariance().diagonal()[gap_of[rows, nodes][known]] - noise
        elif known.any():
            diagonal = self.spectrum.node_variance(factored.inverse.diagonal().T)
            variance[known] = noise - noise**2 * diagonal[rows, nodes][known]
        for cells, position, cross, prior in self._crosses(p, times, ~known):
            weights = factored.inverse.solve(cross)
            by_mode = prior - np.sum(cross * weights, axis=-1)
            variance[cells] = self.spectrum.node_variance(by_mode)[position, nodes[cells]]
            if gaps is None:
                continue
            for step, step_weights in enumerate(weights):
                here = cells[position == step]
                reliance = gaps.pick(step_weights) @ self.spectrum.loadings(nodes[here]).T
                variance[here] += np.sum(gaps.whiten(reliance) ** 2, axis=0)
        return self.mean_at(p, residuals, nodes, times), variance

    def _rows(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tell which of `times` are among this solver's, and where."""
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        return self.times[rows] == times, rows

    def _crosses(self, p: Values, times: np.ndarray, chosen: np.ndarray) -> Any:
        """Yield, in batches of W times, the cells, their places among those, the covariance with
        the data's times [W, K, T], and the prior variance [K].
        """
        wanted = np.unique(times[chosen])
        at_once = max(1, ENTRIES_AT_ONCE // self.y[0].size)
        for batch in (wanted[k : k + at_once] for k in range(0, len(wanted), at_once)):
            distances = np.abs(batch[:, None] - self.times)
            lags, index = np.unique(np.append(0, distances), return_inverse=True)
            table = self.autocovariance(p, lags)
            cross = table[:, index[1:].reshape(len(batch), -1)].swapaxes(0, 1)
            cells = np.flatnonzero(chosen & np.isin(times, batch))
            yield cells, np.searchsorted(batch, times[cells]), cross, table[:, 0]

    def joint(self, p: Values, times: np.ndarray, future: np.ndarray) -> Joint:
        """Give the future's joint distribution: that of a full grid, mode by mode, plus what not
        knowing the gaps adds.
        """
        factored = self.factored(p)
        size = len(self.ones)
        lags = np.abs(future[:, None] - np.append(self.times, future))
        distinct, index = np.unique(lags, return_inverse=True)
        table = self.autocovariance(p, distinct)
        index = index.reshape(lags.shape)
        covariance = table[:, index[:, -len(future) :]] + p["noise"] * np.eye(len(future))
        parts = []
        cross = table[:, index[:, : -len(future)]]
        for step in range(len(future)):
            weights = factored.inverse.solve(cross[:, step])
            covariance[:, step] -= (cross @ weights[..., None])[..., 0]
            if gaps := factored.gaps:
                parts.append(self.spectrum.to_nodes(gaps.whiten(gaps.pick(weights))).T)
        dense = np.array(parts) if parts else np.zeros((len(future), size, 0))
        return Joint(dense, (self.spectrum, square_root(covariance)))

    def grid_errors(
        self, p: Values, times: np.ndarray, grid: np.ndarray, horizon: int, whole: bool = False
    ) -> GridErrors:
        spectrum = self.spectrum
        series = spectrum.to_modes(grid[np.searchsorted(times, self.times)])
        if horizon:
            return self.times, *from_innovations(spectrum, *self.innovations(p, series, horizon))
        solve, diagonal = self.precision(p)
        solved = spectrum.to_nodes(solve(series[:, None])[:, 0])
        return self.times, solved[None], spectrum.node_variance(diagonal)[None]
