"""`kalman` for a stationary kernel on even steps: linear in the states too, and exact with gaps.

Chandrasekhar's recursion gives each mode's determinant and the first column of its inverse. From
those come the slopes in the autocovariance, so no gradient is ever taken through a loop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.errors import FitError
from stgk_cli.kernels.base import ModalKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.solvers.base import LOG_2PI, Layout, Values, compiled, layout_of, unflatten
from stgk_cli.solvers.modes import ModeSolver
from stgk_cli.solvers.stationary.chandrasekhar import Recursion, recurse
from stgk_cli.solvers.stationary.toeplitz import Gaps, ToeplitzInverse

ENTRIES_AT_ONCE = 4_000_000


def _recurse(kernel: ModalKernel, layout: Layout, size: int, vector: Tensor, *rest: Tensor) -> Any:
    return recurse(kernel, size, unflatten(vector, layout, tf.reshape), *rest)


def _gradient(
    kernel: ModalKernel, layout: Layout, vector: Tensor, eigenvalues: Tensor, slope: Tensor
) -> Tensor:
    """From the `slope` [K, T] in each mode's covariance at each lag."""
    lags = tf.range(slope.shape[1], dtype=tf.float64)[None]
    p = unflatten(vector, layout, tf.reshape)
    with tf.GradientTape() as tape:
        tape.watch(p)
        by_lag = kernel.process(p, eigenvalues).covariance(lags, 0 * lags)[:, 0]
        total = tf.reduce_sum(slope * by_lag) + p["noise"] * tf.reduce_sum(slope[:, 0])
    gradient = tape.gradient(total, p, unconnected_gradients="zero")
    return tf.concat([tf.reshape(gradient[name], [-1]) for name, _ in layout], 0)


@dataclass
class _Factored:
    key: bytes
    recursion: Recursion
    variances: np.ndarray  # [T, K]
    inverse: ToeplitzInverse
    gaps: Gaps | None


class StationarySolver(ModeSolver):
    """Gaps need a mean of zero. `capacity` is the most steps that any window of the run has."""

    def __init__(
        self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str, capacity: int = 0
    ) -> None:
        seen = np.flatnonzero(~np.isnan(values.reshape(-1, *values.shape[-2:])[0]).all(axis=1))
        self.used = slice(seen[0], seen[-1] + 1)
        super().__init__(kernel, times[self.used], values[..., self.used, :], mean)
        self.capacity = max(capacity, len(self.times))
        self.last: _Factored | None = None
        self.y = np.ascontiguousarray(self.data["y"].numpy().transpose(1, 2, 0))
        self.gap_steps, self.gap_nodes = np.nonzero(self.missing)
        self.count, self.ones = float(self.data["count"]), self.data["ones"].numpy()
        if (np.diff(self.times) != 1).any() or (len(self.gap_steps) and mean != "zero"):
            raise ValueError("This solver needs even steps, and a mean of zero if there are gaps.")

    def factored(self, p: Values) -> _Factored:
        vector = np.concatenate([np.ravel(x) for x in p.values()])
        if self.last is None or self.last.key != vector.tobytes():
            run = compiled(_recurse, self.kernel, (layout_of(p), self.capacity), xla=True)
            length = len(self.times)
            recursion = run(vector, self.data["eigenvalues"], np.array(length, np.int32))
            variances = recursion.variances.numpy()[:length]
            if not (variances > 0).all():
                raise FitError("The covariance cannot be factorised. Try a larger model.noise.")
            column = np.ascontiguousarray((recursion.predictor.numpy()[:length] / variances[-1]).T)
            inverse, gaps = ToeplitzInverse(column), None
            if len(self.gap_steps):
                gaps = Gaps(inverse, self.gap_steps, self.spectrum.loadings(self.gap_nodes))
            self.last = _Factored(vector.tobytes(), recursion, variances, inverse, gaps)
        return self.last

    def coefficients(self, p: Values) -> np.ndarray:
        if self.mean == "zero":
            return np.zeros((1, len(self.ones)))
        weights = self.factored(p).inverse.solve(np.ones(len(self.times)))
        gram, projection = weights.sum(axis=-1), (weights * self.y.mean(axis=0)).sum(axis=-1)
        if self.mean == "constant":
            return self.ones[None] * (self.ones @ projection) / (self.ones**2 @ gram)
        return (projection / gram)[None]

    def _solved(self, p: Values) -> tuple[float, np.ndarray]:
        factored, series = self.factored(p), self.y - self.coefficients(p).T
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
            (log_likelihood, solved), factored = self._solved(p), self.factored(p)
        except FitError:
            return np.nan, {name: np.nan * value for name, value in p.items()}
        slope = np.zeros((len(self.ones), self.capacity))
        d_gaps = factored.gaps.slope() if factored.gaps else None
        slope[:, : len(self.times)] = factored.inverse.slope(solved, d_gaps)
        run = compiled(_gradient, self.kernel, (layout_of(p),), xla=True)
        gradient = run(np.frombuffer(factored.key), self.data["eigenvalues"], slope).numpy()
        return float(log_likelihood), unflatten(gradient, layout_of(p))

    def precision(self, p: Values) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        inverse = self.factored(p).inverse
        return (
            lambda series: inverse.solve(series.transpose(1, 2, 0)).transpose(2, 0, 1),
            inverse.diagonal().T,
        )

    def completed(self, p: Values, residuals: np.ndarray) -> np.ndarray:
        """Residuals [R, T, N] on this solver's times, with their gaps at the conditional mean."""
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
        factored, (inside, rows), variance = (
            self.factored(p),
            self._rows(times),
            np.empty(len(nodes)),
        )
        gaps, noise = factored.gaps, p["noise"]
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
            for step, own in enumerate(weights):
                here = cells[position == step]
                reliance = gaps.pick(own) @ self.spectrum.loadings(nodes[here]).T
                variance[here] += np.sum(gaps.whiten(reliance) ** 2, axis=0)
        return self.mean_at(p, residuals, nodes, times), variance

    def _rows(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of `times` are among this solver's, and where."""
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        return self.times[rows] == times, rows

    def _crosses(self, p: Values, times: np.ndarray, chosen: np.ndarray) -> Any:
        """In batches of W times: the cells, their places among those, the covariance with the
        data's times [W, K, T], and the prior variance [K]."""
        wanted = np.unique(times[chosen])
        if not len(wanted):
            return
        process = self.kernel.process(as_tensors(p), self.data["eigenvalues"])
        at_once = max(1, ENTRIES_AT_ONCE // self.y[0].size)
        for batch in (wanted[k : k + at_once] for k in range(0, len(wanted), at_once)):
            lags, index = np.unique([0, *np.abs(batch[:, None] - self.times).ravel()], False, True)
            table = process.covariance(
                tf.constant(lags[None]), tf.zeros([1, 1], tf.float64)
            ).numpy()
            cross = table[:, 0, index[1:].reshape(len(batch), -1)].swapaxes(0, 1)
            cells = np.flatnonzero(chosen & np.isin(times, batch))
            yield cells, np.searchsorted(batch, times[cells]), cross, table[:, 0, 0]

    def innovations(self, p: Values, series: np.ndarray, horizon: int) -> tuple[np.ndarray, ...]:
        """For `series` [T, K]: each time's whitened surprise [T, K], and how much a unit of it
        moves the value j steps later, [horizon, T, K]."""
        factored = self.factored(p)
        gains, bands, h = (x.numpy() for x in factored.recursion[2:])
        size, width = len(h), len(bands) // 2
        move = np.sum([np.eye(size, k=k - width) * x.T[..., None] for k, x in enumerate(bands)], 0)
        state, surprises = np.zeros((len(move), size, 1)), np.empty_like(series)
        for t, values in enumerate(series):
            surprises[t] = values - state[..., 0] @ h
            state = move @ state + (gains[t] * surprises[t]).T[..., None]
        effects, row = [np.ones_like(series)], np.broadcast_to(h, (len(move), 1, size))
        for _ in range(horizon - 1):
            effects.append(np.einsum("tdk,kd->tk", gains[: len(series)], row[:, 0]))
            row = row @ move
        sd = np.sqrt(factored.variances)
        return surprises / sd, np.array(effects) * sd
