"""`model.blend`: several variants of a model in one, averaged quantile by quantile."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Predictive, Sampler
from stgk_cli.solvers.joint import Joint


def _part(fit: Fit, member: str) -> Fit:
    def own(values: dict) -> dict:
        return {k.partition(":")[2]: x for k, x in values.items() if k.startswith(f"{member}:")}

    return Fit(own(fit.parameters), choices=own(fit.choices))


@dataclass
class Average(Predictive):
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
    """A member's parameters are named `MEMBER:NAME`."""

    members: Mapping[str, Model]

    def _each(self, panel: Panel, fitting: Callable[[str, Model], Fit]) -> Fit:
        self.whole, joined = panel.whole, Fit()
        for name, member in self.members.items():
            fit = fitting(name, member)
            joined.parameters |= {f"{name}:{key}": x for key, x in fit.parameters.items()}
            joined.choices |= {f"{name}:{key}": x for key, x in fit.choices.items()}
            joined.coefficients |= {f"{name}:{key}": x for key, x in fit.coefficients.items()}
            joined.flags += [flag for flag in fit.flags if flag not in joined.flags]
        return joined

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        return self._each(panel, lambda name, x: x.fit(panel, earlier and _part(earlier, name)))

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._each(panel, lambda name, member: member.condition(panel, _part(fit, name)))

    def joint(self, steps: np.ndarray) -> Joint:
        return self.first.joint(steps)

    def latest(self, panel: Panel) -> Panel:
        return self.first.latest(panel)

    @property
    def first(self) -> Any:
        return next(iter(self.members.values()))

    def predict(self, cells: Cells) -> Predictive:
        return Average([x.predict(cells) for x in self.members.values()], self.whole)
