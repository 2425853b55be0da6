"""`model.blend`: several variants of a model in one, averaged quantile by quantile."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import SUMMARY, Predictive
from stgk_cli.models.predictives.quantiles import Quantiles


def _part(fit: Fit, member: str) -> Fit:
    def own(values: dict) -> dict:
        return {k.partition(":")[2]: x for k, x in values.items() if k.startswith(f"{member}:")}

    return Fit(own(fit.parameters), choices=own(fit.choices))


@dataclass
class Blended(Model):
    """A member's parameters are named `MEMBER:NAME`."""

    members: Mapping[str, Model]
    levels: Sequence[float]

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

    def predict(self, cells: Cells) -> Predictive:
        levels = sorted({*self.levels, *SUMMARY.values()})
        values = np.mean([x.predict(cells).quantiles(levels) for x in self.members.values()], 0)
        values = values.round() if self.whole else values
        return Quantiles(np.array(levels), values, values[:, levels.index(0.5)])
