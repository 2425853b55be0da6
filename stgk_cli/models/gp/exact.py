"""Gaussian process regression, fitted by maximum marginal likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError, InputError, abridge
from stgk_cli.models.base import REPLAYED, Fit, Model, Past
from stgk_cli.models.gp import interpreting
from stgk_cli.models.gp.initial_values import InitialValues
from stgk_cli.models.gp.plan import KernelPlan
from stgk_cli.models.gp.priors import Prior
from stgk_cli.models.gp.search import Evaluate, Outcome, Search, Values, better
from stgk_cli.models.levels import with_unseen
from stgk_cli.models.notices import AtBound
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record, Settings
from stgk_cli.solvers.base import Solver, signed_unit
from stgk_cli.solvers.completion.direct import DirectCompletion
from stgk_cli.solvers.draws import from_prior, matheron
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.stationary.solver import StationarySolver
from stgk_cli.solvers.table import Algorithm

MANY_GAPS = 100
FEW_PERIODS = 1.5  # under which too little of a season has come again to tell it from a trend
JITTERS = (1e-10, 1e-8, 1e-6, 1e-4)  # times the data's variance


@dataclass
class GaussianProcess(Model):
    """A Gaussian process with Gaussian noise, fitted by its marginal likelihood on any solver."""

    plan: KernelPlan
    algorithm: Algorithm
    mean: str = "node"
    noise: float | None = None
    learn_noise: bool = True
    node_noise: bool = False
    max_iterations: int = 200
    reused: Settings | None = None  # parameters to take in place of a fit
    solver_options: Settings = field(default_factory=dict)
    starts: int = 3  # initial values to optimise from, beside an earlier fit
    tolerance: float = 1e-10
    scoring: bool = False  # the kernel's information guides the optimiser
    scattered: int = 0  # further initial values, about the centre of the kernel's prior
    priors: Mapping[str, Prior] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.kernel = self.plan.build()
        self.values: Values = {}
        self.searched: tuple[Search, Evaluate] | None = None  # what the last fit maximised

    @property
    def noisy(self) -> bool:
        return True

    def take(self, panel: Panel) -> InitialValues:
        """Centre the training values, and set the clock."""
        self.known_past: Past | None = None
        self.fitted_steps = len(panel.steps)
        self.level_solver = cast(Solver | None, None)
        self.clock_zero = -1.0 if self.plan.origin == "data" else panel.steps[0] - 1
        self.times = panel.steps - self.clock_zero
        self.seen = panel.observed.any(axis=0)
        self.earlier_levels = np.zeros(len(self.seen))
        if panel.earlier is not None:
            self.earlier_levels = pd.DataFrame(panel.earlier).mean().to_numpy()
            self.earlier_levels = with_unseen(self.earlier_levels, ~np.isnan(self.earlier_levels))[
                0
            ]
        values = panel.values
        # The solver fits the mean. Taking most of it out first only guards against rounding.
        self.offset = np.zeros(len(panel.nodes))
        if self.mean in ("node", "centred"):
            self.offset[self.seen] = np.nanmean(values[:, self.seen], axis=0)
        elif self.mean == "constant":
            self.offset[:] = np.nanmean(values)
        self.centred = values - self.offset
        noise_shape = (len(panel.nodes),) if self.node_noise else ()
        return InitialValues(
            self.plan, self.kernel, self.times, self.centred, self.noise, noise_shape
        )

    def _own_starts(self) -> Values:
        """Give the initial values of the likelihood's parameters, but for the noise."""
        return {}

    def _candidates(self, starts: InitialValues) -> list[Values]:
        candidates = [values | self._own_starts() for values in starts.candidates()]
        if not self.noisy:
            candidates = [
                {k: x for k, x in values.items() if k != "noise"} for values in candidates
            ]
        if self.reused is None:
            return candidates
        known = self.plan.spec.absent | dict(self.reused)
        if absent := candidates[0].keys() - known.keys():
            raise InputError(f"model.parameters lacks {abridge(sorted(absent))}. Fit again.")
        return [{name: np.array(known[name], dtype=float) for name in candidates[0]}]

    def _search(self, starts: InitialValues) -> Search:
        """Set up the search: which parameters are learned, within what bounds, and
        by which method.
        """
        bounds = starts.bounds() if self.max_iterations and self.reused is None else {}
        if not (self.learn_noise and self.noisy):
            bounds.pop("noise", None)
        cells = int(np.count_nonzero(~np.isnan(self.centred)))
        search = Search(
            bounds,
            self.max_iterations,
            cells,
            np.log(starts.variance) / 2,
            self.tolerance,
            priors=self.priors,
        )
        if (
            self.plan.spec.prior
        ):  # its many parameters are each loosely fixed, so little is left to gain
            search = replace(search, tolerance=max(2e-3 / cells, 1e-8), memory=30, enough=1.0)
        if self.scoring and not self.node_noise:
            search = replace(search, information=self._information)
        return search

    def _information(self, values: Values, names: list[str]) -> np.ndarray:
        """Give the Fisher information of the data and of the prior."""
        of_data = self.kernel.formulas.information(values, names, len(self.times))
        share = np.mean(~np.isnan(self.centred))
        return share * of_data + np.eye(len(names)) / (self.plan.spec.prior or np.inf) ** 2

    def _solver(self, values: np.ndarray | None = None) -> Solver:
        kind = imported(self.algorithm.target)
        mean = "zero" if self.mean == "centred" else self.mean
        values = self.centred if values is None else values
        return kind(self.kernel, self.times, values, mean, **self.solver_options)

    def assume(self, panel: Panel, fit: Fit | None = None) -> Fit:
        starts = self.take(panel)
        values = fit.parameters if fit else self._candidates(starts)[0]
        self.values = {name: np.array(value, dtype=float) for name, value in values.items()}
        return Fit({name: value.tolist() for name, value in self.values.items()})

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Maximise the marginal likelihood, unless the parameters are given."""
        starts = self.take(panel)
        self.solver = solver = self._solver()
        search = self._search(starts)
        candidates = self._candidates(starts)
        prior = self.plan.spec.prior
        centre = candidates[0]
        warm = {}
        evaluate = search.with_prior(solver.evaluate, centre, prior)
        if prior:
            # L-BFGS would be no quicker from the last fit, and could stick at an edge there.
            if earlier and search.information and search.allows(earlier.parameters):
                candidates = [
                    candidates[0] | {k: np.array(earlier.parameters[k]) for k in search.bounds}
                ]
        elif earlier:
            warm = {name: np.array(earlier.parameters[name], float) for name in search.bounds}
        if not search.bounds:
            log_likelihood = solver.likelihood(candidates[0])
            outcome = Outcome(
                candidates[0], 0.0 if log_likelihood is None else log_likelihood, 0, converged=True
            )
        else:
            if solver.surrogate:
                solver.refresh(candidates[0])
            elif search.information and not (earlier and earlier.log_marginal_likelihood):
                candidates = [self._roughly(search, centre, candidates[0])]
            outcome = search.best_of(evaluate, candidates, self.starts)
            outcome = search.scatter(evaluate, outcome, centre, self.scattered)
            if np.ptp(self.times) < FEW_PERIODS * max(self.plan.periods, default=0):
                # One wave is a season or a trend, and the likelihood has a top for each.
                outcome = search.exchange(self.plan.spec.confounded, evaluate, outcome)
            search, outcome = search.above(self.plan.spec.soft_floors, evaluate, outcome, centre)
            if warm:  # alone, it could stay on an optimum that the data has long left
                outcome = better(search.optimise(evaluate, candidates[0] | warm), outcome)
            if solver.surrogate:
                outcome = search.alternate(solver.refresh, evaluate, outcome)
        outcome, jittered = self._with_jitter(outcome, starts.variance)
        self._require_sound(outcome.values)
        self.values = outcome.values
        self.searched = (search, evaluate)
        fit = search.describe(outcome)
        log_likelihood = (
            solver.likelihood(self.values)
            if prior or self.priors or solver.surrogate
            else outcome.log_likelihood
        )
        return replace(fit, log_marginal_likelihood=log_likelihood, flags=fit.flags + jittered)

    def _require_sound(self, values: Values) -> None:
        """Fail the fit if the kernel's spec objects to these values."""
        objection = self.plan.spec.objection
        if objection and (reason := objection(self.kernel, values)):
            raise FitError(reason)

    def _roughly(self, search: Search, centre: Values, start: Values) -> Values:
        """Do most of a long optimisation on a completed grid, where a step is far cheaper."""
        if not isinstance(self.solver, StationarySolver) or len(self.solver.gap_steps) < MANY_GAPS:
            return start
        rough = DirectCompletion(
            self.kernel, self.times, self.centred, "zero", self.algorithm.target, 0
        )
        for _ in range(2):
            rough.refresh(start)
            start = search.optimise(
                search.with_prior(rough.evaluate, centre, self.plan.spec.prior), start
            ).values
        return start

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        """Take new data under the parameters of `fit`."""
        saved = self.reused
        searched = self.searched
        self.reused = fit.parameters
        try:
            kept = self.fit(panel)
            if searched and self.searched:  # the parameters that were learned, on this data
                evaluate = searched[0].with_prior(
                    self.solver.evaluate, self.values, self.plan.spec.prior
                )
                self.searched = (
                    None
                    if self.solver.surrogate and not searched[0].information
                    else (searched[0], evaluate)
                )
            return replace(kept, intervals=fit.intervals, at_bounds=fit.at_bounds)
        finally:
            self.reused = saved

    def interpret(self, fit: Fit) -> Fit:
        if self.searched and self.searched[0].bounds:
            fit = replace(
                fit, intervals=fit.intervals | self._intervals(*self.searched, fit.at_bounds)
            )
        if not (self.plan.spec.with_role("speed") and self.noisy and "noise" in self.values):
            return fit  # only the heat and wave kernels have a picture to give
        return replace(
            fit, readings=interpreting.readings(self.kernel, self.values, self.times[-1])
        )

    def _intervals(self, search: Search, evaluate: Evaluate, at_bounds: list[AtBound]) -> Record:
        """Give the 95% interval of each learned parameter that is not at a bound."""
        values = self.values
        stuck = {bound.parameter for bound in at_bounds}
        signed = {name: signed_unit(*x) for name, x in search.bounds.items() if np.any(x[0] <= 0)}
        units = {k: np.array(signed.get(k, values[k])) for k in search.bounds if k not in stuck}
        if AtBound("noise", "lower") in at_bounds and not search.information:
            # It may yet be larger, which the others' intervals must allow for.
            units["noise"] = np.nanvar(self.centred) / 20 + 0 * values["noise"]
        if not 0 < (count := sum(x.size for x in units.values())) <= interpreting.MOST_PARAMETERS:
            return {}
        if search.information:
            information = search.information(values, list(units))
        else:  # a completed grid seems to tell more than the data does
            share = (
                np.mean(~np.isnan(self.centred)) if self.noisy and self.solver.surrogate else 1.0
            )
            information = share * interpreting.curvature(evaluate, values, units)
        widest = min(interpreting.WIDEST, 0.7 * (self.plan.spec.prior or np.inf))
        shift = self._level_slope(units) if self.mean == "node" and self.noisy else np.zeros(count)
        found = interpreting.intervals(information, values, units, signed, widest, shift)
        return {name: x for name, x in found.items() if name not in stuck}

    def _level_slope(self, units: Values) -> np.ndarray:
        """Fitted levels take up slow swings, and so bias the parameters. Give the slope of the
        restricted likelihood's correction, from each mode's variance of its mean."""
        spec = self.plan.spec
        plain = not (self.node_noise or self.kernel.graph.truncated or spec.formulas)
        if spec.modal and self.plan.steady and plain:
            return interpreting.level_slope(self.kernel, self.values, units, self.fitted_steps)
        return np.zeros(sum(x.size for x in units.values()))

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        self.level_solver = self.level_solver or self.solver
        self.times = panel.steps - self.clock_zero
        self.centred = panel.values - self.offset
        self.solver = self._solver()
        self.known_past = None
        return replace(fit, iterations=0)

    def residuals(self) -> np.ndarray:
        """Give the training values less the fitted mean, [T, N]."""
        return self.centred + self.offset - self.prior_mean(self.times)[0]

    def explain(self, values: np.ndarray, cells: Cells | None = None) -> np.ndarray:
        """Give the posterior mean that the model would have if the training cells held `values`."""
        observed = ~np.isnan(self.centred)
        values = np.where(observed, values, np.nan)
        offset = np.zeros(len(self.seen))
        if self.mean in ("node", "centred"):
            offset[self.seen] = np.nanmean(values[:, self.seen], axis=0)
        steps, nodes = np.nonzero(observed)
        nodes, times = (
            (cells.nodes, cells.steps - self.clock_zero) if cells else (nodes, self.times[steps])
        )
        wanted, position = np.unique(times, return_inverse=True)
        solver = self.solver if self.mean in ("zero", "centred") else self._solver(values - offset)
        prior = solver.prior_mean(self.values, np.concatenate([wanted, self.times])) + offset
        if self.mean in ("node", "centred"):
            prior[:] = with_unseen(prior[0], self.seen)[0]
        rest = self.solver.mean_at(self.values, (values - prior[len(wanted) :])[None], nodes, times)
        return prior[position, nodes] + rest[0]

    def noise_variances(self) -> np.ndarray:
        return self.values["noise"] * np.ones(len(self.seen))

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        """Give the past errors. Several wrappers ask, so the longest are kept."""
        if self.known_past is None or not 0 < horizon <= len(self.known_past.scores):
            residuals = self.residuals()
            advanced = self.level_solver is not None
            kept = len(self.times) - self.fitted_steps + REPLAYED
            times, errors, scores, (means, variances) = self.solver.past_errors(
                self.values, self.times, residuals, horizon, advanced, kept
            )
            rows = np.searchsorted(self.times, times)
            values = (self.centred + self.offset)[rows]
            if not horizon:
                return Past(times + self.clock_zero, values - errors, scores)
            self.known_past = Past(times + self.clock_zero, values - errors, scores)
            self.replay = times[-kept:], means + self.prior_mean(times)[0][-kept:], variances
        past = self.known_past
        return Past(past.steps, past.forecasts[:horizon], past.scores[:horizon]).among(steps)

    def _replayed(self, cells: Cells) -> Predictive:
        """Look up forecasts from an earlier origin, in the pass that gave the past errors."""
        ahead = np.rint(cells.steps - cells.origin).astype(int)
        self.past(ahead.max())
        times, means, variances = self.replay
        rows = np.searchsorted(times, cells.steps - self.clock_zero - 1e-9)
        return Gaussian(*(x[ahead - 1, rows, cells.nodes] for x in (means, variances)))

    def joint(self, steps: np.ndarray) -> Joint:
        found = self.solver.joint(self.values, self.times, steps - self.clock_zero)
        return replace(found, lasting=self.prior_mean(self.times[:1])[1])

    def _with_jitter(self, outcome: Outcome, variance: float) -> tuple[Outcome, list[str]]:
        """Add jitter to the noise if the covariance cannot be factorised without."""
        if np.isfinite(outcome.log_likelihood):
            return outcome, []
        for jitter in JITTERS:
            values = outcome.values | {"noise": outcome.values["noise"] + jitter * variance}
            if np.isfinite(log_likelihood := self.solver.evaluate(values)[0]):
                outcome = replace(outcome, values=values, log_likelihood=log_likelihood)
                return outcome, [f"jitter of {jitter * variance:.1e} added to the noise"]
        raise FitError(
            "The likelihood is not finite, even with jitter. "
            "Try other start values, or a larger model.noise."
        )

    def prior_mean(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the fitted mean [len(times), N], and the variance [N] of levels that
        no data fixes.
        """
        mean = (self.level_solver or self.solver).prior_mean(self.values, times) + self.offset
        level_variance = np.zeros(len(self.seen))
        if self.mean in ("node", "centred") and not self.seen.all():
            changes, level_variance = with_unseen(mean[0] - self.earlier_levels, self.seen)
            mean[:] = self.earlier_levels + changes
        return mean, level_variance

    def predict(self, cells: Cells) -> Predictive:
        if np.min(cells.origin) < self.times[-1] + self.clock_zero:
            return self._replayed(cells)
        times = cells.steps - self.clock_zero
        wanted, position = np.unique(times, return_inverse=True)
        prior, level_variance = self.prior_mean(np.concatenate([wanted, self.times]))
        residuals = self.centred + self.offset
        residuals -= prior[len(wanted) :]
        prior = prior[: len(wanted)].copy()  # frees the rest, which is as large as the data
        mean, variance = self.solver.condition(self.values, residuals[None], cells.nodes, times)
        # Rounding can take a variance that is nearly zero below it.
        variance = np.maximum(variance, 0.0) + (self.values["noise"] + level_variance)[cells.nodes]
        return Gaussian(prior[position, cells.nodes] + mean[0], variance)

    def draw(
        self, steps: np.ndarray, source: str, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        sampler = self.draw_prior if source == "prior" else self.draw_posterior
        return sampler(steps, method, count, rng)

    def draw_prior(
        self, steps: np.ndarray, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        if not self.algorithm.decomposes:
            return self._solver().prior_draws(self.values, steps - self.clock_zero, count, rng)
        return from_prior(self.kernel, method, self.values, steps - self.clock_zero, count, rng)

    def draw_posterior(
        self, steps: np.ndarray, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the process at those steps from its posterior, by Matheron's rule."""
        times = steps - self.clock_zero
        size = len(self.seen)
        known = len(self.times)
        draws = self.draw_prior(steps, method, count, rng)
        prior, level_variance = self.prior_mean(times)
        noise = np.sqrt(self.values["noise"]) * rng.standard_normal((count, known, size))
        cells = np.tile(np.arange(size), len(times)), times.repeat(size)
        posterior = matheron(
            draws,
            draws[:, :known] + noise,
            self.centred + self.offset - prior[:known],
            lambda sets: self.solver.mean_at(self.values, sets, *cells).reshape(draws.shape),
        )
        levels = np.sqrt(level_variance) * rng.standard_normal((count, 1, size))
        return prior + levels + posterior
