"""Many gaps on a large graph: Monte Carlo EM around a gap-free solver.

For given parameters the posterior mean is exact to the tolerance. The fit and the variances
come from draws, and the likelihood of the observed cells is never computed.
"""

from typing import Any

import numpy as np

from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers.base import Values
from stgk_cli.solvers.completion.base import Completion
from stgk_cli.solvers.completion.filling import Filler
from stgk_cli.solvers.draws import from_prior, matheron
from stgk_cli.solvers.modes import ModeSolver
from stgk_cli.solvers.stationary.solver import StationarySolver

MEAN_TOLERANCE = 1e-9
DRAW_TOLERANCE = 1e-3
ERROR_TOLERANCE = 2e-2


class IterativeSolver(Completion):
    """`inner` names the class of the gap-free solver."""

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
        self.inner = imported(inner)
        self.seed = seed
        self.used = ~np.isnan(values).all(axis=1)
        if even := issubclass(self.inner, StationarySolver):  # an empty time is a row of gaps
            self.used = (
                np.maximum.accumulate(self.used) & np.maximum.accumulate(self.used[::-1])[::-1]
            )
        super().__init__(kernel, times[self.used], values[self.used], mean)
        self.missing = np.isnan(self.values)
        self.options = {"capacity": capacity} if even else {}
        # Small grids can afford more draws, and need them.
        self.sets = int(np.clip(2e5 // self.values.size, 2, 2 if even else 32))
        self.variance_draws = int(np.clip(2e6 // self.values.size, 48, 1024))
        self.complete = self._on(np.nan_to_num(self.values)[None])

    def _on(self, sets: np.ndarray) -> ModeSolver:
        return self.inner(self.kernel, self.times, self._batch(sets), self.mean, **self.options)

    def _batch(self, sets: np.ndarray) -> np.ndarray:
        """Pad the sets to a fixed number, since each new shape is compiled anew."""
        return np.resize(sets, (self.sets, *sets.shape[1:]))

    def _noisy_draws(self, p: Values, rng: np.random.Generator) -> np.ndarray:
        draws = from_prior(self.kernel, self.complete.sampler, p, self.times, self.sets, rng)
        return draws + np.sqrt(p["noise"]) * rng.standard_normal(draws.shape)

    def refresh(self, p: Values) -> None:
        filler = Filler(self.complete, p, self.missing)
        draws = self._noisy_draws(p, np.random.default_rng(self.seed))
        completed = matheron(
            draws, draws, self.values, lambda sets: filler.fill(sets, DRAW_TOLERANCE, True)
        )
        self.complete = self._on(completed)

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        if self.mean == "zero":
            return np.zeros((len(times), self.missing.shape[1]))
        filler = Filler(self.complete, p, self.missing)
        filled = filler.fill(self._batch(self.values[None]), MEAN_TOLERANCE, free_mean=True)
        return self._on(filled).prior_mean(p, times)

    def mean_at(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        filler = Filler(self.complete, p, self.missing)
        means = []
        for start in range(0, len(residuals), self.sets):
            filled = filler.fill(self._batch(residuals[start:, self.used]), MEAN_TOLERANCE)
            means.append(self.complete.mean_at(p, filled, nodes, times))
        return np.vstack(means)[: len(residuals)]

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the exact posterior mean at those cells, and its variance from draws."""
        mean = self.mean_at(p, residuals, nodes, times)
        zeros = 0.0 * self.missing[None]
        filler = Filler(self.complete, p, self.missing)
        variance = self.complete.condition(p, self._batch(zeros), nodes, times)[1]

        # Most of each variance is known exactly, so the draws estimate only what is left:
        # for a missing cell, what not knowing the other missing cells adds to 1/B_mm.
        gap_of = np.full(self.missing.shape, -1)
        gap_of[filler.steps, filler.nodes] = np.arange(len(filler.nodes))
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        gaps = np.where(self.times[rows] == times, gap_of[rows, nodes], -1)
        in_gap = gaps >= 0
        gaps = gaps[gaps >= 0]
        variance[in_gap] = 1 / filler.diagonal[gaps] - p["noise"]
        rng = np.random.default_rng([self.seed, 1])
        batches = -(-self.variance_draws // self.sets)
        for _ in range(batches):
            # A draw's errors in the gaps are B⁻¹[K⁻¹y]_M, so the tolerance is relative to them.
            pushed = filler.at_gaps(self._noisy_draws(p, rng))
            errors = filler.divide(pushed, ERROR_TOLERANCE)
            effects = np.empty((self.sets, len(nodes)))
            if not in_gap.all():
                effects = self.complete.mean_at(p, filler.spread(errors), nodes, times)
            effects[:, in_gap] = (errors - pushed / filler.diagonal[:, None])[gaps].T
            variance += np.mean(effects**2, axis=0) / batches
        return mean, variance
