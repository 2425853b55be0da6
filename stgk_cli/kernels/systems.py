"""The whole graph as one linear stochastic equation, dx = F x dt + noise, seen as H x."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.processes import StateSpaceProcess, Tensor, block_diagonal
from stgk_cli.kernels.special import distinct

STEP_DOUBLINGS = 24
STATIONARY_DOUBLINGS = 56


class System(ABC):
    """A linear state-space form of a process on the whole graph."""

    @abstractmethod
    def observe(self, states: Tensor) -> Tensor:
        """Give H x, [..., D, C] → [..., N, C]."""

    @abstractmethod
    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        """Give A and Q [U, D, D] of x(t + Δ) = A x(t) + N(0, Q), for steps Δ [U]."""

    @abstractmethod
    def state_covariance(self, times: Tensor) -> Tensor:
        """Give the state's covariance at each time, [T, D, D]."""

    @abstractmethod
    def equation(self) -> tuple[Tensor, Tensor]:
        """Give F, and the noise's covariance per unit of time, [D, D]."""

    def covariance(self, t: Tensor, s: Tensor) -> Tensor:
        """Give the covariance between all nodes at the times t [A] and s [B], as [A, B, N, N]."""
        lags, lag_index = distinct(tf.reshape(tf.abs(t[:, None] - s), [-1]))
        earlier, earlier_index = distinct(tf.reshape(tf.minimum(t[:, None], s), [-1]))
        carried = tf.gather(self.observe(self.transition(lags)[0]), lag_index)
        held = tf.gather(self.observe(self.state_covariance(earlier)), earlier_index)
        blocks = tf.matmul(carried, held, transpose_b=True)
        blocks = tf.reshape(blocks, tf.concat([tf.shape(t), tf.shape(s), tf.shape(blocks)[1:]], 0))
        is_later = (t[:, None] >= s)[..., None, None]
        return tf.where(is_later, blocks, tf.linalg.matrix_transpose(blocks))


@dataclass
class LinearSystem(System):
    """Any `drift` F and `forcing` covariance, [D, D]. The first `nodes` states are seen."""

    drift: Tensor
    forcing: Tensor
    nodes: int
    stationary: bool

    def observe(self, states: Tensor) -> Tensor:
        return states[..., : self.nodes, :]

    def equation(self) -> tuple[Tensor, Tensor]:
        return self.drift, self.forcing

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        return self._doubled(steps / 2.0**STEP_DOUBLINGS, STEP_DOUBLINGS)

    def state_covariance(self, times: Tensor) -> Tensor:
        if not self.stationary:
            return self.transition(times)[1]
        step = tf.stop_gradient(1e-4 / tf.reduce_max(tf.reduce_sum(tf.abs(self.drift), axis=1)))
        steady = self._doubled(step[None], STATIONARY_DOUBLINGS)[1]
        return steady * tf.ones_like(times)[:, None, None]

    def _doubled(self, steps: Tensor, doublings: int) -> tuple[Tensor, Tensor]:
        """Take tiny steps by Taylor series, then double them.

        Van Loan's block exponential holds exp(−FΔ), which overflows when some modes decay fast.
        Doubling only ever adds covariances. It tracks A − I, which rounding would wipe out of A.
        """
        small = steps[:, None, None] * self.drift
        change_term = small
        noise_term = steps[:, None, None] * self.forcing
        change = change_term
        noise = noise_term
        for order in range(2, 7):
            change_term = small @ change_term / order
            spread = small @ noise_term / order
            noise_term = spread + tf.linalg.matrix_transpose(spread)
            change = change + change_term
            noise = noise + noise_term

        def double(count: Tensor, change: Tensor, noise: Tensor) -> tuple[Tensor, ...]:
            moved = noise + change @ noise
            carried = moved + tf.matmul(moved, change, transpose_b=True)
            return count + 1, 2 * change + change @ change, noise + carried

        _, change, noise = tf.while_loop(
            lambda count, *_: count < doublings,
            double,
            (0, change, noise),
            maximum_iterations=doublings,
        )
        return change + np.eye(self.drift.shape[-1]), noise


@dataclass
class ModalSystem(System):
    """Independent modes side by side, seen through the eigenvectors [N, N]."""

    process: StateSpaceProcess
    vectors: Tensor

    def _joined(self, by_mode: Tensor) -> Tensor:
        """Join the modes' matrices [..., K, d, d] into a block-diagonal one, [..., K·d, K·d]."""
        modes = self.vectors.shape[1]
        size = len(self.process.observation)
        blocks = by_mode[..., None, :] * np.eye(modes)[:, None, :, None]
        leading = [-1] * (len(by_mode.shape) - 3)
        return tf.reshape(blocks, [*leading, modes * size, modes * size])

    def observe(self, states: Tensor) -> Tensor:
        seen = self.vectors[:, :, None] * self.process.observation
        return tf.reshape(seen, [self.vectors.shape[0], -1]) @ states

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        move, noise = self.process.transition(steps)
        return self._joined(move), self._joined(noise)

    def state_covariance(self, times: Tensor) -> Tensor:
        return self._joined(tf.stack([self.process.state_covariance(t) for t in tf.unstack(times)]))

    def equation(self) -> tuple[Tensor, Tensor]:
        drift, noise = self.process.equation()
        return self._joined(drift), self._joined(noise)


@dataclass
class RelaxingSystem(System):
    """A state for each node. All decay at one `rate`, and rest with the covariance `resting`."""

    rate: Tensor
    resting: Tensor

    def observe(self, states: Tensor) -> Tensor:
        return states

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        fade = -self.rate * steps[:, None, None]
        return tf.exp(fade) * np.eye(self.resting.shape[0]), -tf.math.expm1(2 * fade) * self.resting

    def state_covariance(self, times: Tensor) -> Tensor:
        return self.resting * tf.ones_like(times)[:, None, None]

    def equation(self) -> tuple[Tensor, Tensor]:
        return -self.rate * np.eye(self.resting.shape[0]), 2 * self.rate * self.resting


@dataclass
class JoinedSystem(System):
    """The sum of independent systems."""

    parts: list[System]

    def observe(self, states: Tensor) -> Tensor:
        pieces = tf.split(states, [x.equation()[0].shape[-1] for x in self.parts], axis=-2)
        return sum(part.observe(x) for part, x in zip(self.parts, pieces, strict=True))

    def transition(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        moves, noises = zip(*(part.transition(steps) for part in self.parts), strict=True)
        return block_diagonal(moves), block_diagonal(noises)

    def state_covariance(self, times: Tensor) -> Tensor:
        return block_diagonal([part.state_covariance(times) for part in self.parts])

    def equation(self) -> tuple[Tensor, Tensor]:
        drifts, noises = zip(*(part.equation() for part in self.parts), strict=True)
        return block_diagonal(drifts), block_diagonal(noises)
