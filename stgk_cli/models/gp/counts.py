"""A Gaussian process for the log rate of counts, on `solver=filter`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError, abridge
from stgk_cli.models.base import Fit
from stgk_cli.models.choices import Choices
from stgk_cli.models.covariates import intervals, left_out, once_known
from stgk_cli.models.gp.dispersion import Dispersion
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.models.gp.initial_values import InitialValues
from stgk_cli.models.gp.offsets import Offsets
from stgk_cli.models.gp.search import Outcome, Values
from stgk_cli.models.notices import Doubt
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.bend import KNEE, knees_of
from stgk_cli.models.predictives.continuous import Z_95
from stgk_cli.models.predictives.counts import Counts
from stgk_cli.solvers.counts import smoothing
from stgk_cli.solvers.counts.filtering import forward
from stgk_cli.solvers.counts.solver import FilterSolver, size_of
from stgk_cli.solvers.draws import square_root
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.kalman.chain import smooth

SIZE = 5.0
SIZE_BOUNDS = (np.array(1e-2), np.array(1e6))
THREADED_FROM = 400  # nodes; on smaller matrices, threads only wait for each other


@dataclass
class CountGP(GaussianProcess):
    """A Gaussian process for the log rates of counts, on the count filter."""

    likelihood: str = "negative_binomial"
    calibrated: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.threads = ThreadpoolController()
        self.filtered: Any = None

    @property
    def noisy(self) -> bool:
        return False

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self.threads.limit(limits=1 if len(self.seen) < THREADED_FROM else None):
            yield

    def take(self, panel: Panel) -> InitialValues:
        return super().take(replace(panel, values=np.log(panel.values + 0.5)))

    def _own_starts(self) -> Values:
        return {"size": np.array(SIZE)} if self.likelihood == "negative_binomial" else {}

    def _on(self, steps: np.ndarray) -> FilterSolver:
        """Give a solver on those `steps`, with the training counts where they have any."""
        panel = self.panel
        y = np.full((len(steps), len(self.seen)), np.nan)
        y[np.isin(steps, panel.steps)] = panel.values[np.isin(panel.steps, steps)]
        terms = self.offsets.terms(panel, steps, self.mean)
        return FilterSolver(self.kernel, steps - self.clock_zero, y, *terms)

    def _optimise(self, starts: InitialValues, earlier: Fit | None) -> Fit:
        """Maximise the counts' one-step log probabilities."""
        search = self._search(starts)
        candidates = self._candidates(starts)
        bounds = search.bounds | dict.fromkeys(self._own_starts(), SIZE_BOUNDS)
        frozen = not search.bounds and (self.reused is not None or not self.max_iterations)
        if frozen or not bounds:
            return search.describe(Outcome(candidates[0], 0.0, 0, converged=True))
        search = replace(
            search, bounds=bounds, log_scale=0.0, tolerance=0.02 / search.cells, memory=30
        )
        evaluate = search.with_prior(
            self._on(self.panel.steps).evaluate, candidates[0], self.plan.spec.prior
        )
        self.searched = search, evaluate
        if earlier:
            candidates.append(
                candidates[0] | {k: np.array(earlier.parameters[k], float) for k in bounds}
            )
        outcome = search.best_of(evaluate, candidates, 1)
        outcome = search.scatter(evaluate, outcome, candidates[0], self.scattered)
        if not np.isfinite(outcome.log_likelihood):
            raise FitError("The counts' probabilities are not finite. Try other start values.")
        return search.describe(outcome)

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Learn the offsets and the parameters, and filter the training counts."""
        self.panel = once_known(panel)
        starts = self.take(self.panel)
        self.offsets = Offsets.of(self.panel, self.mean)
        with self._working():
            found = self._optimise(starts, earlier)

        fit = self.condition(
            panel, Fit(found.parameters, choices=Choices(offsets=vars(self.offsets)))
        )
        return replace(
            fit,
            iterations=found.iterations,
            flags=found.flags + fit.flags,
            at_bounds=found.at_bounds,
            intervals=found.intervals,
        )

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        """Take new data under the fitted parameters.

        The offsets stay with the parameters, so a window that only grows continues the pass.
        """
        self.panel = panel = once_known(panel)
        self.assume(panel, fit)
        offsets = fit.choices.offsets or vars(Offsets.of(panel, self.mean))
        self.offsets = Offsets(**offsets)
        key = (fit.parameters, offsets)
        done = self._done(key)
        if not done:
            self.state: Any = None
            self.dispersion = Dispersion(size_of(self.values), len(self.seen))
        solver = self._on(panel.steps[max(done - 1, 0) :])
        chain = solver.chain(self.values).from_row(int(done > 0))
        with self._working():
            for step, state in forward(
                chain, solver.y[int(done > 0) :], size_of(self.values), self.state
            ):
                self.state = state
                if self.calibrated and step.sweeps:
                    self.dispersion.add(step.seen, step.sweeps[0][0])
        self.filtered = key, panel
        return self._with_coefficients(
            Fit(fit.parameters, None, 0, choices=Choices(offsets=offsets))
        )

    def _done(self, key: tuple) -> int:
        """Tell how many of the first steps have been filtered, under the same parameters."""
        if self.filtered is None or self.filtered[0] != key:
            return 0
        before = self.filtered[1]
        rows = len(self.filtered[1].steps)
        same = np.array_equal(before.steps, self.panel.steps[:rows])
        return rows * (same and np.array_equal(before.values, self.panel.values[:rows], True))

    def _with_coefficients(self, fit: Fit) -> Fit:
        if not (side := self.panel.covariates):
            return fit
        kept = self.offsets.kept
        units = np.array(self.offsets.units)
        of_covariates = slice(len(self.state.mean) - len(kept), None)
        estimates = self.state.mean[of_covariates]
        sd = np.sqrt(self.state.covariance.diagonal()[of_covariates])
        found = intervals([side.names[k] for k in kept], estimates / units, Z_95 * sd / units)
        return replace(fit, coefficients=found, flags=left_out(side.names, kept))

    def _ahead(self, steps: np.ndarray) -> np.ndarray:
        chain = self._on(np.append(self.panel.steps[-1], steps)).chain(self.values)
        state = self.state
        moments = []
        for t in range(1, len(steps) + 1):
            state = chain.advance(t, state)[0]
            mean, _, covariance = chain.marginals(t, state)
            moments.append([mean, covariance.diagonal()])
        return np.array(moments).swapaxes(0, 1)

    def joint(self, steps: np.ndarray) -> Joint:
        """Give the joint distribution of the log rates, about which each count is then
        drawn apart.
        """
        chain = self._on(np.append(self.panel.steps[-1], steps)).chain(self.values)
        root = square_root(self.state.covariance)
        rows = []
        for t in range(1, len(steps) + 1):
            root = np.hstack([chain.move(t, root), square_root(chain.shocks[chain.step_index[t]])])
            rows.append(chain.see(t, root))
        dense = np.array([np.pad(x, [(0, 0), (0, root.shape[1] - x.shape[1])]) for x in rows])
        return Joint(dense, lasting=np.array(self.offsets.doubt))

    def _smoothed(self, steps: np.ndarray) -> np.ndarray:
        solver = self._on(steps)
        chain = solver.chain(self.values)
        noise, values = smoothing.converged_sites(chain, solver.y, size_of(self.values))
        mean, variance, *_ = smooth(chain, noise, values[..., None])
        return np.array([chain.offsets + mean[..., 0], variance])

    def predict(self, cells: Cells) -> Predictive:
        forecasting = cells.steps.min() > self.panel.steps[-1]
        steps = np.union1d(cells.steps, [] if forecasting else self.panel.steps)
        with self._working():
            moments = self._ahead(steps) if forecasting else self._smoothed(steps)
        mean, variance = moments[:, np.searchsorted(steps, cells.steps), cells.nodes]
        variance = np.maximum(variance, 1e-12) + np.array(self.offsets.doubt)[cells.nodes]
        sizes = self.dispersion.sizes()[cells.nodes] if forecasting else size_of(self.values)
        self.lagging = self._lagging(cells, np.exp(mean)) if forecasting else []
        knee = knees_of(self.panel)[cells.nodes]
        if self.panel.covariates or self.panel.exposure:
            knee = np.maximum(knee, KNEE * np.exp(np.minimum(mean, 30)))
        return Counts(mean, np.sqrt(variance), sizes, knee)

    def _lagging(self, cells: Cells, rates: np.ndarray) -> list[str]:
        """Find the nodes that have risen to a new height, and are forecast far below it."""
        values = np.nan_to_num(self.panel.values)
        first = cells.steps == cells.steps.min()
        recent = values[-3:]
        before = values[:-6].max(axis=0, initial=0)
        risen = (
            (recent.min(axis=0) > before) & (recent.sum(axis=0) >= 10) & (recent[-1] > 2 * before)
        )
        nodes = cells.nodes[first]
        low = rates[first] < np.maximum(recent[-1], recent.mean(axis=0))[nodes]
        return [self.panel.nodes[k] for k in nodes[risen[nodes] & low]]

    def review(self, fit: Fit) -> Fit:
        if not self.lagging:
            return fit
        doubt = Doubt(
            abridge(self.lagging),
            "the counts have risen beyond anything before, and this model expects them to fall "
            "back (the default, likelihood=gaussian, follows an outbreak)",
        )
        return replace(fit, warnings=[*fit.warnings, doubt])

    def draw_posterior(
        self, steps: np.ndarray, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the rates from the posterior."""
        solver = self._on(steps)
        with self._working():
            logs = smoothing.draw(
                solver.chain(self.values), solver.y, size_of(self.values), count, rng
            )
        return np.exp(
            logs + np.sqrt(self.offsets.doubt) * rng.standard_normal((count, 1, len(self.seen)))
        )
