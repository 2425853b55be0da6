"""`dataset.transform`: any model, fitted to transformed values."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from stgk_cli.data.panel import Cells, Panel, are_whole
from stgk_cli.errors import InputError
from stgk_cli.models.base import Fit
from stgk_cli.models.choices import Choices
from stgk_cli.models.covariates import once_known
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.transforms import TRANSFORMS, Transform, by_column
from stgk_cli.models.wrappers.base import Wrapper


@dataclass
class Transformed(Wrapper):
    """Any model, fitted to the values after one transform."""

    transform: Transform

    def at(self, cells: Cells) -> Transform:
        """Give the transform for values that lie along those cells."""
        return self.transform

    def forward(self, panel: Panel) -> Panel:
        return panel.changed(self.transform.forward, self.transform.back)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.transform.back(values)

    def driven(self, values: np.ndarray, cells: Cells, sign: int = 1) -> np.ndarray:
        transform = self.at(cells)
        return transform.back(super().driven(transform.forward(values), cells, sign))

    def predict(self, cells: Cells) -> Predictive:
        return self.inner.predict(cells).undo(self.at(cells))


LADDER = ("log1p", "root4", "sqrt", "none")  # from the strongest to none
CHOSEN_EVERY = 10  # fits


USUAL_SIZE = 3.0  # that a variable's values are brought up to, so that the 1 in 1 + y is small


@dataclass
class AutoTransformed(Transformed):
    """The transform under which the training cells are likeliest, its Jacobian included.

    Each variable has its own, and the choice names them with commas between.
    """

    transform: Transform = TRANSFORMS["none"]
    saved: Choices = field(default_factory=Choices)  # that came with saved parameters
    warm: bool = False  # each fit starts from the one before, as suits values on one scale
    by_node: bool = False  # the nodes are scaled, so some can do without the others' transform

    def _eligible(self, panel: Panel) -> np.ndarray:
        """Mark the nodes [N] that can take a transform."""
        unsigned = panel.unsigned
        return unsigned if self.by_node else unsigned & unsigned.all()

    def _use(self, panel: Panel, choice: str, units: Sequence[float], age: int = 0) -> None:
        names = np.full(len(panel.nodes), "none", object)
        self.units = np.ones(len(panel.nodes))
        for nodes, name, unit in zip(
            panel.variables.values(), choice.split(","), units, strict=True
        ):
            names[nodes] = name
            self.units[nodes] = unit
        self.names = np.where(self._eligible(panel), names, "none")
        self.units[self.names == "none"] = 1.0
        self.transform = by_column(self.names, self.units)
        self.choice = choice
        self.age = age
        self.variable_units = list(units) if any(unit != 1 for unit in units) else None

    def at(self, cells: Cells) -> Transform:
        if not np.ndim(self.transform.floor):  # all nodes have the same
            return self.transform
        return by_column(self.names[cells.nodes], self.units[cells.nodes])

    def _keeps(self, panel: Panel, fit: Fit | None) -> bool:
        """Take the saved choice or else that of `fit`, and tell whether there is one to take."""
        earlier = fit.choices if fit else Choices()
        choices = self.saved if self.saved.transform else earlier
        choice = choices.transform
        if not choice:
            return False
        eligible = self._eligible(panel)
        for name, nodes in zip(choice.split(","), panel.variables.values(), strict=True):
            if name != "none" and not eligible[nodes].any():
                if choices is self.saved:
                    raise InputError(
                        f"The saved parameters are for {name}, and some values are negative."
                    )
                return False
        units = choices.units or [1.0] * len(panel.variables)
        self._use(panel, choice, units, earlier.age or 0)
        return True

    def _guess(self, panel: Panel) -> tuple[str, list[float]]:
        """Give each variable's transform by a quick rule, and its unit."""
        eligible = self._eligible(panel)
        parts = [panel.values[:, nodes[eligible[nodes]]] for nodes in panel.variables.values()]
        units = [unit_of(values) for values in parts]
        return ",".join(map(guess_transform, parts, units)), units

    def report(self, fit: Fit, panel: Panel) -> Fit:
        choices = replace(
            fit.choices, transform=self.choice, age=self.age, units=self.variable_units
        )
        return replace(fit, choices=choices)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return super().condition(panel, fit) if self._keeps(panel, fit) else self.fit(panel)

    def assume(self, panel: Panel, fit: Fit | None = None) -> Fit:
        if not self._keeps(panel, fit):
            self._use(panel, *self._guess(panel))
        return self.report(super().assume(panel, fit), panel)

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        if self._keeps(panel, earlier) and (self.saved.transform or self.age + 1 < CHOSEN_EVERY):
            self.age += 1
            return super().fit(panel, earlier)
        guess, units = self._guess(panel)
        self._use(panel, guess, units)
        first = super().fit(panel)
        eligible = self._eligible(panel)
        counted = panel.values[once_known(panel).observed & eligible]  # as the likelihood has them
        if first.log_marginal_likelihood is None or len(units) > 1 or not _has_choice(counted):
            return first
        return self._climb(panel, {guess: first}, counted / units[0], units)

    def _climb(
        self, panel: Panel, fits: dict[str, Fit], counted: np.ndarray, units: list[float]
    ) -> Fit:
        """Go along the ladder, on which the likelihood has one top, until both sides are lower."""
        jacobian = cache(lambda name: log_jacobian(counted, TRANSFORMS[name]))

        def likelihood_of(name: str) -> float:
            unit = 1.0 if name != "none" else units[0]  # `none` is fitted in the data's units
            return (
                (fits[name].log_marginal_likelihood or 0.0)
                + jacobian(name)
                + len(counted) * np.log(unit)
            )

        while True:
            best = max(fits, key=likelihood_of)
            top = LADDER.index(best)
            waiting = [x for x in LADDER[max(top - 1, 0) : top + 2] if x not in fits]
            if not waiting:
                break
            near = Fit(next(iter(fits.values())).parameters) if self.warm else None
            self._use(panel, waiting[0], units)
            fits[waiting[0]] = super().fit(panel, near)
        if best != self.choice:
            self.condition(panel, fits[best])
        if self.warm and "log1p" in fits:  # a pool goes on from it
            choices = replace(fits[best].choices, log1p=fits["log1p"].parameters)
            return replace(fits[best], choices=choices)
        return fits[best]


def _has_choice(known: np.ndarray) -> bool:
    return bool(known.size and np.ptp(known) > 0)


def unit_of(values: np.ndarray) -> float:
    """Give the unit in which values are transformed: 1, unless they are small and no counts."""
    positive = values[values > 0]
    if not positive.size or are_whole(positive):
        return 1.0
    return float(f"{min(1.0, np.median(positive) / USUAL_SIZE):.2g}")


def guess_transform(values: np.ndarray, unit: float = 1.0) -> str:
    """Choose the transform under which a random walk for each node [T, N] is likeliest."""
    if len(values) > 2:  # a constant node would be infinitely likely under any
        values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    values = values / unit
    if not _has_choice(values[~np.isnan(values)]):
        return "none"
    log_likelihoods = {}
    for name in LADDER:
        z = TRANSFORMS[name].forward(values)
        steps = np.diff(z, axis=0) if len(z) > 2 else z - np.nanmean(z)
        seen = ~np.isnan(steps)
        counts = seen.sum(axis=0)
        squares = np.nansum(steps**2, axis=0)
        variances = (squares + 0.05 * np.median(squares)) / np.maximum(counts, 1) + 1e-300
        jacobian = log_jacobian(values[-len(steps) :][seen], TRANSFORMS[name])
        log_likelihoods[name] = jacobian - counts @ np.log(variances) / 2
    return max(log_likelihoods, key=log_likelihoods.__getitem__)


@dataclass
class Logged(Transformed):
    """log(1 + y) for the second member of a pool, in the unit that `auto` would take."""

    transform: Transform = TRANSFORMS["log1p"]

    def forward(self, panel: Panel) -> Panel:
        self.units = np.ones(len(panel.nodes))
        for nodes in panel.variables.values():
            self.units[nodes] = unit_of(panel.values[:, nodes])
        self.transform = by_column(np.full(len(self.units), "log1p"), self.units)
        return self.frozen(panel)

    def frozen(self, panel: Panel) -> Panel:
        return super().forward(panel)

    def at(self, cells: Cells) -> Transform:
        return by_column(np.full(len(cells), "log1p"), self.units[cells.nodes])


def log_jacobian(y: np.ndarray, transform: Transform) -> float:
    """Give the log Jacobian of a transform over some values.

    A count stands for the values within a half of it, and a zero for those below the least other
    value. By the slope at the point, zeros would decide the choice.
    """
    whole = are_whole(y)
    coarse = (y == 0) | whole & (y < 1e9)
    width = 1.0 if whole else y[y > 0].min(initial=1.0)
    lowest = 0.0 if transform is TRANSFORMS["sqrt"] else -0.5
    rise = transform.forward(y[coarse] + width / 2)
    rise = rise - transform.forward(np.maximum(y[coarse] - width / 2, lowest))
    return float(np.log(rise / width).sum() + transform.log_slope(y[~coarse]).sum())
