"""The Kalman filter of modes with one state each, on even steps, in closed form.

Begun at its steady-state variance P, the filter is a fixed recursion: it predicts g·s, where
s ← θs + y. The true start differs from that by rank one. So the likelihood needs only three power
series in θ, whose coefficients are the data's first values, last values and sums of lagged
products. Their terms fall below rounding after some dozens, however long the data is.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from scipy import fft

from stgk_cli.kernels.base import Arrays, ModalKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.settings import Record
from stgk_cli.solvers.base import LOG_2PI, Values
from stgk_cli.solvers.costs import require_memory, riccati_bytes
from stgk_cli.solvers.kalman.riccati import KalmanSolver
from stgk_cli.solvers.means import mode_coefficients

TERMS_AT_ONCE = 32
ENTRIES_AT_ONCE = 1_000_000
NEGLIGIBLE = 50.0  # −log θ^lag, past which a term and its slope are lost in rounding
SMOOTHEST = 1e4  # of a series' squares over those of its steps: the sums cancel by this factor


def sums_of(y: np.ndarray, length: int) -> Record | None:
    """Sum the first `length` rows of y [T, R, K] once for a whole fit.

    Give None if that would lose too many digits.
    """
    lagged = np.zeros((len(y), y.shape[2]))
    size = fft.next_fast_len(2 * length, real=True)
    width = max(1, ENTRIES_AT_ONCE // (length * y.shape[1]))
    for first in range(0, y.shape[2], width):
        modes = slice(first, first + width)
        spectrum = fft.rfft(y[:length, :, modes].T, size)
        power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=1)
        lagged[:length, modes] = fft.irfft(power, size)[:, :length].T
    steps = 2 * (lagged[0] - lagged[1]) - np.mean(y[0] ** 2 + y[length - 1] ** 2, axis=0)
    if (lagged[0] > SMOOTHEST * steps).any():
        return None
    return {"lagged": lagged, "total": y.sum(axis=0), "length": float(length)}


def _power_series(log_theta: Tensor, data: Arrays) -> list[Tensor]:
    """Over l ≥ 0: Σ θˡ·lagged[l + 1] as [1, K], and Σ θˡ·y[l] and Σ θˡ·y[T − 1 − l] as [R, K]."""
    frozen = tf.stop_gradient(log_theta)
    length = tf.cast(data["length"], tf.int32)
    needed = tf.minimum(data["length"], 1 - NEGLIGIBLE / tf.reduce_max(frozen))

    def add(first: Tensor, sums: Tensor, slopes: Tensor) -> tuple[Tensor, ...]:
        lags = first + tf.range(TERMS_AT_ONCE)
        tables = [data["lagged"][:, None], data["y"], data["y"]]
        blocks = [
            tf.gather(table, tf.clip_by_value(rows, 0, length - 1))
            * tf.cast((rows >= 0) & (rows < length), tf.float64)[:, None, None]
            for table, rows in zip(tables, [lags + 1, lags, length - 1 - lags], strict=True)
        ]
        exponents = tf.cast(lags, tf.float64)[:, None, None]
        terms = tf.concat(blocks, 1) * tf.exp(exponents * frozen)
        return (
            first + TERMS_AT_ONCE,
            sums + tf.reduce_sum(terms, 0),
            slopes + tf.reduce_sum(exponents * terms, 0),
        )

    sets = data["y"].shape[1]
    zeros = tf.zeros([1 + 2 * sets, data["y"].shape[2]], tf.float64)
    _, sums, slopes = tf.while_loop(
        lambda first, *_: tf.cast(first, tf.float64) < needed, add, (0, zeros, zeros)
    )
    series = tf.stop_gradient(sums) + tf.stop_gradient(slopes) * (log_theta - frozen)
    return tf.split(series, [1, sets, sets])


class _SteadyState(NamedTuple):
    """Each is [K]."""

    variance: Tensor  # P, of the prediction
    total: Tensor  # P + noise
    gain: Tensor  # g
    log_theta: Tensor
    start_variance: Tensor  # the variance, given the data, of the start's part beyond P
    log_determinant: Tensor

    @classmethod
    def of(cls, process: Any, noise: Tensor, data: Arrays) -> "_SteadyState":
        move, shock = (x[0, :, 0, 0] for x in process.transition(tf.ones(1, tf.float64)))
        # P is the positive root of P² + bP − shock·noise, in the form that does not cancel.
        b = noise * (1 - move**2) - shock
        larger = (tf.where(b > 0, b, -b) + tf.sqrt(b**2 + 4 * shock * noise + 1e-300)) / 2
        variance = tf.where(b > 0, shock * noise / larger, larger)
        total = variance + noise
        log_theta = tf.math.log(tf.maximum(move, 1e-100)) - tf.math.log1p(variance / noise)
        log_theta = tf.minimum(log_theta, -1e-100)
        excess = process.state_covariance(data["times"][0])[:, 0, 0] - variance
        stretch = 1 + excess * _geometric(2 * log_theta, data["length"]) / total
        log_determinant = data["length"] * tf.math.log(total) + tf.math.log(stretch)
        gain = move * variance / total
        return cls(variance, total, gain, log_theta, excess / stretch, log_determinant)

    def with_start(self, first: Tensor, last: Tensor, length: Tensor) -> Tensor:
        """Give Σ θᵗ·innovation / total, from the power series of the first and the last values."""
        earlier = tf.exp(self.log_theta) * first - tf.exp(length * self.log_theta) * last
        return (first + self.gain / tf.math.expm1(2 * self.log_theta) * earlier) / self.total


def _geometric(log_ratio: Tensor, count: Tensor) -> Tensor:
    return tf.math.expm1(count * log_ratio) / tf.math.expm1(log_ratio)


def loss(kernel: ModalKernel, mean: str, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor]:
    """Give the log likelihood and the mean's coefficients, from the sums that were taken once."""
    steady = _SteadyState.of(kernel.process(p, data["eigenvalues"]), p["noise"], data)
    _, total, gain, log_theta, start_variance, log_determinant = steady
    length = data["length"]
    squares = data["lagged"][0]
    lagged, first, last = _power_series(log_theta, data)
    start = steady.with_start(first, last, length)
    sum_of_s_squared = (last**2 - squares - 2 * tf.exp(log_theta) * lagged) / tf.math.expm1(
        2 * log_theta
    )
    misfit = (
        squares - 2 * gain * lagged + gain**2 * sum_of_s_squared
    ) / total - start_variance * start**2

    # The innovations of a constant 1 are (1 − share) + share·θᵗ.
    share = -gain / tf.math.expm1(log_theta)
    powers = _geometric(log_theta, length)
    start_of_ones = ((1 - share) * powers + share * _geometric(2 * log_theta, length)) / total
    left = share - start_variance * start_of_ones
    gram = (1 - share) * (length * (1 - share) + share * powers) / total + left * start_of_ones
    innovations = data["total"] - share * (data["total"] - last)
    projection = tf.reduce_mean((1 - share) * innovations / total + left * start, 0, True)
    coefficients = mode_coefficients(mean, gram[None, None], projection, data["ones"])

    misfit = tf.reduce_sum(tf.reduce_mean(misfit, 0) - coefficients * projection)
    log_determinant = tf.reduce_sum(data["multiplicity"] * log_determinant)
    return -(misfit + log_determinant + data["count"] * LOG_2PI) / 2, coefficients


def forecast(process: Any, noise: Tensor, data: Arrays, y: np.ndarray, ahead: np.ndarray) -> Any:
    """Give the means [W, R, K] and variances [W, K] at `ahead` ≥ 0 steps from the one after `y`."""
    steady = _SteadyState.of(process, noise, data)
    log_theta = steady.log_theta.numpy()
    length = float(len(y))
    needed = int(min(length, 2 - NEGLIGIBLE / log_theta.max()))
    powers = np.exp(np.arange(needed)[:, None] * log_theta)
    first, last = (np.einsum("tk,trk->rk", powers, x[:needed]) for x in (y, y[::-1]))
    left = np.exp(length * log_theta)
    mean = steady.gain * last + left * steady.start_variance * steady.with_start(
        first, last, length
    )
    moves, shocks = (x[..., 0, 0] for x in process.transition(tf.constant(ahead)))
    return moves[:, None] * mean, moves**2 * (
        steady.variance + left**2 * steady.start_variance
    ) + shocks


class SteadyStateSolver(KalmanSolver):
    """The table of solvers says where the model allows it. Data on which its sums would cancel,
    or that begins with empty times, is filtered step by step if the memory is there."""

    def prepare(self) -> Record:
        data = super().prepare()
        length = int(data["seen"].sum())
        if length > 1 and data["seen"][:length].all() and (sums := sums_of(data["y"], length)):
            self.loss = loss
            return data | sums
        cure = "Use a shorter window (backtest.train) or fewer nodes."
        require_memory(riccati_bytes(data["y"].size, 1), "Filtering this data step by step", cure)
        return data

    def _moments(self, p: Values, y: np.ndarray, wanted: np.ndarray) -> list[Tensor]:
        length = int(self.data.get("length", 0))
        if not length or wanted[0] < (after := self.times[length - 1] + 1):
            return super()._moments(p, y, wanted)
        tensors = as_tensors(p)
        process = self.kernel.process(tensors, self.data["eigenvalues"])
        return forecast(process, tensors["noise"], self.data, y[:length], wanted - after)
