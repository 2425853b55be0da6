"""A Kalman filter per mode: exact, and linear in the number of times."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, ModalKernel, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.settings import Record
from stgk_cli.solvers.base import LOG_2PI, Values, on_joint_times, step_table
from stgk_cli.solvers.compiled_modes import CompiledModeSolver
from stgk_cli.solvers.compiling import compiled, with_slopes
from stgk_cli.solvers.kalman.recursions import Filter, Update
from stgk_cli.solvers.means import mode_basis, mode_coefficients


def _loss(kernel: ModalKernel, mean: str, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor]:
    """Give the log likelihood and the mean's coefficients, by a filter for each mode."""
    process = kernel.process(p, data["eigenvalues"])
    y = data["y"]
    model = Filter.of(process, p["noise"], data)
    basis = mode_basis(mean, process, data["times"] - data["times"][0])
    # The slopes come from the smoother, so the tape must not follow the loops.
    frozen = {name: tf.stop_gradient(getattr(model, name)) for name in ("bands", "shocks", "noise")}
    filters = replace(model, **frozen)
    frozen_basis = tf.stop_gradient(basis)
    sets = y.shape[1]

    def tally(update: Update) -> list[Tensor]:
        of_data = update.innovation[:sets]
        of_basis = update.innovation[sets:]
        return [
            update.weight * tf.reduce_mean(of_data**2, 0),
            -tf.math.log(tf.where(update.weight == 0, tf.ones_like(update.weight), update.weight)),
            update.weight * of_basis * tf.reduce_mean(of_data, 0),
            update.weight * of_basis * of_basis[:, None],
        ]

    (means, covariances), (squares, log_determinants, projection, gram) = filters.forward(
        lambda t: tf.concat([y[t], frozen_basis[t] * tf.ones_like(y[0, 0])], 0), tally
    )
    coefficients = mode_coefficients(mean, gram, projection, data["ones"])
    misfit = tf.reduce_sum(squares) - tf.reduce_sum(coefficients * projection)
    log_determinant = tf.reduce_sum(data["multiplicity"] * log_determinants)
    value = -(misfit + log_determinant + data["count"] * LOG_2PI) / 2

    def past(t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        state = means[t]
        of_mean = tf.reduce_sum(state[:, sets:] * coefficients, 1, keepdims=True)
        fitted = tf.reduce_sum(frozen_basis[t] * coefficients, 0)
        return state[:, :sets] - of_mean, covariances[t], y[t] - fitted

    *slopes, solved = filters.slopes(past, data["multiplicity"], keep_solved=mean == "spde")
    pairs = list(zip([model.bands, model.shocks, model.noise], slopes, strict=True))
    if solved is not None:
        pairs.append((basis, solved[:, None] * coefficients))
    return with_slopes(value, *pairs), coefficients


def _smooth(kernel: ModalKernel, solve: bool, p: Arrays, data: Arrays, y: Tensor) -> list[Tensor]:
    return Filter.of(kernel.process(p, data["eigenvalues"]), p["noise"], data).smooth(y, solve)


class KalmanSolver(CompiledModeSolver):
    """A Kalman filter for each mode, whose cost is linear in the times."""

    loss = staticmethod(_loss)
    xla = True

    def __init__(
        self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str, capacity: int = 0
    ) -> None:
        """Times with no values pad it to `capacity`, so that growing windows compile once."""
        self.padding = max(0, capacity - len(times))
        if self.padding:
            times = np.append(times, times[-1] + np.arange(1, self.padding + 1))
            values = np.pad(values, [(0, self.padding), (0, 0)], constant_values=np.nan)
        self.capacity = capacity
        super().__init__(kernel, times, values, mean)

    def prepare(self) -> Record:
        seen = ~self.missing.all(axis=1)
        if self.missing[seen].any():
            raise ValueError("The Kalman solver takes no gaps but whole times.")
        return {**super().prepare(), **step_table(self.times), "seen": seen * 1.0}

    def precision(self, p: Values) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        solve = compiled(_smooth, self.kernel, (True,), xla=True)
        tensors = as_tensors(p)
        diagonal = solve(tensors, self.data, self.data["y"])[1].numpy()
        return lambda series: solve(tensors, self.data, series)[0].numpy(), diagonal

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted, position = np.unique(times, return_inverse=True)
        if self.capacity:
            residuals = np.pad(residuals, [(0, 0), (0, self.padding), (0, 0)])
        means, variances = (x.numpy() for x in self._moments(p, self.in_modes(residuals), wanted))
        mean = self.spectrum.to_nodes(means)[position, :, nodes].T
        return mean, self.spectrum.node_variance(variances)[position, nodes]

    def _moments(self, p: Values, y: np.ndarray, wanted: np.ndarray) -> list[Tensor]:
        """Give each mode's means [W, R, K] and variances [W, K] at the times `wanted`."""
        # Padded windows then have one shape, and compile once.
        padding = len(wanted) if self.capacity else 0
        beyond = self.times[-1] + np.arange(1, padding + 1)
        both = np.concatenate([wanted, beyond])
        joint, y, rows = on_joint_times(self.times, y, both)
        seen = on_joint_times(self.times, self.data["seen"].numpy(), both)[1]
        data = as_tensors({**self.kernel.space, **step_table(joint), "times": joint, "seen": seen})
        smooth = compiled(_smooth, self.kernel, (False,), xla=True)
        return [tf.gather(x, rows[: len(wanted)]) for x in smooth(as_tensors(p), data, y)]
