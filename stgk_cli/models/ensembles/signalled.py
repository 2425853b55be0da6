"""`dataset.signals`: each is forecast on its own history, and turned into the data's units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.ensembles.following import Following, as_known, prepared
from stgk_cli.models.ensembles.members import (
    JUDGED_HORIZONS,
    JUDGED_STEPS,
    Fitted,
    Member,
    as_columns,
    errors_of,
    weigh,
)
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.tabulated import averaged
from stgk_cli.models.wrappers.base import Wrapper

MEMORY, OWN_SHARE = 0.95, 0.25


@dataclass
class Signalled(Wrapper):
    """The model's forecast, averaged with each signal's by their records."""

    makers: Mapping[str, Callable[[], Any]]  # of each signal's own model
    saved: Mapping[str, Any] = field(default_factory=dict)  # the choices of saved parameters

    def __post_init__(self) -> None:
        self.models = {name: make() for name, make in self.makers.items()}

    def _with_signals(self, panel: Panel, fit: Fit, earlier: Mapping[str, Any], refit: bool) -> Fit:
        """Each one's parameters and transform are a choice of the fit."""
        self.panel, self.signals = panel, {}
        choices, flags = {k: x for k, x in fit.choices.items() if not k.startswith("signal:")}, []
        for signal in panel.signals:
            name, key = signal.name, f"signal:{signal.name}"
            if (own := prepared(signal.known(), panel)) is None:
                flags.append(f"the signal {name} has too few recent values, and is not used")
                continue
            model, before = self.models[name], Fit(**earlier[key]) if key in earlier else None
            made = model.fit(own, before) if refit or not before else model.condition(own, before)
            self.signals[name] = own
            choices[key] = {x: getattr(made, x) for x in ("parameters", "log_marginal_likelihood")}
            choices[key]["choices"] = {x: made.choices[x] for x in ("transform", "age")}
        return replace(fit, choices=choices, flags=fit.flags + flags)

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        before = self.saved or (earlier.choices if earlier else {})
        return self._with_signals(panel, self.inner.fit(panel, earlier), before, not self.saved)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._with_signals(panel, self.inner.condition(panel, fit), fit.choices, False)

    def predict(self, cells: Cells) -> Predictive:
        panel, horizon = (
            self.panel,
            max(int(cells.steps.max() - self.panel.steps[-1]), JUDGED_HORIZONS),
        )
        rules = {
            name: Following(panel, as_known(self.models[name], own, panel, horizon))
            for name, own in self.signals.items()
        }
        members: list[Member] = [Fitted(self.inner, self.panel), *rules.values()]
        priors = np.array(
            [
                np.ones(len(self.panel.nodes)),
                *(np.isfinite(x.from_each(1)[-1]) for x in rules.values()),
            ]
        )
        errors = [errors_of(self.panel, x.past(JUDGED_HORIZONS, JUDGED_STEPS)) for x in members]
        weights = weigh(np.array(errors), priors, MEMORY, OWN_SHARE)
        self.rest, self.weights = weights[0], dict(zip(rules, weights[1:], strict=True))
        self.leads = {name: rule.lead for name, rule in rules.items()}
        return averaged([x.predict(cells) for x in members], weights[:, cells.nodes])

    def review(self, fit: Fit) -> Fit:
        fit, nodes = super().review(fit), self.panel.nodes
        inner = pd.DataFrame(fit.weights or as_columns(nodes, {"process": np.ones(len(nodes))}, {}))
        weights = {
            name: self.rest * rows["weight"].to_numpy()
            for name, rows in inner.groupby("member", sort=False)
        }
        return replace(fit, weights=as_columns(nodes, weights | self.weights, self.leads))
