"""The time series that a graph's modes follow, each batched over K modes.

A process gives its covariance and, if it has one, its state-space form: a state x of size d with
dx = F x dt + noise of covariance W dt, of which h·x is seen.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError, require_choice

Tensor: TypeAlias = tf.Tensor
FOREVER = 1e12  # steps, after which a stationary process has forgotten where it began


def _matrix(rows: list[list[Tensor]]) -> Tensor:
    return tf.stack([tf.stack(row, axis=-1) for row in rows], axis=-2)


def _by_mode(values: Tensor) -> Tensor:
    return tf.reshape(values, [-1, 1, 1])


def _alike(*values: Any) -> list[Tensor]:
    """Turn numbers, scalars and vectors [K] all into vectors [K]."""
    tensors = [tf.cast(x, tf.float64) if tf.is_tensor(x) else np.asarray(x, float) for x in values]
    zeros = tf.zeros_like(sum(tensors, tf.zeros(1, tf.float64)))
    return [x + zeros for x in tensors]


def block_diagonal(matrices: Sequence[Tensor]) -> Tensor:
    """Join matrices [..., d, d] along the diagonal."""
    total = sum(x.shape[-1] for x in matrices)
    offset = 0
    padded = []
    for matrix in matrices:
        margins = [[offset, total - offset - matrix.shape[-1]]] * 2
        padded.append(tf.pad(matrix, [[0, 0]] * (len(matrix.shape) - 2) + margins))
        offset += matrix.shape[-1]
    return sum(padded)  # a part that is alike in all modes broadcasts


class Process(ABC):
    """A time series in each of K modes, known by its covariance."""

    stationary = True

    def __add__(self, other: "Process") -> "Superposed":
        """Give the sum of two independent processes."""
        return Superposed([self, other])

    @abstractmethod
    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        """Give the covariance [K, A, B] between times that broadcast to [A, B]."""


class StateSpaceProcess(Process):
    """The base class for a process of your own along each of K modes.

    Its state x has d entries and obeys dx = F x dt + noise of covariance W dt, and h·x is seen.
    Write `observation`, `transition`, `equation` and `covariance`. Set `stationary = False` if it
    starts from zero at t = 0.

    Examples:
        >>> isinstance(Decay(1.0, 1.0), StateSpaceProcess)
        True
    """

    @property
    @abstractmethod
    def observation(self) -> np.ndarray:
        """The weights h [d] by which the state is seen."""

    @property
    def bandwidth(self) -> int:
        """How far from its diagonal a transition matrix reaches."""
        return len(self.observation) - 1

    @abstractmethod
    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        """Give A and Q [U, K, d, d] of x(t + Δ) = A x(t) + N(0, Q), for steps Δ [U]."""

    def state_covariance(self, t: Tensor) -> Tensor:
        """Give the state's covariance [K, d, d] at the scalar time t.

        A stationary process rests with the covariance that a very long step adds. Any other starts
        from zero at t = 0.
        """
        elapsed = tf.constant([FOREVER], tf.float64) if self.stationary else t[None]
        return self.transition(elapsed)[1][0]

    @abstractmethod
    def equation(self) -> tuple[Tensor, Tensor]:
        """Give F and W, [K, d, d]. Only `sample.method=euler_maruyama` and `solver=coupled` ask."""


@dataclass
class Decay(StateSpaceProcess):
    """An Ornstein–Uhlenbeck process in each of K modes: du = −γu dt + σ dW.

    Args:
        rate: The decay rates γ, [K].
        forcing: The noise's variances σ², [K].
        stationary: Whether the process began infinitely long ago, or else from 0 at t = 0.

    Examples:
        >>> one, times = tf.ones(1, tf.float64), tf.ones((1, 1), tf.float64)
        >>> float(Decay(one, one).covariance(times, times)[0, 0, 0])
        0.5
    """

    rate: Tensor
    forcing: Tensor
    stationary: bool = True

    def __post_init__(self) -> None:
        self.rate, self.forcing = _alike(self.rate, self.forcing)

    @property
    def observation(self) -> np.ndarray:
        return np.ones(1)

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        rate = _by_mode(self.rate)
        covariance = _by_mode(self.forcing) / (2 * rate) * tf.exp(-rate * tf.abs(t - s))
        if self.stationary:
            return covariance
        return covariance * -tf.math.expm1(-2 * rate * tf.minimum(t, s))

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        decay = steps[:, None] * self.rate
        noise = self.forcing / (2 * self.rate) * -tf.math.expm1(-2 * decay)
        return tf.exp(-decay)[..., None, None], noise[..., None, None]

    def state_covariance(self, t: Tensor) -> Tensor:
        return self.covariance(t[None, None], t[None, None])

    def equation(self) -> tuple[Tensor, Tensor]:
        return -_by_mode(self.rate), _by_mode(self.forcing)


@dataclass
class Oscillator(StateSpaceProcess):
    """A driven oscillator in each of K modes: u″ = −θ²u + σ dW/dt, from rest at t = 0.

    Args:
        frequency: The frequencies θ, [K].
        forcing: The noise's variances σ², [K].

    Examples:
        >>> one, times = tf.ones(1, tf.float64), tf.ones((1, 1), tf.float64)
        >>> round(float(Oscillator(one, one).covariance(times, times)[0, 0, 0]), 3)
        0.273
    """

    frequency: Tensor
    forcing: Tensor
    stationary = False

    def __post_init__(self) -> None:
        self.frequency, self.forcing = _alike(self.frequency, self.forcing)

    @property
    def observation(self) -> np.ndarray:
        return np.array([1.0, 0.0])

    def _moments(self, theta: Tensor, t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Give Var u, Cov(u, u′) and Var u′ at time t."""
        forcing = tf.reshape(self.forcing, tf.shape(theta))
        x = 2 * theta * t
        small = x < 0.1
        # (x − sin x)/x³ cancels near zero. Both branches must stay finite for the gradient.
        near = tf.where(small, x, 0.0) ** 2
        far = tf.where(small, tf.ones_like(x), x)
        series = 1 / 6 - near * (1 / 120 - near * (1 / 5040 - near / 362880))
        ratio = tf.where(small, series, (far - tf.sin(far)) / far**3)
        return (
            forcing * 2 * t**3 * ratio,
            forcing * (tf.sin(theta * t) / theta) ** 2 / 2,
            forcing * (t / 2 + tf.sin(x) / (4 * theta)),
        )

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        theta = _by_mode(self.frequency)
        position, cross, _ = self._moments(theta, tf.minimum(t, s))
        phase = theta * tf.abs(t - s)
        return tf.cos(phase) * position + tf.sin(phase) / theta * cross

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        theta = self.frequency
        steps = steps[:, None]
        cos = tf.cos(theta * steps)
        sin = tf.sin(theta * steps)
        position, cross, velocity = self._moments(theta, steps)
        return (
            _matrix([[cos, sin / theta], [-theta * sin, cos]]),
            _matrix([[position, cross], [cross, velocity]]),
        )

    def equation(self) -> tuple[Tensor, Tensor]:
        zero = tf.zeros_like(self.frequency)
        return (
            _matrix([[zero, zero + 1], [-(self.frequency**2), zero]]),
            _matrix([[zero, zero], [zero, zero + self.forcing]]),
        )


# For a unit rate and variance, by state size: F, the stationary covariance, k(z)·exp(z).
_MATERN = {
    1: ([[-1]], [[1]], [1]),
    2: ([[0, 1], [-1, -2]], [[1, 0], [0, 1]], [1, 1]),
    3: (
        [[0, 1, 0], [0, 0, 1], [-1, -3, -3]],
        [[1, 0, -1 / 3], [0, 1 / 3, 0], [-1 / 3, 0, 1]],
        [1, 1, 1 / 3],
    ),
}


class Matern(StateSpaceProcess):
    """A stationary Matérn process in each of K modes.

    Its covariance is variance · polynomial(z) · exp(−z), with z = rate·|t − s|.

    Args:
        states: The number of states. The smoothness is this less ½.
        rate: The inverse length in time, one number or [K].
        variance: The variances, [K].

    Examples:
        >>> one, times = tf.ones(1, tf.float64), tf.ones((1, 1), tf.float64)
        >>> float(Matern(2, one, 3 * one).covariance(times, times)[0, 0, 0])
        3.0
    """

    def __init__(self, states: int, rate: Tensor, variance: Tensor) -> None:
        require_choice("states", str(states), map(str, _MATERN))
        self.rate, self.variance = map(_by_mode, _alike(rate, variance))
        self.drift, self.resting, self.polynomial = (np.array(x, float) for x in _MATERN[states])

    @property
    def observation(self) -> np.ndarray:
        return np.eye(len(self.drift))[0]

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        z = self.rate * tf.abs(t - s)
        polynomial = tf.zeros_like(z)
        for coefficient in self.polynomial[::-1]:
            polynomial = polynomial * z + coefficient
        return self.variance * (polynomial * tf.exp(-z))

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        z = steps[:, None, None, None] * self.rate
        identity = np.eye(len(self.drift))
        nilpotent = self.drift + identity
        move = tf.exp(-z) * (identity + z * nilpotent + z * z * (nilpotent @ nilpotent) / 2)
        resting = tf.broadcast_to(self.resting, tf.shape(move))
        return move, self.variance * (resting - move @ resting @ tf.linalg.matrix_transpose(move))

    def state_covariance(self, t: Tensor) -> Tensor:
        return self.variance * self.resting

    def equation(self) -> tuple[Tensor, Tensor]:
        leak = self.drift @ self.resting
        return self.rate * self.drift, self.rate * self.variance * -(leak + leak.T)


@dataclass
class Periodic(StateSpaceProcess):
    """A season in each of K modes: variance · exp(−2 sin²(π(t − s)/period)/ℓ² − drift·|t − s|).

    Args:
        period: The season's length in steps, one number.
        lengthscale: Its width ℓ, one number. Smaller allows a sharper peak.
        variance: The variances, [K].
        drift: The rate at which its shape changes, per step.
        harmonics: How many the state holds, beside a constant. 36 are within 1e-10 for ℓ ≥ 0.2,
            and 13 within 1e-8 for ℓ ≥ 0.5.

    Examples:
        >>> times = tf.constant([[0.0, 12.0]], tf.float64)
        >>> Periodic(12.0, 1.0, 2.0).covariance(times, 0 * times).numpy().round(6)
        array([[[2., 2.]]])
    """

    period: Tensor
    lengthscale: Tensor
    variance: Tensor
    drift: Tensor | float = 0.0
    harmonics: int = 36

    def __post_init__(self) -> None:
        (self.variance,) = _alike(self.variance)

    @property
    def observation(self) -> np.ndarray:
        return np.array([1.0] + [1.0, 0.0] * self.harmonics)

    @property
    def bandwidth(self) -> int:
        return 1

    def _correlation(self, cycles: Tensor) -> Tensor:
        return tf.exp(-2 * tf.sin(math.pi * cycles) ** 2 / self.lengthscale**2)

    def _harmonic_of_state(self) -> np.ndarray:
        return (np.arange(len(self.observation)) + 1) // 2 * 1.0

    def _turn(self) -> np.ndarray:
        """Give the generator of a rotation in each harmonic's plane."""
        below = np.diag([0.0, 1.0] * self.harmonics, k=-1)
        return below - below.T

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        fading = tf.exp(-self.drift * tf.abs(t - s))
        return _by_mode(self.variance) * (self._correlation((t - s) / self.period) * fading)

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        angles = 2 * math.pi * steps[:, None] / self.period * self._harmonic_of_state()
        move = tf.linalg.diag(tf.cos(angles)) + tf.sin(angles)[..., None] * self._turn()
        fade = -self.drift * steps[:, None, None, None]
        move = move[:, None] * tf.exp(fade) * tf.ones_like(_by_mode(self.variance))
        return move, -tf.math.expm1(2 * fade) * self.state_covariance(steps)

    def state_covariance(self, t: Tensor) -> Tensor:
        # The Bessel weights are the correlation's Fourier coefficients, which this sum gives
        # to rounding, with a gradient.
        cycles = np.arange(256) / 256
        harmonics = self._harmonic_of_state()
        cosines = np.cos(2 * np.pi * np.outer(harmonics, cycles)) / len(cycles)
        cosines[1:] *= 2
        weights = tf.linalg.matvec(cosines, self._correlation(tf.constant(cycles)))
        return _by_mode(self.variance) * tf.linalg.diag(tf.nn.relu(weights))

    def equation(self) -> tuple[Tensor, Tensor]:
        drift = 2 * math.pi / self.period * self._harmonic_of_state()[:, None] * self._turn()
        drift -= self.drift * np.eye(len(self.observation))
        resting = self.state_covariance(self.period)
        return drift * tf.ones_like(resting), 2 * self.drift * resting


@dataclass
class SquaredExponential(Process):
    """`variance` [K] · exp(−(t − s)²/2ℓ²), which has no state of finite size."""

    lengthscale: Tensor
    variance: Tensor

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        return _by_mode(self.variance) * tf.exp(-tf.square((t - s) / self.lengthscale) / 2)


@dataclass
class Constant(StateSpaceProcess):
    """One value of `variance` [K] for all time."""

    variance: Tensor

    @property
    def observation(self) -> np.ndarray:
        return np.ones(1)

    def correlation(self, lags: Tensor) -> Tensor:
        return tf.ones_like(lags)

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        return _by_mode(self.variance) * self.correlation(t - s)

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        kept = self.correlation(steps)[:, None, None, None]
        variance = _by_mode(self.variance)
        return kept * tf.ones_like(variance), (1 - kept) * variance

    def state_covariance(self, t: Tensor) -> Tensor:
        return _by_mode(self.variance)

    def equation(self) -> tuple[Tensor, Tensor]:
        return (tf.zeros_like(_by_mode(self.variance)),) * 2


class White(Constant):
    """A new value of `variance` [K] at every time."""

    def correlation(self, lags: Tensor) -> Tensor:
        return tf.cast(lags == 0, tf.float64)

    def equation(self) -> tuple[Tensor, Tensor]:
        raise InputError("A white layer has no equation to step. Use sample.method=state_space.")


@dataclass
class Padded(StateSpaceProcess):
    """A process on some of the modes: `before` and `after` them come modes that stay zero."""

    inner: Any
    before: int
    after: int

    def _pad(self, by_mode: Tensor) -> Tensor:
        leading = [[0, 0]] * (len(by_mode.shape) - 3)
        return tf.pad(by_mode, [*leading, [self.before, self.after], [0, 0], [0, 0]])

    @property
    def observation(self) -> np.ndarray:
        return self.inner.observation

    @property
    def bandwidth(self) -> int:
        return self.inner.bandwidth

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        return self._pad(self.inner.covariance(t, s))

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        move, noise = self.inner.transition(steps)
        return self._pad(move), self._pad(noise)

    def state_covariance(self, t: Tensor) -> Tensor:
        return self._pad(self.inner.state_covariance(t))

    def equation(self) -> tuple[Tensor, Tensor]:
        drift, noise = self.inner.equation()
        return self._pad(drift), self._pad(noise)


@dataclass
class Superposed(StateSpaceProcess):
    """A sum of independent processes. It has a state-space form if they all have."""

    parts: list[Any]

    def __post_init__(self) -> None:
        self.stationary = all(part.stationary for part in self.parts)

    @property
    def observation(self) -> np.ndarray:
        return np.concatenate([part.observation for part in self.parts])

    @property
    def bandwidth(self) -> int:
        return max(part.bandwidth for part in self.parts)

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        return sum(part.covariance(t, s) for part in self.parts)

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        moves, noises = zip(*(part.transition(steps) for part in self.parts), strict=True)
        return block_diagonal(moves), block_diagonal(noises)

    def state_covariance(self, t: Tensor) -> Tensor:
        return block_diagonal([part.state_covariance(t) for part in self.parts])

    def equation(self) -> tuple[Tensor, Tensor]:
        drifts, noises = zip(*(part.equation() for part in self.parts), strict=True)
        return block_diagonal(drifts), block_diagonal(noises)
