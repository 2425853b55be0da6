"""`iterative` for a stationary kernel with up to some thousands of gaps.

The fit is Monte Carlo EM on a grid completed by posterior draws. For the parameters that it finds,
the likelihood and the predictions are exact.
"""

from typing import Any

import numpy as np

from stgk_cli.solvers.base import Values
from stgk_cli.solvers.stationary.solver import StationarySolver


class CompletedSolver(StationarySolver):
    surrogate = True

    def __init__(
        self,
        kernel: Any,
        times: np.ndarray,
        values: np.ndarray,
        mean: str,
        capacity: int,
        seed: int,
    ) -> None:
        super().__init__(kernel, times, values, mean, capacity)
        self.shocks = np.random.default_rng(seed).standard_normal(len(self.gap_steps))
        self.surrogate = bool(len(self.gap_steps))

    def refresh(self, p: Values) -> None:
        """The E step: a draw and its mirror image, from the same random numbers each time."""
        gaps: Any = self.factored(p).gaps
        sets = self.completed(p, self.values[None]).repeat(2, axis=0)
        sets[:, self.gap_steps, self.gap_nodes] += [[1], [-1]] * gaps.whiten(self.shocks, True)
        self.complete = StationarySolver(self.kernel, self.times, sets, self.mean, self.capacity)

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        return self.complete.evaluate(p) if self.surrogate else super().evaluate(p)
