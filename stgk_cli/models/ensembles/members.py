"""What an ensemble asks of a member, how it holds its members, and how it weighs them.

A member gives a distribution per cell, and its point forecasts from every earlier time.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import softmax

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import REPLAYED, Fit, Model
from stgk_cli.models.calibration import MOST_HORIZONS, Calibration, calm
from stgk_cli.models.predictives.continuous import Student
from stgk_cli.models.predictives.tabulated import Tabulated
from stgk_cli.models.predictives.transforms import TRANSFORMS, Transform

JUDGED_HORIZONS = 4
JUDGED_STEPS = 30
MOST_ENTRIES = 10_000_000  # of past forecasts that give a spread


def scale_of(panel: Panel) -> Transform:
    """Give g, the scale on which the errors of large and small nodes can be compared."""
    return TRANSFORMS["root4" if panel.from_zero else "none"]


def errors_of(panel: Panel, forecasts: np.ndarray, origin: float = np.inf) -> np.ndarray:
    """Give the errors of `forecasts` [H, T, N] of the last T steps up to `origin`, on the scale of
    g. A cell in a run of zeros has none.
    """
    scale = scale_of(panel)
    count = forecasts.shape[1]
    known = panel.up_to(origin)
    recent = replace(known, values=known.values[-count - 2 :])
    forecasts = np.maximum(forecasts, 0.0) if scale.floor else forecasts
    errors = scale.forward(recent.values[-count:]) - scale.forward(forecasts)
    return np.where(recent.zero_runs()[-count:], np.nan, errors)


def _sizes(errors: np.ndarray) -> np.ndarray:
    """Give each node's usual error [N]. One that has made none gets the smallest of the others'."""
    counts = np.maximum(np.count_nonzero(~np.isnan(errors), axis=0), 1)
    sizes = np.sqrt(np.nansum(errors**2, axis=0) / counts)
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min() if sizes.any() else 1.0)


class Member(ABC):
    """One of the forecasts that an ensemble weighs."""

    panel: Panel

    @abstractmethod
    def past(self, horizon: int, steps: int, origin: float = np.inf) -> np.ndarray:
        """Give its forecasts [horizon, steps, N] of the last `steps` up to `origin`, from 1 to
        `horizon` steps earlier.
        """

    @abstractmethod
    def predict(self, cells: Cells) -> Tabulated: ...


@dataclass
class Fitted(Member):
    """A model with past errors."""

    model: Model
    panel: Panel

    def past(self, horizon: int, steps: int, origin: float = np.inf) -> np.ndarray:
        wanted = self.panel.up_to(origin).steps[-steps:]
        return self.model.past(horizon, wanted).on(wanted)

    def predict(self, cells: Cells) -> Tabulated:
        return Tabulated.of(self.model.predict(cells))


@dataclass
class Members:
    """The models that an ensemble holds, by name, and those of them that have been trained."""

    models: Mapping[str, Model]
    trained: dict[str, Fitted] = field(default_factory=dict)

    def train(self, name: str, panel: Panel, earlier: Fit | None, refit: bool) -> Fit:
        """Fit one, starting from `earlier`. Without `refit`, keep those parameters."""
        model = self.models[name]
        self.trained[name] = Fitted(model, panel)
        return (
            model.condition(panel, earlier) if earlier and not refit else model.fit(panel, earlier)
        )

    def advance(self, panel: Panel) -> None:
        for member in self.trained.values():
            member.model.advance(panel, Fit())
            member.panel = panel


class Rule(Member):
    """A point forecast, whose spread comes from its own past errors."""

    fitted_end = np.inf  # the last step of the fit that it goes with
    calibration: Calibration | None = None

    @abstractmethod
    def from_each(self, ahead: int, rows: slice = slice(None)) -> np.ndarray:
        """Give what it forecasts `ahead` steps after each of those training steps, [T, N]."""

    def _rows(self, origin: float) -> int:
        return int(np.searchsorted(self.panel.steps, origin + 1e-9))

    def past(self, horizon: int, steps: int, origin: float = np.inf) -> np.ndarray:
        stop = self._rows(origin)
        found = np.full((horizon, min(steps, stop), len(self.panel.nodes)), np.nan)
        for ahead in range(1, min(horizon + 1, stop)):
            made = self.from_each(ahead, slice(max(0, stop - ahead - steps), stop - ahead))
            found[ahead - 1, -len(made) :] = made
        return found

    def latest(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Give its forecasts [C], and how many steps ahead each one is."""
        row = self._rows(cells.origin) - 1
        ahead = np.ceil(cells.steps - self.panel.steps[row]).astype(int)
        leads, place = np.unique(ahead, return_inverse=True)
        by_lead = np.vstack([self.from_each(lead, slice(row, row + 1)) for lead in leads])
        return by_lead[place, cells.nodes], ahead

    def predict(self, cells: Cells) -> Tabulated:
        """Give the rule's distribution. Past its errors, it widens as a random walk does."""
        centre, ahead = self.latest(cells)
        panel = self.panel
        horizon = min(ahead.max(), MOST_HORIZONS)
        scale = scale_of(panel)
        if self.calibration is None or len(self.calibration.scores) < horizon:
            fitted = self._rows(self.fitted_end)
            self.skipped = max(
                0,
                fitted
                - max(3 * horizon, REPLAYED + 1, MOST_ENTRIES // (horizon * len(panel.nodes))),
            )
            errors = errors_of(panel, self.past(horizon, len(panel.steps) - self.skipped))
            self.sizes = np.ones(len(panel.nodes))
            if not panel.from_zero or len(panel.variables) > 1:  # no root has made the nodes alike
                self.sizes = _sizes(errors[0, : fitted - self.skipped])
            self.calibration = Calibration(
                errors / self.sizes, fitted - self.skipped, standard=False
            )
            self.quiet = panel.zero_runs()
        rows = self._rows(cells.origin) - self.skipped
        horizons = np.minimum(ahead, self.calibration.after(rows).trusted)
        variance, degrees = self.calibration.spread(rows, horizons, cells.nodes)
        variance *= self.sizes[cells.nodes] ** 2
        variance *= calm(self.quiet[: rows + self.skipped])[cells.nodes] * ahead / horizons
        return Tabulated.of(
            Student(scale.forward(np.nan_to_num(centre)), variance + 1e-300, degrees).undo(scale)
        )


def weigh(errors: np.ndarray, priors: np.ndarray, memory: float, own_share: float) -> np.ndarray:
    """Weigh the members, [M, N], by their `errors` [M, H, T, N] and `priors` [M, N].

    The loss is a logarithm, so that one wild step decides little. A node's own loss counts for
    `own_share`, and the mean of all nodes' losses for the rest.
    """
    shared = ~np.isnan(np.where(priors[:, None, None] > 0, errors, 0.0)).any(axis=0)
    sizes = np.where(shared, np.abs(np.nan_to_num(errors)), 0.0)
    slack = sizes[0].sum(axis=(0, 1)) / np.maximum(shared.sum(axis=(0, 1)), 1) / 2 + 1e-300
    losses = np.log1p(np.minimum(sizes, 1e6 * slack) / slack).sum(axis=1) / np.maximum(
        shared.sum(axis=0), 1
    )
    losses = np.einsum("t,mtn->mn", memory ** np.arange(errors.shape[2])[::-1], losses)
    losses = losses - losses[0]
    judged = shared.any(axis=(0, 1)) & (priors > 0)
    usual = np.sum(losses * judged, axis=1, keepdims=True) / np.maximum(
        judged.sum(axis=1, keepdims=True), 1
    )
    with np.errstate(divide="ignore"):
        return softmax(np.log(priors) - own_share * losses - (1 - own_share) * usual, axis=0)


def as_columns(
    nodes: tuple[str, ...], weights: dict[str, np.ndarray], leads: dict[str, int]
) -> dict[str, list]:
    """Lay out each member's weights by node as the columns of weights.csv."""
    return {
        "node": [node for _ in weights for node in nodes],
        "member": [name for name in weights for _ in nodes],
        "weight": np.concatenate(list(weights.values())).tolist(),
        "lead": [leads.get(name) for name in weights for _ in nodes],
    }
