"""A state-space model in NumPy, its Gaussian update and its smoother."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from stgk_cli.errors import FitError


class State(NamedTuple):
    """The filter's belief about the state."""

    mean: np.ndarray  # [D]
    covariance: np.ndarray


def _operator(matrix: np.ndarray) -> Any:
    return (
        sparse.csr_array(matrix) if 20 * np.count_nonzero(matrix) + 5000 < matrix.size else matrix
    )


@dataclass
class Chain:
    """x ← A x + N(0, Q) by `step_index`, where entry 0 starts it; f = `offsets` + H x + X β.

    The coefficients β are the last P states.
    """

    observation: np.ndarray  # H [N, D]
    moves: np.ndarray  # A [U + 1, D, D]
    shocks: np.ndarray  # Q
    step_index: np.ndarray  # [T]
    offsets: np.ndarray  # [T, N]
    covariates: np.ndarray  # X [T, N, P]

    def __post_init__(self) -> None:
        self._h = _operator(self.observation)
        self._h_back = _operator(self.observation.T)
        self._a, self._a_back = (
            [_operator(x) for x in a] for a in (self.moves, self.moves.swapaxes(1, 2))
        )
        self.fixed = self.covariates.shape[-1]

    def from_row(self, t: int) -> "Chain":
        return replace(
            self, **{x: getattr(self, x)[t:] for x in ("step_index", "offsets", "covariates")}
        )

    def rest(self) -> State:
        return State(np.zeros(len(self.moves[0])), np.zeros_like(self.moves[0]))

    def see(self, t: int, x: np.ndarray) -> np.ndarray:
        seen = self._h @ x
        return seen + self.covariates[t] @ x[-self.fixed :] if self.fixed else seen

    def see_back(self, t: int, x: np.ndarray) -> np.ndarray:
        states = self._h_back @ x
        if self.fixed:
            states[-self.fixed :] += self.covariates[t].T @ x
        return states

    def move(self, t: int, x: np.ndarray) -> np.ndarray:
        return self._a[self.step_index[t]] @ x

    def move_back(self, t: int, x: np.ndarray) -> np.ndarray:
        return self._a_back[self.step_index[t]] @ x

    def advance(self, t: int, state: State) -> tuple[State, np.ndarray]:
        """Give the state at t, and P Aᵀ."""
        half = np.ascontiguousarray(self.move(t, state.covariance).T)
        covariance = self.move(t, half)
        covariance += self.shocks[self.step_index[t]]
        return State(self.move(t, state.mean), covariance), half

    def marginals(self, t: int, state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give f's mean [N], its covariance with the state [N, D], and its own
        covariance [N, N].
        """
        cross = self.see(t, state.covariance)
        return self.offsets[t] + self.see(t, state.mean), cross, self.see(t, cross.T)


class Weighing:
    """Observations that miss their prediction by `misses`, of covariance `prior` + `noise`."""

    def __init__(self, prior: np.ndarray, noise: np.ndarray, misses: np.ndarray) -> None:
        factor, failed = lapack.dpotrf(prior + np.diag(noise), lower=True)
        if failed:
            raise FitError("The filter's covariance cannot be factorised. Try other start values.")
        self.whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.whitened = self.whitener @ misses
        self.solved = self.whitener.T @ self.whitened
        self.diagonal = (self.whitener**2).sum(axis=0)


def cavity(
    value: np.ndarray, noise: np.ndarray, solved: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each f's mean and variance given all sites but its own, from K⁻¹y and K⁻¹'s diagonal."""
    return value - solved / diagonal, np.maximum(1 / diagonal - noise, 1e-12)


def smooth(chain: Chain, noise: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Run Durbin and Koopman's smoother, which inverts no state covariance.

    For R sets of `values` [T, N, R] about the offsets, with `noise` [T, N] or NaN.

    Returns f's mean [T, N, R] and variance [T, N], then K⁻¹y and K⁻¹'s diagonal.
    """
    means, solved = np.zeros((2, *values.shape))
    variances, diagonals = np.ones((2, *noise.shape))
    state = chain.rest()
    history = []
    state = State(state.mean[:, None] * np.zeros(values.shape[-1]), state.covariance)
    for t, seen in enumerate(~np.isnan(noise)):
        state = chain.advance(t, state)[0]
        means[t] = chain.see(t, state.mean)
        cross = chain.see(t, state.covariance)
        prior = chain.see(t, cross.T)
        weighing = None
        variances[t] = prior.diagonal()
        if seen.any():
            weighing = Weighing(
                prior[np.ix_(seen, seen)], noise[t, seen], (values[t] - means[t])[seen]
            )
            z = weighing.whitener @ cross[seen]
            state = State(state.mean + z.T @ weighing.whitened, state.covariance - z.T @ z)
        history.append((t, seen, cross, weighing))
    r = np.zeros_like(state.mean)
    n = np.zeros_like(state.covariance)
    for t, seen, cross, weighing in reversed(history):
        if weighing:
            inverse = np.zeros((len(seen),) * 2)
            inverse[np.ix_(seen, seen)] = weighing.whitener.T @ weighing.whitener
            gain = inverse @ cross
            pulled = gain @ n
            solved[t, seen] = weighing.solved
            solved[t] -= gain @ r
            inverse += pulled @ gain.T
            diagonals[t] = inverse.diagonal()
            lost = chain.see_back(t, chain.see_back(t, inverse / 2).T - pulled)
            r = r + chain.see_back(t, solved[t])
            n = n + lost + lost.T
        means[t] += cross @ r
        variances[t] -= np.sum(cross @ n * cross, axis=1)
        r = chain.move_back(t, r)
        n = chain.move_back(t, chain.move_back(t, n).T)
    return [means, variances, solved, diagonals]
