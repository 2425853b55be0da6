"""`dataset.signals`: each is forecast on its own history, and turned into the data's units."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import abridge
from stgk_cli.models.base import Fit
from stgk_cli.models.choices import Choices, SignalFit
from stgk_cli.models.ensembles.following import Following, as_known, prepared, trust_in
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
from stgk_cli.models.predictives.tabulated import averaged
from stgk_cli.models.wrappers.base import Wrapper

MEMORY = 0.95
OWN_SHARE = 0.25


@dataclass
class Signalled(Wrapper):
    """Averages the model's forecast with each signal's, weighted by their past errors."""

    members: Members  # each signal's own model
    saved: Choices  # that came with saved parameters

    def _with_signals(self, panel: Panel, fit: Fit, earlier: Choices, refit: bool) -> Fit:
        """Train each signal's model, and keep its parameters among the fit's choices."""
        self.panel = panel
        self.members.trained = {}
        self.reach = 0
        signals = {}
        flags = []
        for signal in panel.signals:
            name = signal.name
            if (signal_panel := prepared(signal.known(), panel)) is None:
                flags.append(f"the signal {name} has too few recent values, and is not used")
                continue
            before = Fit(**earlier.signals[name]._asdict()) if name in earlier.signals else None
            made = self.members.train(name, signal_panel, before, refit)
            transform = Choices(made.choices.transform, made.choices.age, made.choices.units)
            signals[name] = SignalFit(made.parameters, made.log_marginal_likelihood, transform)
        choices = replace(fit.choices, signals=signals)
        return replace(fit, choices=choices, flags=fit.flags + flags)

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        before = self.saved or (earlier.choices if earlier else Choices())
        return self._with_signals(panel, self.inner.fit(panel, earlier), before, not self.saved)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._with_signals(panel, self.inner.condition(panel, fit), fit.choices, False)

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        return self._with_signals(panel, self.inner.advance(panel, fit), fit.choices, False)

    def trust_in(self, signal: Fitted) -> np.ndarray:
        return trust_in(signal, self.panel.nodes)

    def predict(self, cells: Cells) -> Predictive:
        """Average the model's forecast with those from the signals, by their past errors."""
        panel = self.panel
        horizon = max(int(cells.steps.max() - min(panel.steps[-1], cells.origin)), JUDGED_HORIZONS)
        if horizon > self.reach:
            self.reach = horizon
            self.rules = {
                name: Following(panel, as_known(member.model, member.panel, panel, horizon))
                for name, member in self.members.trained.items()
            }
        rules = self.rules
        origin = cells.origin
        last = slice(len(panel.up_to(origin).steps) - 1, None)
        members: list[Member] = [Fitted(self.inner, self.panel), *rules.values()]
        priors = np.array(
            [
                np.ones(len(self.panel.nodes)),
                *(np.isfinite(x.from_each(1, last)[0]) for x in rules.values()),
            ]
        )
        errors = [
            errors_of(self.panel, x.past(JUDGED_HORIZONS, JUDGED_STEPS, origin), origin)
            for x in members
        ]
        weights = weigh(np.array(errors), priors, MEMORY, OWN_SHARE)
        if origin >= panel.steps[-1]:
            self.trust = {
                name: self.trust_in(member) for name, member in self.members.trained.items()
            }
            weights[1:] *= np.reshape(list(self.trust.values()), weights[1:].shape)
            weights[0] = 1 - weights[1:].sum(axis=0)
        self.rest = weights[0]
        self.weights = dict(zip(rules, weights[1:], strict=True))
        self.leads = {name: rule.lead for name, rule in rules.items()}
        return averaged([x.predict(cells) for x in members], weights[:, cells.nodes])

    def review(self, fit: Fit) -> Fit:
        """Add the signals' weights to the fit, and warn of signals that have gone wild."""
        fit = super().review(fit)
        nodes = self.panel.nodes
        inner = pd.DataFrame(fit.weights or as_columns(nodes, {"process": np.ones(len(nodes))}, {}))
        weights = {
            name: self.rest * rows["weight"].to_numpy()
            for name, rows in inner.groupby("member", sort=False)
        }
        doubted = [
            Doubt(
                abridge(np.array(nodes)[trust < 0.5]),
                f"the latest values of the signal {name} are unlike anything in its record, so it "
                "has lost its weight there. They may not all be in yet",
            )
            for name, trust in self.trust.items()
            if (trust < 0.5).any()
        ]
        return replace(
            fit,
            weights=as_columns(nodes, weights | self.weights, self.leads),
            warnings=fit.warnings + doubted,
        )
