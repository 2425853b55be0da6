"""A stationary kernel with up to some thousands of gaps, whose covariance is factorised.

For the parameters that the fit finds, the likelihood and the predictions are exact.
"""

from typing import Any

import numpy as np

from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers.base import Values
from stgk_cli.solvers.completion.base import Completion
from stgk_cli.solvers.joint import Joint


class DirectCompletion(Completion):
    """A completion whose draws come from the exact solver."""

    def __init__(
        self,
        kernel: Any,
        times: np.ndarray,
        values: np.ndarray,
        mean: str,
        inner: str,
        seed: int,
        capacity: int = 0,
    ) -> None:
        self.exact = self.complete = exact = imported(inner)(kernel, times, values, mean, capacity)
        super().__init__(kernel, exact.times, exact.values, mean)
        self.shocks = np.random.default_rng(seed).standard_normal(len(exact.gap_steps))
        self.surrogate = bool(len(self.shocks))

    def refresh(self, p: Values) -> None:
        """Complete the grid by a draw and its mirror image."""
        exact = self.exact
        gaps = self.exact.factored(p).gaps
        sets = exact.completed(p, self.values[None]).repeat(2, axis=0)
        sets[:, exact.gap_steps, exact.gap_nodes] += [[1], [-1]] * gaps.whiten(self.shocks, True)
        self.complete = type(exact)(self.kernel, self.times, sets, self.mean, exact.capacity)

    def likelihood(self, p: Values) -> float | None:
        return self.exact.likelihood(p)

    def joint(self, p: Values, times: np.ndarray, future: np.ndarray) -> Joint:
        return self.exact.joint(p, times, future)

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        return self.exact.prior_mean(p, times)

    def mean_at(self, p: Values, *data: np.ndarray) -> np.ndarray:
        return self.exact.mean_at(p, *data)

    def condition(self, p: Values, *data: np.ndarray) -> Any:
        return self.exact.condition(p, *data)
