"""`model.pool`: a process mixed with itself under log(1 + y), and with two guards."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import abridge
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.choices import Choices
from stgk_cli.models.ensembles.guards import Guard
from stgk_cli.models.ensembles.members import (
    JUDGED_HORIZONS,
    JUDGED_STEPS,
    Fitted,
    Member,
    Members,
    as_columns,
    errors_of,
    weigh,
)
from stgk_cli.models.notices import Doubt
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.tabulated import Tabulated, mixed
from stgk_cli.models.wrappers.base import Wrapper, undriven
from stgk_cli.settings import Record

PRIORS = {"process": 0.6, "log1p": 0.2, "flat": 0.1, "trend": 0.1}
MEMORY = 0.8
OWN_SHARE = 0.5
KEPT = 0.3  # of its prior, so that no guard ever vanishes


@dataclass
class Pooled(Wrapper):
    """Mixes the forecast of `inner` with that of `second`, which is the same model under log1p, and
    with the guards. The second's parameters are kept among the fit's choices.
    """

    second: Model | None = None
    saved: Choices = field(default_factory=Choices)  # that came with saved parameters

    def forward(self, panel: Panel) -> Panel:
        self.fitted_end = panel.steps[-1]
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        self.panel = panel
        self.guards = cast(dict[str, Guard], {})
        return panel

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        self.members.advance(panel)
        return super().advance(panel, fit)

    def _with_second(self, fit: Fit, kept: Record | None, start: Fit | None = None) -> Fit:
        """Give the second member the `kept` parameters, or else fit it from `start`."""
        self.members = Members({"log1p": self.second} if self.second else {})
        parameters = None
        differs = self.second and self.panel.from_zero and fit.choices.transform != "log1p"
        if differs and (kept or start):
            second_fit = self.members.train(
                "log1p", self.panel, Fit(kept) if kept else start, not kept
            )
            parameters = second_fit.parameters
        return replace(fit, choices=replace(fit.choices, log1p=parameters))

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        fit = super().fit(panel, earlier)
        if self.saved:
            return self._with_second(fit, self.saved.log1p)
        near = fit.choices.log1p or (earlier.choices.log1p if earlier else None)
        start = replace(fit, parameters=near) if near else Fit(fit.parameters)
        return self._with_second(fit, None, start)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._with_second(super().condition(panel, fit), fit.choices.log1p)

    def _members(self) -> dict[str, Member]:
        members: dict[str, Member] = {"process": Fitted(self.inner, self.panel)}
        members |= self.members.trained
        if not self.guards:
            plain = undriven(self, self.panel)
            self.guards = {
                x: Guard(plain, x == "trend", self.fitted_end) for x in ("flat", "trend")
            }
        return members | self.guards

    def _weigh(self, members: dict[str, Member], origin: float) -> np.ndarray:
        priors = np.array([[PRIORS[name]] for name in members]) * np.ones(len(self.panel.nodes))
        if "log1p" not in members:
            priors[0] += PRIORS["log1p"]
        # A node that has fallen silent is known better through the others than by its last value.
        flat = self.guards["flat"]
        row = len(self.panel.up_to(origin).steps) - 1
        priors[-2:] *= flat.seen[row] * 0.5 ** np.minimum(flat.silence[row], 50)
        priors /= priors.sum(axis=0)
        errors = [
            errors_of(x.panel, x.past(JUDGED_HORIZONS, JUDGED_STEPS, origin), origin)
            for x in members.values()
        ]
        return KEPT * priors + (1 - KEPT) * weigh(np.array(errors), priors, MEMORY, OWN_SHARE)

    def predict(self, cells: Cells) -> Predictive:
        members = self._members()
        tables = [member.predict(cells) for member in members.values()]
        if self.panel.covariates or self.panel.exposure:
            tables[-2:] = [Tabulated(self.driven(x.values.T, cells).T) for x in tables[-2:]]
        weights = self._weigh(members, cells.origin)
        self.weights = dict(zip(members, weights, strict=True))
        return mixed(tables, weights[:, cells.nodes])

    def review(self, fit: Fit) -> Fit:
        fit = replace(super().review(fit), weights=as_columns(self.panel.nodes, self.weights, {}))
        if not (guarded := self.weights["flat"] + self.weights["trend"] > 0.5).any():
            return fit
        doubt = Doubt(
            abridge(np.array(self.panel.nodes)[guarded]),
            "the model has lately done worse than the last value or its trend, so a guard takes "
            "over and carries those on (model.pool)",
        )
        return replace(fit, warnings=[*fit.warnings, doubt])
