"""`model.blend`: several variants of a model in one, averaged quantile by quantile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.choices import Choices
from stgk_cli.models.ensembles.members import Members
from stgk_cli.models.predictives.base import Predictive, Sampler
from stgk_cli.solvers.joint import Joint


def _part(fit: Fit, member: str) -> Fit:
    """Give one member's part of a blend's fit."""
    prefix = f"{member}:"
    parameters = {
        name.removeprefix(prefix): value
        for name, value in fit.parameters.items()
        if name.startswith(prefix)
    }
    return Fit(parameters, choices=fit.choices.members.get(member, Choices()))


@dataclass
class Average(Predictive):
    """The average of several distributions' quantiles."""

    members: Sequence[Predictive]
    whole: bool

    def _mean(self, values: list[np.ndarray]) -> np.ndarray:
        return np.mean(values, axis=0).round() if self.whole else np.mean(values, axis=0)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return self._mean([x.quantiles(levels) for x in self.members])

    def sampler(self) -> Sampler:
        samplers = [x.sampler() for x in self.members]
        return lambda scores, rng: self._mean([draw(scores, rng) for draw in samplers])


@dataclass
class Blended(Model):
    """Averages its members' quantiles. A member's parameters are named `MEMBER:NAME`."""

    members: Members

    def _train(self, panel: Panel, earlier: Fit | None, refit: bool) -> Fit:
        """Train each member, and join their fits under their names."""
        self.whole = panel.whole
        joined = Fit()
        for name in self.members.models:
            fit = self.members.train(name, panel, earlier and _part(earlier, name), refit)
            joined.parameters |= {f"{name}:{key}": x for key, x in fit.parameters.items()}
            joined.coefficients |= {f"{name}:{key}": x for key, x in fit.coefficients.items()}
            joined.choices.members[name] = fit.choices
            joined.flags += [x for x in fit.flags if x not in joined.flags]
            joined.at_bounds += [x for x in fit.at_bounds if x not in joined.at_bounds]
        return joined

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        return self._train(panel, earlier, refit=True)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._train(panel, fit, refit=False)

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        self.whole = panel.whole
        self.members.advance(panel)
        return fit

    def joint(self, steps: np.ndarray) -> Joint:
        return next(iter(self.members.models.values())).joint(steps)

    def latest(self, panel: Panel) -> Panel:
        return next(iter(self.members.models.values())).latest(panel)

    def predict(self, cells: Cells) -> Predictive:
        return Average([x.predict(cells) for x in self.members.models.values()], self.whole)

    def review(self, fit: Fit) -> Fit:
        """Gather the members' warnings, and average the weights within their pools."""
        reviews = [x.review(Fit()) for x in self.members.models.values()]
        fit = replace(
            fit, warnings=list(dict.fromkeys(x for reviewed in reviews for x in reviewed.warnings))
        )
        if not reviews[0].weights:
            return fit
        rows = pd.concat(pd.DataFrame(reviewed.weights, dtype=object) for reviewed in reviews)
        table = rows.groupby(["member", "node"], sort=False).agg({"weight": "sum", "lead": "first"})
        table = table.assign(weight=table["weight"] / len(reviews)).reset_index()
        return replace(fit, weights=table[list(rows)].to_dict("list"))
