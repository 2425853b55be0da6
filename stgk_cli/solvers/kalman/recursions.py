"""The Kalman filter and its adjoint, for K independent modes at once.

Modes lie along the last axis, so every step is element-wise arithmetic that vectorises. With a
state of size d and C columns of data, means are [d, C, K] and covariances [d, d, K]. Transition
matrices are held by their diagonals, [B, d, K], which makes a step cost d² and not d³.
The backward pass is the disturbance smoother of Durbin and Koopman, whose quantities are also the
likelihood's slopes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays
from stgk_cli.kernels.processes import StateSpaceProcess, Tensor


def _shift(x: Tensor, offset: int) -> Tensor:
    """Shift the rows, so that row i of the result is row i + offset, or zero."""
    if offset == 0:
        return x
    kept = x[offset:] if offset > 0 else x[:offset]
    return tf.pad(kept, [[max(-offset, 0), max(offset, 0)], [0, 0], [0, 0]])


def _flip(matrix: Tensor) -> Tensor:
    return tf.transpose(matrix, [1, 0, 2])


def _total(x: Tensor, axis: int) -> Tensor:
    """Give a sum over a short axis, written out so that it fuses with its neighbours."""
    if x.shape[axis] > 4:
        return tf.reduce_sum(x, axis)
    return tf.add_n(tf.unstack(x, axis=axis))


class Update(NamedTuple):
    """One step of the filter."""

    mean: Tensor  # predicted
    covariance: Tensor
    innovation: Tensor  # [C, K]
    weight: Tensor  # [K]: 1 / the innovation's variance, or 0 where nothing is seen
    gain: Tensor  # [d, K]

    def filtered(self, cross: Tensor) -> tuple[Tensor, Tensor]:
        gain = self.gain[:, None]
        return self.mean + gain * self.innovation, self.covariance - gain * cross


@dataclass
class Filter:
    """The Kalman recursions of all modes at once, on banded transitions."""

    bands: Tensor  # [U + 1, B, d, K]; entry 0 leads into the first time
    shocks: Tensor  # [U + 1, d, d, K]
    noise: Tensor
    observation: np.ndarray
    step_index: Tensor
    seen: Tensor  # [T]: 1 or 0

    @classmethod
    def of(cls, process: StateSpaceProcess, noise: Tensor, data: Arrays) -> "Filter":
        """Set up the filter for a process on the data's steps."""
        moves, shocks = process.transition(data["steps"])
        start = process.state_covariance(data["times"][0])[None]
        moves = tf.concat([tf.zeros_like(start), moves], 0)
        shocks = tf.concat([start, shocks], 0)
        size = len(process.observation)
        width = process.bandwidth
        rows = np.arange(size)
        flat = tf.reshape(moves, [*moves.shape[:2], size * size])
        bands = [
            tf.gather(flat, rows * size + np.clip(rows + k, 0, size - 1), axis=-1)
            * np.eye(size, k=k).sum(axis=1)
            for k in range(-width, width + 1)
        ]
        return cls(
            tf.transpose(tf.stack(bands), [1, 0, 3, 2]),
            tf.transpose(shocks, [0, 2, 3, 1]),
            noise,
            process.observation,
            data["step_index"],
            data["seen"],
        )

    @property
    def offsets(self) -> range:
        width = self.bands.shape[1] // 2
        return range(-width, width + 1)

    def move(self, bands: Tensor, x: Tensor) -> Tensor:
        """Give A x."""
        return tf.add_n([bands[b][:, None] * _shift(x, k) for b, k in enumerate(self.offsets)])

    def move_back(self, bands: Tensor, x: Tensor) -> Tensor:
        """Give Aᵀ x."""
        return tf.add_n([_shift(bands[b][:, None] * x, -k) for b, k in enumerate(self.offsets)])

    def observe(self, x: Tensor) -> Tensor:
        """Give hᵀ x."""
        return _total(x * self.observation.reshape(-1, *[1] * (len(x.shape) - 1)), 0)

    def update(self, t: Tensor, mean: Tensor, covariance: Tensor, columns: Tensor) -> Update:
        """Carry the filtered state at t − 1 to time t and weigh the data there."""
        bands = self.bands[self.step_index[t]]
        mean = self.move(bands, mean)
        covariance = self.move(bands, _flip(self.move(bands, covariance)))
        covariance += self.shocks[self.step_index[t]]
        cross = self.observe(covariance)
        weight = self.seen[t] / (self.observe(cross) + self.noise)
        return Update(mean, covariance, columns - self.observe(mean), weight, cross * weight)

    def forward(
        self, columns: Callable[[Tensor], Tensor], tally: Callable[[Update], list[Tensor]]
    ) -> tuple[list[Tensor], list[Tensor]]:
        """Filter, and give the states that lead into each time, with the sums of `tally`."""
        length = self.step_index.shape[0]
        covariance = tf.zeros_like(self.shocks[0])
        mean = tf.zeros_like(covariance[:, :1] * columns(0))
        sums = [tf.zeros_like(x) for x in tally(self.update(0, mean, covariance, columns(0)))]

        def step(t: Tensor, state: list[Tensor], kept: list[Any], sums: list[Tensor]) -> Any:
            update = self.update(t, state[0], state[1], columns(t))
            kept = [store.write(t, x) for store, x in zip(kept, state, strict=True)]
            sums = [total + x for total, x in zip(sums, tally(update), strict=True)]
            return t + 1, list(update.filtered(self.observe(update.covariance))), kept, sums

        kept = [_store(length, mean), _store(length, covariance)]
        _, _, kept, sums = _loop(length, step, [mean, covariance], kept, sums)
        return [store.stack() for store in kept], sums

    def absorb(self, update: Update, r: Tensor, n: Tensor) -> tuple[Tensor, ...]:
        """Take the adjoints r [d, R, K] and N [d, d, K] back through the data at one time.

        Also returns that time's entry of K⁻¹y [R, K] and of the diagonal of K⁻¹ [K].
        """
        h = self.observation[:, None, None]
        gain = update.gain
        pull = _total(n * gain[:, None], 0)
        solved = update.weight * update.innovation - _total(gain[:, None] * r, 0)
        diagonal = update.weight + _total(gain * pull, 0)
        lost = h * pull
        return r + h * solved, n - lost - _flip(lost) + h * h[:, 0] * diagonal, solved, diagonal

    def retreat(self, t: Tensor, r: Tensor, n: Tensor) -> list[Tensor]:
        """Take the adjoints back through the transition into time t."""
        bands = self.bands[self.step_index[t]]
        return [self.move_back(bands, r), self.move_back(bands, _flip(self.move_back(bands, n)))]

    def slopes(
        self,
        past: Callable[[Tensor], tuple[Tensor, Tensor, Tensor]],
        multiplicity: Tensor,
        keep_solved: bool,
    ) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
        """Give the slopes in `bands`, `shocks`, `noise` and, if kept, the prior mean [T, K].

        `past(t)` is the filtered mean and covariance before t, and the residuals at t.
        """
        length = self.step_index.shape[0]
        mean, covariance, residuals = past(0)
        sets = residuals.shape[0]

        def step(done: Tensor, adjoints: Any, tables: Any, noise: Tensor, kept: Any) -> Any:
            t = length - 1 - done
            entry = self.step_index[t]
            mean, covariance, residuals = past(t)
            r, n, solved, diagonal = self.absorb(
                self.update(t, mean, covariance, residuals), *adjoints
            )
            spread = _total(r[:, None] * r, 2) / sets - multiplicity * n
            moved = _flip(self.move(self.bands[entry], covariance))
            by_band = [
                _total(r * _shift(mean, k), 1) / sets + _total(spread * _shift(moved, k), 1)
                for k in self.offsets
            ]
            tables = [
                table.write(entry, table.read(entry) + x)
                for table, x in zip(tables, [tf.stack(by_band), spread / 2], strict=True)
            ]
            noise += (_total(solved**2, 0) / sets - multiplicity * diagonal) / 2
            kept = [store.write(t, _total(solved, 0) / sets) for store in kept]
            return done + 1, self.retreat(t, r, n), tables, noise, kept

        tables = [
            _store(x.shape[0], x[0]).unstack(tf.zeros_like(x)) for x in (self.bands, self.shocks)
        ]
        by_mode = tf.zeros_like(multiplicity)
        kept = [_store(length, by_mode)] if keep_solved else []
        adjoints = [tf.zeros_like(mean), tf.zeros_like(covariance)]
        _, _, tables, noise, kept = _loop(length, step, adjoints, tables, by_mode, kept)
        return tables[0].stack(), tables[1].stack(), noise, kept[0].stack() if kept else None

    def smooth(self, y: Tensor, solve: bool) -> list[Tensor]:
        """Smooth y [T, R, K].

        Give the posterior mean and variance, or with `solve` K⁻¹y and K⁻¹'s diagonal.
        """
        length = self.step_index.shape[0]
        (means, covariances), _ = self.forward(lambda t: y[t], lambda update: [])

        def step(done: Tensor, adjoints: list[Tensor], kept: list[Any]) -> Any:
            t = length - 1 - done
            update = self.update(t, means[t], covariances[t], y[t])
            r, n, *results = self.absorb(update, *adjoints)
            if not solve:
                cross = self.observe(update.covariance)
                results = [
                    self.observe(update.mean) + _total(cross[:, None] * r, 0),
                    self.observe(cross) - _total(cross * _total(n * cross, 1), 0),
                ]
            kept = [store.write(t, x) for store, x in zip(kept, results, strict=True)]
            return done + 1, self.retreat(t, r, n), kept

        adjoints = [tf.zeros_like(means[0]), tf.zeros_like(covariances[0])]
        kept = _loop(length, step, adjoints, [_store(length, y[0]), _store(length, y[0, 0])])[2]
        return [store.stack() for store in kept]


def _store(length: int, like: Tensor) -> tf.TensorArray:
    return tf.TensorArray(tf.float64, length, element_shape=like.shape, clear_after_read=False)


def _loop(length: int, step: Callable[..., Any], *start: Any) -> Any:
    return tf.while_loop(lambda t, *_: t < length, step, (0, *start), maximum_iterations=length)
