"""`layered` on `solver=spectral`, which fills gaps with links and volatility learned from the
data."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.models.gp.search import Outcome, Values
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.solvers.spectral.links import strongest_links
from stgk_cli.solvers.spectral.solver import SpectralSolver

INFORMATIVE_STEPS = 1024
# Rounds of drawing the gaps and fitting the parameters. Small data can afford more, and needs them.
FEWEST_ROUNDS = 4
MOST_ROUNDS = 16
CELLS_FOR_ROUNDS = 100_000


@dataclass
class SpectralGP(GaussianProcess):
    """Links and volatility are learned anew from whatever data it is conditioned on."""

    by_graph_alone: bool = False  # it then gives only medians, to show what the links gained

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Alternate between drawing the gaps and maximising Whittle's likelihood."""
        starts = self.take(panel)
        self.solver = solver = self._solver()
        search = self._search(starts)
        centre = self._candidates(starts)[0]
        outcome = Outcome(centre, 0.0, 0, converged=True)
        steps = 0
        evaluate = search.with_prior(solver.evaluate, centre, self.plan.spec.prior)
        rounds = int(np.clip(CELLS_FOR_ROUNDS // panel.values.size, FEWEST_ROUNDS, MOST_ROUNDS))
        if not search.bounds:  # no parameter is learned
            rounds = 0
        for _ in range(rounds):
            solver.refresh(outcome.values)
            outcome = search.optimise(evaluate, outcome.values)
            steps += outcome.iterations
        self._require_sound(outcome.values)
        self.values = outcome.values
        self.searched = (search, evaluate)
        return search.describe(replace(outcome, iterations=steps))

    def _information(self, values: Values, names: list[str]) -> np.ndarray:
        """Give the Fisher information.

        A long series tells as much as several shorter ones, which are quicker to judge.
        """
        length = min(len(self.times), INFORMATIVE_STEPS)
        repeats = np.count_nonzero(~np.isnan(self.centred)) / (length * len(self.seen))
        prior = np.eye(len(names)) / (self.plan.spec.prior or np.inf) ** 2
        return repeats * self.kernel.information(values, names, length) + prior

    def predict(self, cells: Cells) -> Predictive:
        if self.by_graph_alone:
            return Gaussian(self.explain(self.centred + self.offset, cells), np.ones(len(cells)))
        return super().predict(cells)

    def review(self, fit: Fit) -> Fit:
        assert isinstance(self.solver, SpectralSolver), "planning pairs them"
        links = self.solver.learned
        return replace(fit, links=strongest_links(links, self.kernel.graph)) if links else fit
