"""`dataset.transform`: any model, fitted to transformed values."""

from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Cells, Panel, are_whole
from stgk_cli.errors import InputError
from stgk_cli.models.base import Fit
from stgk_cli.models.covariates import once_known
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.transforms import TRANSFORMS, Transform
from stgk_cli.models.wrappers.base import Wrapper
from stgk_cli.settings import Record


@dataclass
class Transformed(Wrapper):
    transform: Transform

    def forward(self, panel: Panel) -> Panel:
        return replace(panel, values=self.transform.forward(panel.values))

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.transform.back(values)

    def driven(self, values: np.ndarray, cells: Cells, sign: int = 1) -> np.ndarray:
        return self.transform.back(super().driven(self.transform.forward(values), cells, sign))

    def predict(self, cells: Cells) -> Predictive:
        return self.inner.predict(cells).undo(self.transform)


LADDER = ("log1p", "root4", "sqrt", "none")  # from the strongest to none
CHOSEN_EVERY = 10  # fits


@dataclass
class AutoTransformed(Transformed):
    """The transform under which the training cells are likeliest, its Jacobian included."""

    transform: Transform = TRANSFORMS["none"]
    saved: str | None = None  # the choice that came with saved parameters
    warm: bool = False  # each fit sets out from the one before, as suits values on one scale

    def _use(self, name: str, age: int = 0) -> None:
        self.transform = TRANSFORMS[name]
        self.choices: Record = {"transform": name, "age": age}

    def _keeps(self, panel: Panel, fit: Fit | None) -> bool:
        name = self.saved or (fit.choices.get("transform") if fit else None)
        if name not in (None, "none") and not panel.from_zero:
            if self.saved:
                raise InputError(
                    f"The saved parameters are for {name}, and some values are negative."
                )
            return False
        if name:
            self._use(name, fit.choices.get("age", 0) if fit else 0)
        return bool(name)

    def report(self, fit: Fit, panel: Panel) -> Fit:
        return replace(fit, choices=fit.choices | self.choices)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return super().condition(panel, fit) if self._keeps(panel, fit) else self.fit(panel)

    def assume(self, panel: Panel, fit: Fit | None = None) -> Fit:
        if not self._keeps(panel, fit):
            self._use(_guess(panel))
        return self.report(super().assume(panel, fit), panel)

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        if self._keeps(panel, earlier) and (self.saved or self.choices["age"] + 1 < CHOSEN_EVERY):
            self.choices["age"] += 1
            return super().fit(panel, earlier)
        fits: dict[str, Fit] = {}
        log_likelihoods = {}
        waiting = [_guess(panel)]
        counted = panel.values[once_known(panel).observed]  # the cells that the likelihood has
        # The likelihood rises to one top along the ladder, so climb until both sides are lower.
        while waiting:
            self._use(name := waiting[0])
            near = [Fit(x.parameters) for x in fits.values() if self.warm]
            fits[name] = super().fit(panel, near[0] if near else None)
            if (log_likelihood := fits[name].log_marginal_likelihood) is None or not _has_choice(
                panel
            ):
                return fits[name]
            log_likelihoods[name] = log_likelihood + log_jacobian(counted, self.transform)
            top = LADDER.index(best := max(log_likelihoods, key=log_likelihoods.__getitem__))
            waiting = [x for x in LADDER[max(top - 1, 0) : top + 2] if x not in fits]
        if best != name:
            self.condition(panel, fits[best])
        if self.warm and "log1p" in fits:  # a pool goes on from it
            return replace(
                fits[best], choices=fits[best].choices | {"log1p": fits["log1p"].parameters}
            )
        return fits[best]


def _has_choice(panel: Panel) -> bool:
    known = panel.values[panel.observed]
    return bool(known.min() >= 0 and np.ptp(known) > 0)


def log_jacobian(y: np.ndarray, transform: Transform) -> float:
    """A count stands for the values within a half of it, and a zero for those below the least
    other value. By the slope at the point, zeros would decide the choice."""
    whole = are_whole(y)
    coarse = (y == 0) | whole & (y < 1e9)
    width = 1.0 if whole else y[y > 0].min(initial=1.0)
    lowest = 0.0 if transform is TRANSFORMS["sqrt"] else -0.5
    rise = transform.forward(y[coarse] + width / 2)
    rise = rise - transform.forward(np.maximum(y[coarse] - width / 2, lowest))
    return float(np.log(rise / width).sum() + transform.log_slope(y[~coarse]).sum())


def _guess(panel: Panel) -> str:
    """By a random walk for each node. It decides for a model that has no likelihood."""
    if not _has_choice(panel):
        return "none"
    log_likelihoods = {}
    for name in LADDER:
        values = TRANSFORMS[name].forward(panel.values)
        steps = np.diff(values, axis=0) if len(values) > 2 else values - np.nanmean(values)
        seen = ~np.isnan(steps)
        counts = seen.sum(axis=0)
        squares = np.nansum(steps**2, axis=0)
        variances = (squares + 0.05 * squares.mean()) / np.maximum(counts, 1) + 1e-300
        jacobian = log_jacobian(panel.values[-len(steps) :][seen], TRANSFORMS[name])
        log_likelihoods[name] = jacobian - counts @ np.log(variances) / 2
    return max(log_likelihoods, key=log_likelihoods.__getitem__)
