"""A model around another, which passes on whatever it does not change."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model, Past
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.solvers.joint import Joint


@dataclass
class Wrapper(Model):
    """A model around another, which passes on all that it does not change."""

    inner: Model

    def forward(self, panel: Panel) -> Panel:
        """Give the training panel as `inner` is to see it."""
        return panel

    def frozen(self, panel: Panel) -> Panel:
        """Give the same for a longer panel, by what `forward` has learned."""
        return self.forward(panel)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Values [..., len(steps), N] from the units of `inner`."""
        return values

    def report(self, fit: Fit, panel: Panel) -> Fit:
        """Give the fit of `inner`, as this wrapper tells it."""
        return fit

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        return self.report(self.inner.fit(self.forward(panel), earlier), panel)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self.report(self.inner.condition(self.forward(panel), fit), panel)

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        return self.inner.advance(self.frozen(panel), fit)

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        past = self.inner.past(horizon, steps)
        return replace(past, forecasts=self.restore(past.forecasts, past.steps))

    def driven(self, values: np.ndarray, cells: Cells, sign: int = 1) -> np.ndarray:
        """Values [..., C] with what covariates and an exposure do at `cells`, or for −1 without."""
        return self.inner.driven(values, cells, sign) if isinstance(self.inner, Wrapper) else values

    def review(self, fit: Fit) -> Fit:
        return self.inner.review(fit)

    def interpret(self, fit: Fit) -> Fit:
        return self.inner.interpret(fit)

    def joint(self, steps: np.ndarray) -> Joint:
        return self.inner.joint(steps)

    def latest(self, panel: Panel) -> Panel:
        return self.inner.latest(panel)

    def explain(self, values: np.ndarray, cells: Cells | None = None) -> np.ndarray:
        return self.inner.explain(values, cells)

    def noise_variances(self) -> np.ndarray:
        return self.inner.noise_variances()

    def assume(self, panel: Panel, fit: Fit | None = None) -> Fit:
        return self.inner.assume(self.forward(panel), fit)

    def covers(self, cells: Cells) -> np.ndarray:
        return self.inner.covers(cells)

    def predict(self, cells: Cells) -> Predictive:
        return self.inner.predict(cells)

    def draw(
        self, steps: np.ndarray, source: str, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        draws = self.inner.draw(steps, source, method, count, rng)
        return self.restore(draws, steps) if source == "posterior" else draws


def core_of(model: Model) -> Model:
    """Give the model inside all wrappers."""
    return core_of(model.inner) if isinstance(model, Wrapper) else model


def undriven(model: Wrapper, panel: Panel) -> Panel:
    """Give the fitted `model`'s training values at the usual covariates and exposure."""
    if not (panel.covariates or panel.exposure):
        return panel
    values = model.driven(panel.values.ravel(), panel.cells(np.ones(panel.values.shape, bool)), -1)
    return replace(panel, values=values.reshape(panel.values.shape))
