"""A Gaussian process fitted by variational inference: counts, classes, or very many cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.models.gp.initial_values import InitialValues
from stgk_cli.models.gp.search import Outcome, Search, Values
from stgk_cli.models.levels import with_unseen
from stgk_cli.models.predictives.base import Classes, Predictive
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.models.predictives.counts import Counts
from stgk_cli.solvers.costs import MOST_INDUCING, USUAL_INDUCING
from stgk_cli.solvers.draws import square_root
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.variational import Eigenfeatures, Trainer

CELLS_AT_ONCE = 2_000
TIMES_PER_SCALE = 4
ADAM_STEPS_PER_ITERATION = 5  # without natural gradients, q needs more steps


@dataclass
class VariationalGP(GaussianProcess):
    """A Gaussian process with an approximate posterior on inducing variables, for
    any likelihood.
    """

    likelihood: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.trainers: dict[tuple[int, ...], Trainer] = {}

    @property
    def noisy(self) -> bool:
        return self.likelihood == "gaussian"

    def _latent_guess(self, y: np.ndarray) -> np.ndarray:
        """Give rough values of the latent function, to take start values from."""
        if self.likelihood == "poisson":
            return np.log(y + 0.5)
        if self.likelihood == "bernoulli":
            return 2 * y - 1
        return np.where(np.isnan(y), np.nan, np.where(y % 2, 1.0, -1.0))

    def take(self, panel: Panel) -> InitialValues:
        if self.likelihood == "gaussian":
            return super().take(panel)
        return super().take(replace(panel, values=self._latent_guess(panel.values)))

    def _levels(self, y: np.ndarray) -> np.ndarray:
        """Give the levels at which the mean starts, on the link's scale."""
        axis = 0 if self.mean == "node" else None
        share = np.atleast_1d((np.nansum(y, axis) + 0.5) / (np.sum(~np.isnan(y), axis) + 1))
        if self.mean == "zero" or self.likelihood in ("gaussian", "robust_max"):
            return np.zeros_like(share)
        return np.log(share) if self.likelihood == "poisson" else ndtri(share)

    def _inducing(self, rows: np.ndarray, most: int) -> tuple[Any, np.ndarray]:
        """Every training cell if that is few enough; else every node or mode at some times."""
        by_modes = self.solver_options["features"] == "eigenvectors"
        nodes = np.unique(rows[:, 0])
        times = np.unique(rows[:, 1])
        width = min(most, len(self.kernel.space["eigenvalues"])) if by_modes else len(nodes)
        count = min(len(times), max(1, most // width))
        chosen = times[np.linspace(len(times) - 1, 0, count).round().astype(int)]
        if by_modes:
            return Eigenfeatures(width, chosen), chosen
        if len(rows) > most and width > most:
            rows = np.random.default_rng(self.solver_options["seed"]).choice(
                rows, most, replace=False
            )
        elif len(rows) > most:
            rows = np.array([[node, t] for t in chosen for node in nodes])
        return rows, rows

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Train the parameters and the posterior, and warn if the inducing
        variables are too few.
        """
        starts = self.take(panel)
        gaussian = self.likelihood == "gaussian"
        search = self._search(starts)
        values = self._candidates(starts)[0]
        self.scale = np.sqrt(starts.variance) if gaussian else 1.0
        self.classes = panel.classes
        steps, nodes = np.nonzero(panel.observed)
        rows = np.column_stack([nodes, self.times[steps]])
        y = self.centred / self.scale if gaussian else panel.values

        # Too few inducing variables stretch the fitted time scale, so the data's own counts too.
        needed = self._needed(rows, starts.scales.timescale)
        count = self._count(needed)
        fit = self._train(rows, y, panel.observed, values, search, count)
        needed = max(needed, self._needed(rows, self._fitted_timescale(rows)))
        if self._count(needed) > count:
            count = self._count(needed)
            fit = self._train(rows, y, panel.observed, values, search, count)
        if needed > count:
            fit.flags.append(
                f"the intervals may be far too narrow, since {count:,} inducing variables cannot "
                f"follow this data (it needs solver.inducing={needed}, or a shorter window)"
            )
        return fit

    def _needed(self, rows: np.ndarray, timescale: float) -> int:
        """Every node, often enough that little happens in between; 0 for static data."""
        nodes = np.unique(rows[:, 0])
        times = np.unique(rows[:, 1])
        often = int(np.ceil(np.ptp(times) * TIMES_PER_SCALE / timescale)) + 1
        return min(len(rows), len(nodes) * min(len(times), often)) * (len(times) > 1)

    def _count(self, needed: int) -> int:
        """Choose the number of inducing variables.

        More than the usual only where they would be enough: each step costs their cube.
        """
        within_reach = USUAL_INDUCING < needed <= MOST_INDUCING
        return self.solver_options["inducing"] or (needed if within_reach else USUAL_INDUCING)

    def _fitted_timescale(self, rows: np.ndarray) -> float:
        some = rows[:: -(-len(rows) // 50)]
        covariance = self.trainer.kernel(some)
        later = self.trainer.kernel(some + np.array([0, 1]))
        both = np.diag(self.trainer.kernel(some, some + np.array([0, 1])))
        correlation = np.mean(both / np.sqrt(np.diag(covariance) * np.diag(later) + 1e-300))
        return float(-1 / np.log(np.clip(correlation, 1e-3, 1 - 1e-9)))

    def _train(
        self,
        rows: np.ndarray,
        y: np.ndarray,
        seen: np.ndarray,
        values: Values,
        search: Search,
        count: int,
    ) -> Fit:
        """Train with `count` inducing variables, from those parameter values."""
        inducing, placed = self._inducing(rows, count)
        if placed.shape not in self.trainers:
            arguments = self.likelihood, len(self.classes), self.mean
            self.trainers = {placed.shape: Trainer(self.kernel, values, inducing, *arguments)}
        self.trainer = trainer = self.trainers[placed.shape]
        trainer.reset(values, search.bounds, self.scale, self._levels(y), placed)
        # q must be fitted even where the parameters stay as they are.
        limit = (self.max_iterations or 200) * (ADAM_STEPS_PER_ITERATION if trainer.many else 2)
        options = self.solver_options
        taken, converged = trainer.train(rows, y[seen], options["batch"], limit, options["seed"])
        self.values = {name: value.numpy() for name, value in trainer.kernel.values().items()}
        return search.describe(Outcome(self.values, np.nan, taken, converged))

    def predict(self, cells: Cells) -> Predictive:
        """Give the distribution of a new observation, under the model's likelihood."""
        rows = np.column_stack([cells.nodes, cells.steps - self.clock_zero])
        model = self.trainer.model
        parts = [
            model.predict_f(part) for part in np.array_split(rows, -(-len(rows) // CELLS_AT_ONCE))
        ]
        mean, variance = (np.vstack(side) for side in zip(*parts, strict=True))
        variance = np.maximum(variance, 1e-12)
        if self.likelihood == "robust_max":
            shares = model.likelihood.predict_mean_and_var(rows, mean, variance)[0].numpy()
            return Classes(shares / shares.sum(axis=1, keepdims=True), self.classes)

        mean, level_variance = self._in_units(mean[:, 0], cells.nodes)
        variance = self.scale**2 * variance[:, 0] + level_variance
        if self.likelihood == "poisson":
            return Counts(mean, np.sqrt(variance))
        if self.likelihood == "bernoulli":
            z = mean / np.sqrt(1 + variance)
            return Classes(np.column_stack([ndtr(-z), ndtr(z)]), self.classes)
        return Gaussian(mean, variance + self.values["noise"])

    def joint(self, steps: np.ndarray) -> Joint:
        size = len(self.seen)
        times = steps - self.clock_zero
        rows = np.column_stack([np.tile(np.arange(size), len(times)), times.repeat(size)])
        root = self.scale * square_root(
            self.trainer.model.predict_f(rows, full_cov=True)[1].numpy()[0]
        )
        lasting = self._in_units(np.zeros(size), np.arange(size))[1]
        return Joint(
            root.reshape(len(times), size, -1), None, lasting, self.values.get("noise", 0.0)
        )

    def draw_posterior(
        self, steps: np.ndarray, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Values for `gaussian`, rates for `poisson`, and the class that wins each draw."""
        size = len(self.seen)
        times = steps - self.clock_zero
        rows = np.column_stack([np.tile(np.arange(size), len(times)), times.repeat(size)])
        mean, covariance = self.trainer.model.predict_f(rows, full_cov=True)
        root = square_root(covariance.numpy())
        draws = (mean.numpy().T[..., None] + root @ rng.standard_normal((*root.shape[:2], count))).T
        draws = draws.reshape(count, len(times), size, -1)
        if self.classes:
            winners = draws.argmax(axis=-1) if self.trainer.many else draws[..., 0] > 0
            return np.array(self.classes, dtype=object)[winners.astype(int)]
        latent, _ = self._in_units(draws[..., 0], np.arange(size))
        return np.exp(latent) if self.likelihood == "poisson" else latent

    def _in_units(self, latent: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the latent values unscaled, and the variance of levels that no data fixes."""
        offset = self.offset if self.noisy else np.zeros_like(self.offset)
        level_variance = np.zeros_like(offset)
        if self.mean == "node":
            levels = self.scale * self.trainer.levels.levels.numpy() + offset
            filled, level_variance = with_unseen(levels, self.seen)
            offset = offset + filled - levels
        return self.scale * latent + offset[nodes], level_variance[nodes]
