"""Gaussian process regression, fitted by maximum marginal likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stgk_cli.datasets.panel import Cells, Panel
from stgk_cli.errors import FitError
from stgk_cli.kernels.plan import KernelPlan
from stgk_cli.lazy import resolve
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictive import Gaussian
from stgk_cli.models.search import Outcome, Search, Values
from stgk_cli.models.starts import Starts
from stgk_cli.models.transforms import Transform
from stgk_cli.solvers.choice import SOLVERS

JITTERS = (1e-10, 1e-8, 1e-6, 1e-4)  # times the data's variance


@dataclass
class GaussianProcess(Model):
    plan: KernelPlan
    solver_name: str
    transform: Transform
    mean: str = "node"
    noise: float | None = None
    learn_noise: bool = True
    max_iterations: int = 200
    tries: int = 3  # start values to climb from, when there is no earlier fit

    def __post_init__(self) -> None:
        self.kernel = self.plan.build()

    def take(self, panel: Panel) -> Starts:
        """Transform and centre the training values, and set the clock."""
        self.clock_zero = -1.0 if self.plan.origin == "data" else panel.steps[0] - 1
        self.times = panel.steps - self.clock_zero
        self.seen = panel.observed.any(axis=0)
        values = self.transform.forward(panel.values)
        # The solver fits the mean. Taking most of it out first only guards against rounding.
        self.offset = np.zeros(len(panel.nodes))
        if self.mean == "node":
            self.offset[self.seen] = np.nanmean(values[:, self.seen], axis=0)
        elif self.mean == "constant":
            self.offset[:] = np.nanmean(values)
        self.centred = values - self.offset
        return Starts(self.plan, self.kernel, self.times, self.centred, self.noise)

    def fit(self, panel: Panel, start: Mapping[str, Any] | None = None) -> Fit:
        starts = self.take(panel)
        solver = resolve(SOLVERS[self.solver_name].target)
        self.solver = solver(self.kernel, self.times, self.centred, self.mean)
        bounds = starts.bounds()
        if not self.learn_noise:
            del bounds["noise"]
        cells = int(np.count_nonzero(panel.observed))
        search = Search(bounds, self.max_iterations, cells, np.log(starts.variance) / 2)

        outcome = None
        if start and bounds and self.max_iterations:
            earlier = {name: np.array(start[name], dtype=float) for name in bounds}
            outcome = search.climb(self.solver.evaluate, starts.candidates()[0] | earlier)
        if outcome is None or not np.isfinite(outcome.log_likelihood):
            outcome = search.best_of(self.solver.evaluate, starts.candidates(), self.tries)
        flags = search.flags(outcome) + self._steady(outcome, starts.variance)
        self.values: Values = outcome.values
        parameters = {name: value.tolist() for name, value in self.values.items()}
        return Fit(parameters, outcome.log_likelihood, outcome.iterations, flags)

    def _steady(self, outcome: Outcome, variance: float) -> list[str]:
        """Add jitter to the noise if the covariance cannot be factorised without."""
        if np.isfinite(outcome.log_likelihood):
            return []
        for jitter in JITTERS:
            values = outcome.values | {"noise": outcome.values["noise"] + jitter * variance}
            if np.isfinite(height := self.solver.evaluate(values)[0]):
                outcome.values, outcome.log_likelihood = values, height
                return [f"jitter of {jitter * variance:.1e} added to the noise"]
        raise FitError(
            "The likelihood is not finite, even with jitter. "
            "Try other start values, or a larger model.noise."
        )

    def prior_mean(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitted mean [len(times), N], and the variance [N] of levels that no data fixes."""
        mean = self.solver.prior_mean(self.values, times) + self.offset
        doubt = np.zeros(len(self.seen))
        if self.mean == "node" and not self.seen.all():
            levels = mean[0, self.seen]
            mean[:, ~self.seen], doubt[~self.seen] = levels.mean(), levels.var()
        return mean, doubt

    def predict(self, cells: Cells) -> Gaussian:
        times = cells.steps - self.clock_zero
        wanted, position = np.unique(times, return_inverse=True)
        prior, doubt = self.prior_mean(np.concatenate([wanted, self.times]))
        residuals = self.centred + self.offset - prior[len(wanted) :]
        mean, variance = self.solver.condition(self.values, residuals[None], cells.nodes, times)
        # Rounding can take a variance that is nearly zero below it.
        variance = np.maximum(variance, 0.0) + (self.values["noise"] + doubt)[cells.nodes]
        return Gaussian(prior[position, cells.nodes] + mean[0], variance, self.transform)
