"""Heavy tails under a logarithm explode. So beyond a knee far above a node's highest value, a
quantile y becomes knee·(1 + log(y/knee)), which continues the exponential by its tangent."""

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.models.levels import whole_highest
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.transforms import Function, Transform

KNEE = 4  # times a node's highest value so far
TAPER = 0.15
NO_KNEE = 1e40  # for a node that may be negative, whose values have no natural size


def knees_of(panel: Panel, highest_of: Function = whole_highest) -> np.ndarray:
    """Give each node's knee, [N]."""
    knees = np.full(len(panel.nodes), NO_KNEE)
    every_value = panel.with_earlier
    slack = 10 * panel.whole
    for nodes in panel.variables.values():
        values = every_value if len(nodes) == len(knees) else every_value[:, nodes]
        if (known := values[~np.isnan(values)]).size:
            highest = np.nan_to_num(highest_of(values), nan=known.max())
            knees[nodes] = KNEE * highest + (known.mean() + slack)
    return knees


def _floors(bounded: np.ndarray) -> np.ndarray | float:
    return 0.0 if bounded.all() else np.where(bounded, 0.0, -np.inf)


def bend(knee: np.ndarray) -> Transform:
    """Beyond the `knee` [C], let values grow only by their logarithm."""

    def beyond(y: np.ndarray) -> np.ndarray:
        return np.clip(y / knee - 1, 0, 200)

    def inverse(z: np.ndarray) -> np.ndarray:
        if (z <= knee).all():
            return z
        return np.minimum(z, knee) + knee * np.log(np.clip(z / knee, 1, 1e260))

    floor = _floors(knee < NO_KNEE)
    return Transform(lambda y: np.minimum(y, knee) * np.exp(beyond(y)), inverse, beyond, floor)


def taper(start: np.ndarray) -> Transform:
    """Beyond `start`, let values grow only by their logarithm, on the scale of a part of it."""
    scale = TAPER * start

    def beyond(y: np.ndarray) -> np.ndarray:
        return np.clip((y - start) / scale, 0, 200)

    def inverse(z: np.ndarray) -> np.ndarray:
        if (z <= start).all():
            return z
        return np.minimum(z, start) + scale * np.log1p(np.clip((z - start) / scale, 0, 1e260))

    def forward(y: np.ndarray) -> np.ndarray:
        return np.minimum(y, start) + scale * np.expm1(beyond(y))

    return Transform(forward, inverse, beyond, _floors(start < NO_KNEE / KNEE))


def thinned(predictive: Predictive, knees: np.ndarray, whole: bool) -> Predictive:
    """Thin the tail beyond both the 95% interval and the node's record.

    Past errors say little of what lies there, and some path in a thousand would be absurd.
    """
    upper = predictive.quantiles([0.975])[:, 0]
    return predictive.undo(taper(np.maximum(upper, knees / KNEE + 10 * whole) + 1e-300))
