"""What an ensemble asks of a member, how it holds its members, and how it weighs them.

A member gives a distribution per cell, and its point forecasts from every earlier time.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.calibration import MOST_HORIZONS, from_errors
from stgk_cli.models.predictives.tabulated import Tabulated
from stgk_cli.models.predictives.transforms import TRANSFORMS, Transform

JUDGED_HORIZONS, JUDGED_STEPS = 4, 30
MOST_ENTRIES = 10_000_000  # of past forecasts that give a spread


def scale_of(panel: Panel) -> Transform:
    """Give g, the scale on which the errors of large and small nodes can be compared."""
    return TRANSFORMS["root4" if panel.from_zero else "none"]


def errors_of(panel: Panel, forecasts: np.ndarray) -> np.ndarray:
    """Give the errors of `forecasts` [H, T, N] of the last T steps, on the scale of g. A cell in a
    run of zeros has none.
    """
    scale, rows = scale_of(panel), slice(-forecasts.shape[1], None)
    forecasts = np.maximum(forecasts, 0.0) if panel.from_zero else forecasts
    errors = scale.forward(panel.values[rows]) - scale.forward(forecasts)
    return np.where(panel.zero_runs()[rows], np.nan, errors)


class Member(ABC):
    panel: Panel

    @abstractmethod
    def past(self, horizon: int, steps: int) -> np.ndarray:
        """Give its forecasts [horizon, steps, N] of the last `steps`, from 1 to `horizon` steps
        earlier.
        """

    @abstractmethod
    def predict(self, cells: Cells) -> Tabulated: ...


@dataclass
class Fitted(Member):
    """A model with past errors."""

    model: Model
    panel: Panel

    def past(self, horizon: int, steps: int) -> np.ndarray:
        return self.model.past(horizon).on(self.panel.steps[-steps:])

    def predict(self, cells: Cells) -> Tabulated:
        return Tabulated.of(self.model.predict(cells))


@dataclass
class Members:
    """The models that an ensemble holds, by name, and those of them that have been trained."""

    models: Mapping[str, Model]
    trained: dict[str, Fitted] = field(default_factory=dict)

    def train(self, name: str, panel: Panel, earlier: Fit | None, refit: bool) -> Fit:
        """Fit one, setting out from `earlier`. Without `refit`, keep those parameters."""
        model = self.models[name]
        self.trained[name] = Fitted(model, panel)
        return (
            model.condition(panel, earlier) if earlier and not refit else model.fit(panel, earlier)
        )


class Rule(Member):
    """A point forecast, whose spread comes from its own past errors."""

    @abstractmethod
    def from_each(self, ahead: int) -> np.ndarray:
        """Give what it forecasts `ahead` steps after each training step, [T, N]."""

    def past(self, horizon: int, steps: int) -> np.ndarray:
        found = np.full((horizon, min(steps, len(self.panel.steps)), len(self.panel.nodes)), np.nan)
        for ahead in range(1, min(horizon + 1, len(self.panel.steps))):
            made = self.from_each(ahead)[:-ahead][-found.shape[1] :]
            found[ahead - 1, -len(made) :] = made
        return found

    def latest(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Give its forecasts [C], and how many steps ahead each one is."""
        ahead, centre = (
            np.ceil(cells.steps - self.panel.steps[-1]).astype(int),
            np.empty(len(cells)),
        )
        for steps in np.unique(ahead):
            centre[ahead == steps] = self.from_each(steps)[-1, cells.nodes[ahead == steps]]
        return centre, ahead

    def predict(self, cells: Cells) -> Tabulated:
        (centre, ahead), scale = self.latest(cells), scale_of(self.panel)
        horizon = min(ahead.max(), MOST_HORIZONS)
        steps = max(3 * horizon, MOST_ENTRIES // (horizon * len(self.panel.nodes)))
        errors = errors_of(self.panel, self.past(horizon, steps))
        student = from_errors(
            scale.forward(np.nan_to_num(centre)), errors, ahead, cells.nodes, self.panel.zero_runs()
        )
        return Tabulated.of(student.undo(scale))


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
    losses, judged = losses - losses[0], shared.any(axis=(0, 1)) & (priors > 0)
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
