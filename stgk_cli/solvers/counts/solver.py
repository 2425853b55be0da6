"""The filter for a kernel's parameters: TensorFlow makes its matrices, and NumPy runs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from scipy.linalg import block_diag

from stgk_cli.errors import FitError
from stgk_cli.kernels.base import Arrays, as_tensors
from stgk_cli.kernels.processes import Tensor
from stgk_cli.solvers.base import Values, step_table
from stgk_cli.solvers.compiling import compiled
from stgk_cli.solvers.counts.filtering import backward, forward
from stgk_cli.solvers.counts.sites import constant_slope, log_constant
from stgk_cli.solvers.kalman.chain import Chain
from stgk_cli.solvers.kalman.coupled import state_tables

UNSCORED_STEPS = 4  # the first predictions are the prior's alone


def _pulled_back(kernel: Any, p: Arrays, data: Arrays, d_moves: Tensor, d_shocks: Tensor) -> Any:
    with tf.GradientTape() as tape:
        tape.watch(p)
        _, moves, shocks = state_tables(kernel, p, data)
        total = tf.reduce_sum(moves * d_moves) + tf.reduce_sum(shocks * d_shocks)
    return tape.gradient(total, p, unconnected_gradients="zero")


def size_of(p: Values) -> float:
    return float(p.get("size", np.inf))


@dataclass
class FilterSolver:
    """For counts `y` [T, N]. `levels` [N, L] and `covariates` [T, N, P] have constant coefficients
    with standard normal priors, which join the state."""

    kernel: Any
    times: np.ndarray
    y: np.ndarray
    offsets: np.ndarray
    levels: np.ndarray
    covariates: np.ndarray

    def __post_init__(self) -> None:
        self.table = step_table(self.times)
        self.data = as_tensors(
            {**self.kernel.space, "steps": self.table["steps"], "times": self.times[:1]}
        )

    def chain(self, p: Values) -> Chain:
        tables = compiled(state_tables, self.kernel, (), xla=False)(as_tensors(p), self.data)
        observation, moves, shocks = (x.numpy() for x in tables)
        added = np.eye(self.levels.shape[1] + self.covariates.shape[-1])
        return Chain(
            np.hstack([observation, self.levels, 0 * self.covariates[0]]),
            np.array([block_diag(x, added * (k > 0)) for k, x in enumerate(moves)]),
            np.array([block_diag(x, added * (k == 0)) for k, x in enumerate(shocks)]),
            self.table["step_index"],
            self.offsets,
            self.covariates,
        )

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """Give the sum of the counts' one-step log probabilities, and its gradient."""
        chain = self.chain(p)
        size = size_of(p)
        filled = np.cumsum(~np.isnan(self.y).all(axis=1))
        scored = filled > min(UNSCORED_STEPS, filled[-1] // 3)
        try:
            with np.errstate(all="ignore"):  # the search backs off from what is not finite
                steps = [step for step, _ in forward(chain, self.y, size)]
                *slopes, d_size = backward(chain, steps, scored * 1.0)
        except FitError:
            return np.nan, {name: np.nan * value for name, value in p.items()}
        counts = self.y[scored][~np.isnan(self.y[scored])]
        log_likelihood = sum(
            x.sweeps[0][0].log_mass.sum() for x in steps if x.sweeps and scored[x.t]
        )
        process_states = len(chain.moves[0]) - self.levels.shape[1] - chain.fixed
        pull = compiled(_pulled_back, self.kernel, (), xla=False)
        gradient = pull(
            as_tensors(p), self.data, *(x[:, :process_states, :process_states] for x in slopes)
        )
        gradient = {name: x.numpy() for name, x in gradient.items()}
        if "size" in p:
            gradient["size"] = np.array(d_size + constant_slope(counts, size).sum())
        return float(log_likelihood + log_constant(counts, size).sum()), gradient
