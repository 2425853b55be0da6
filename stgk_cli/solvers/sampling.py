"""Draws [R, T, N] from the prior of a kernel in TensorFlow."""

from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError
from stgk_cli.kernels.base import ModalKernel, as_tensors
from stgk_cli.solvers.base import Values, step_table
from stgk_cli.solvers.draws import square_root

Generator = np.random.Generator
EULER_STEP = 0.005  # the fastest rate times the step
MOST_EULER_STEPS = 2_000_000


def by_cholesky(
    kernel: Any, p: Values, times: np.ndarray, count: int, rng: Generator
) -> np.ndarray:
    """Draw from the prior by a root of its covariance, mode by mode where that is possible."""
    tensors = as_tensors(p)
    space = as_tensors(kernel.space)
    size = len(kernel.graph)
    if isinstance(kernel, ModalKernel):
        t = tf.constant(times)
        root = square_root(
            kernel.process(tensors, space["eigenvalues"]).covariance(t[:, None], t[None]).numpy()
        )
        by_mode = root @ rng.standard_normal((*root.shape[:2], count))
        return kernel.graph.spectrum.to_nodes(by_mode.T)
    rows = tf.constant(np.column_stack([np.tile(np.arange(size), len(times)), times.repeat(size)]))
    root = square_root(kernel.covariance(tensors, space, rows, rows).numpy())
    return (rng.standard_normal((count, len(root))) @ root.T).reshape(count, len(times), size)


class _Dynamics:
    """A kernel's equation, mode by mode where it splits. Matrices are [K, d, d], or [D, D]."""

    def __init__(self, kernel: Any, p: Values) -> None:
        self.kernel = kernel
        self.modal = isinstance(kernel, ModalKernel)
        p = as_tensors(p)
        space = as_tensors(kernel.space)
        self.model = (
            kernel.process(p, space["eigenvalues"]) if self.modal else kernel.system(p, space)
        )

    def start(self, t: float, count: int, rng: Generator) -> np.ndarray:
        covariance = self.model.state_covariance(tf.constant(t if self.modal else [t], tf.float64))
        root = square_root(covariance.numpy() if self.modal else covariance.numpy()[0])
        return root @ rng.standard_normal((*root.shape[:-1], count))

    def at_nodes(self, states: list[np.ndarray]) -> np.ndarray:
        if not self.modal:
            return self.model.observe(np.array(states)).transpose(2, 0, 1)
        by_mode = np.einsum("tkdr,d->rtk", states, self.model.observation)
        return self.kernel.graph.spectrum.to_nodes(by_mode)


def by_steps(kernel: Any, p: Values, times: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Draw by exact transitions of the state, at a cost that is linear in the number of times."""
    dynamics = _Dynamics(kernel, p)
    table = step_table(times)
    moves, shocks = (x.numpy() for x in dynamics.model.transition(tf.constant(table["steps"])))
    roots = square_root(shocks)
    states = [dynamics.start(times[0], count, rng)]
    for entry in table["step_index"][1:] - 1:
        shock = rng.standard_normal(states[0].shape)
        states.append(_times(moves[entry], states[-1]) + _times(roots[entry], shock))
    return dynamics.at_nodes(states)


def _times(matrices: np.ndarray, states: np.ndarray) -> np.ndarray:
    return matrices * states if matrices.shape[-1] == 1 else matrices @ states


def by_euler(kernel: Any, p: Values, times: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Draw by Euler–Maruyama from t = 0, with steps that keep the variance's bias
    near 1% or less.
    """
    dynamics = _Dynamics(kernel, p)
    drift, forcing = (x.numpy() for x in dynamics.model.equation())
    rates = np.linalg.eigvals(drift).ravel()
    # An oscillation gains energy at every step, for as long as it is remembered.
    memory = 1 / np.maximum(-rates.real, 1 / max(times[-1], 1.0))
    longest = EULER_STEP / max(np.abs(rates).max(), (rates.imag**2 * memory).max() / 2, 0.5)
    if times[-1] / longest > MOST_EULER_STEPS:
        raise InputError(
            f"Euler–Maruyama would need {times[-1] / longest:.1e} steps to stay accurate here. "
            "Use sample.method=state_space, which is exact, or fewer sample.steps."
        )
    root = square_root(forcing)
    state = dynamics.start(0.0, count, rng)
    states = []
    for interval in np.diff(times, prepend=0.0):
        pieces = int(np.ceil(interval / longest))
        for _ in range(pieces):
            shock = _times(root, rng.standard_normal(state.shape)) * np.sqrt(interval / pieces)
            state = state + _times(drift, state) * (interval / pieces) + shock
        states.append(state)
    return dynamics.at_nodes(states)


SAMPLERS = {"cholesky": by_cholesky, "state_space": by_steps, "euler_maruyama": by_euler}
