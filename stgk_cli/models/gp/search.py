"""Maximising a likelihood by L-BFGS or by scoring, over the logs of the positive parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from scipy.optimize import minimize

from stgk_cli.models.base import Fit
from stgk_cli.models.gp.priors import Prior
from stgk_cli.models.gp.scoring import by_scoring
from stgk_cli.models.notices import NOT_CONVERGED, AtBound
from stgk_cli.settings import Settings
from stgk_cli.solvers.base import signed_unit

Values = dict[str, np.ndarray]
Evaluate = Callable[[Values], tuple[float, Mapping[str, np.ndarray]]]
MOST_ROUNDS = 25
LARGE_GAIN = 0.01  # in log likelihood, per cell


@dataclass
class Outcome:
    """Where an optimisation ended."""

    values: Values
    log_likelihood: float
    iterations: int
    converged: bool


def better(first: Outcome, second: Outcome) -> Outcome:
    """Choose the likelier outcome, with a margin so that rounding never decides."""
    return second if second.log_likelihood > first.log_likelihood + 1e-3 else first


@dataclass
class Search:
    """The bounds, limits and priors of an optimisation, and the ways to carry it out."""

    bounds: dict[str, tuple[np.ndarray, np.ndarray]]  # of the parameters that are learned
    max_iterations: int
    cells: int
    log_scale: float  # of the data, which the loss is freed of so that units do not matter
    tolerance: float = 1e-10  # on the gain per cell; looser where each step is dear
    memory: int = 10  # of L-BFGS
    enough: float = 1e-2  # the gain from a round of EM below which it stops
    information: Callable[[Values, list[str]], np.ndarray] | None = None  # in the logarithms
    priors: Mapping[str, Prior] = field(default_factory=dict)

    def allows(self, values: Settings) -> bool:
        return all(
            low * 0.99 <= values[name] <= high * 1.01 for name, (low, high) in self.bounds.items()
        )

    def with_prior(self, evaluate: Evaluate, centre: Values, sd: float | None) -> Evaluate:
        """Add the user's priors, and for the other learned parameters a normal one on the logarithm
        about `centre`, if there is an `sd`."""
        asked_priors = {name: prior for name, prior in self.priors.items() if name in self.bounds}
        if not (sd or asked_priors):
            return evaluate

        def posterior(values: Values) -> tuple[float, Mapping[str, np.ndarray]]:
            total, gradient = evaluate(values)
            slopes = dict(gradient)
            for name in self.bounds:
                if name in asked_priors:
                    density, slope = asked_priors[name].at(values[name])
                    total = total + density
                    slopes[name] = slopes[name] + slope
                elif sd:
                    z = np.log(values[name] / centre[name]) / sd
                    total = total - np.sum(z**2) / 2
                    slopes[name] = slopes[name] - z / (sd * values[name])
            return total, slopes

        return posterior

    def best_of(self, evaluate: Evaluate, candidates: Sequence[Values], tries: int) -> Outcome:
        """Optimise from the `tries` likeliest candidates, and keep the best outcome."""
        if len(candidates) > tries:
            log_likelihoods = np.array([evaluate(candidate)[0] for candidate in candidates])
            candidates = [
                candidates[i] for i in np.argsort(-log_likelihoods, kind="stable")[:tries]
            ]
        return reduce(better, (self.optimise(evaluate, candidate) for candidate in candidates))

    def scatter(self, evaluate: Evaluate, outcome: Outcome, centre: Values, count: int) -> Outcome:
        """Optimise from `count` random multiples of `centre`, and keep the best outcome."""
        rng = np.random.default_rng(0)
        for _ in range(count):
            start = {name: centre[name] * np.exp(rng.standard_normal()) for name in self.bounds}
            outcome = better(outcome, self.optimise(evaluate, centre | start))
        return outcome

    def exchange(self, names: Sequence[str], evaluate: Evaluate, outcome: Outcome) -> Outcome:
        """Optimise again with two parameters in each other's place, and keep the better outcome."""
        if len(self.bounds.keys() & set(names)) != 2:
            return outcome
        first, second = names
        values = outcome.values
        start = values | {first: values[second], second: values[first]}
        return better(outcome, self.optimise(evaluate, start))

    def above(
        self, floors: Mapping[str, float], evaluate: Evaluate, outcome: Outcome, centre: Values
    ) -> tuple["Search", Outcome]:
        """Give the search that keeps above the `floors` and its outcome, unless that is much less
        likely.
        """
        passed = {
            k: np.array(x)
            for k, x in floors.items()
            if k in self.bounds and outcome.values[k] < x / 2
        }
        if not passed:
            return self, outcome
        kept = replace(
            self, bounds=self.bounds | {k: (x, self.bounds[k][1]) for k, x in passed.items()}
        )
        other = kept.optimise(evaluate, centre | passed)
        small = outcome.log_likelihood - other.log_likelihood < LARGE_GAIN * self.cells
        return (kept, other) if small else (self, outcome)

    def alternate(
        self, refresh: Callable[[Values], None], evaluate: Evaluate, outcome: Outcome
    ) -> Outcome:
        """Expectation–maximisation: rebuild the surrogate and optimise it, until that gains
        little.
        """
        steps = outcome.iterations
        for _ in range(MOST_ROUNDS):
            refresh(outcome.values)
            before = evaluate(outcome.values)[0]
            outcome = self.optimise(evaluate, outcome.values)
            steps += outcome.iterations
            if outcome.log_likelihood - before < max(self.enough, 2e-6 * self.cells):
                return replace(outcome, iterations=steps)
        return replace(outcome, iterations=steps, converged=False)

    def optimise(self, evaluate: Evaluate, start: Values) -> Outcome:
        """Climb from one start: by scoring if the information is known, or else by L-BFGS."""
        if self.information:
            return Outcome(
                *by_scoring(
                    evaluate, self.information, start, self.bounds, self.max_iterations, self.cells
                )
            )
        names = list(self.bounds)
        edges = np.cumsum([start[name].size for name in names])[:-1]
        low, high = (self._flat({n: self.bounds[n][side] for n in names}, start) for side in (0, 1))
        positive = low > 0

        unit = signed_unit(low, high)

        def free(vector: np.ndarray) -> np.ndarray:
            return np.where(positive, np.log(np.where(positive, vector, 1.0)), vector / unit)

        # Measured from the start, so that the path does not depend on the data's units.
        origin = free(np.clip(self._flat(start, start), low, high))
        best = Outcome(start, -np.inf, 0, converged=False)

        def loss(offset: np.ndarray) -> tuple[float, np.ndarray]:
            vector = np.where(positive, np.exp(origin + offset), unit * (origin + offset))
            parts = zip(names, np.split(vector, edges), strict=True)
            values = start | {name: part.reshape(start[name].shape) for name, part in parts}
            log_likelihood, gradient = evaluate(values)
            slope = self._flat(gradient, start) * np.where(positive, vector, unit)
            if not (np.isfinite(log_likelihood) and np.isfinite(slope).all()):
                # A finite wall makes the line search back off; NaN would end it.
                wall = (
                    self._per_cell(best.log_likelihood) + 10 if best.log_likelihood > -np.inf else 0
                )
                return wall, np.zeros_like(offset)
            if log_likelihood > best.log_likelihood:
                best.values = values
                best.log_likelihood = log_likelihood
            return self._per_cell(log_likelihood), -slope / self.cells

        result = minimize(
            loss,
            np.zeros_like(origin),
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(free(low) - origin, free(high) - origin, strict=True)),
            options={
                "maxiter": self.max_iterations,
                "ftol": self.tolerance,
                "gtol": 1e-6,
                "maxcor": self.memory,
            },
        )
        # A line search that fails on flat ground has only met the limit of rounding.
        stalled_at_top = result.status == 2 and np.abs(result.jac).max() < 1e-2
        best.iterations = int(result.nit)
        best.converged = bool(result.success or stalled_at_top)
        return best

    def describe(self, outcome: Outcome) -> Fit:
        """Make a `Fit` of an outcome, which says if it failed to converge or ended at a bound."""
        return Fit(
            {name: value.tolist() for name, value in outcome.values.items()},
            iterations=outcome.iterations,
            intervals=dict.fromkeys(self.bounds),
            flags=[] if outcome.converged else [NOT_CONVERGED],
            at_bounds=[
                AtBound(name, side)
                for name, limits in self.bounds.items()
                for side, limit in zip(("lower", "upper"), limits, strict=True)
                if np.isclose(outcome.values[name], limit, rtol=1e-3, atol=0).any()
            ],
        )

    def _per_cell(self, log_likelihood: float) -> float:
        return -log_likelihood / self.cells - self.log_scale

    def _flat(self, parts: Mapping[str, np.ndarray], like: Values) -> np.ndarray:
        return np.concatenate(
            [np.broadcast_to(parts[name], like[name].shape).ravel() for name in self.bounds]
        )
