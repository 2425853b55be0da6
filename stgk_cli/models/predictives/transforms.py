"""Transforms that make counts look Gaussian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Transform:
    """A map from the data's units to a model's. Any numbers in it lie along the last axis."""

    forward: Function
    inverse: Function
    log_slope: Function  # of `forward`
    floor: Any = None  # where 0 goes, if what falls below is a point mass at 0; −inf where not

    @property
    def lowest(self) -> Any:
        """The least value that `back` gives: 0, or −inf where there is no floor."""
        if self.floor is None:
            return -np.inf
        return np.where(np.isfinite(self.floor), 0.0, -np.inf) if np.ndim(self.floor) else 0.0

    def back(self, z: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):  # callers refuse what is not finite
            return self.inverse(z if self.floor is None else np.maximum(z, self.floor))


TRANSFORMS = {
    "none": Transform(np.asarray, np.asarray, np.zeros_like),
    "log1p": Transform(np.log1p, np.expm1, lambda y: -np.log1p(y), floor=0.0),
    "root4": Transform(
        lambda y: (1 + y) ** 0.25,
        lambda z: z**4 - 1,
        lambda y: -np.log(4) - 0.75 * np.log1p(y),
        floor=1.0,
    ),
    "sqrt": Transform(np.sqrt, np.square, lambda y: -np.log(4 * y) / 2, floor=0.0),
}


def by_column(names: np.ndarray, units: np.ndarray) -> Transform:
    """Give each node or cell the transform that it `names` [N], of its values over `units` [N]."""
    columns = {name: names == name for name in TRANSFORMS if (names == name).any()}
    if len(columns) == 1 and (units == 1).all():
        return TRANSFORMS[names[0]]

    def apply(part: str, values: np.ndarray) -> np.ndarray:
        values = np.broadcast_arrays(values, units)[0]
        result = np.empty(values.shape)
        for name, chosen in columns.items():
            result[..., chosen] = getattr(TRANSFORMS[name], part)(values[..., chosen])
        return result

    floors = np.full(len(names), -np.inf)
    for name in columns.keys() - {"none"}:
        floors[columns[name]] = TRANSFORMS[name].floor
    return Transform(
        lambda y: apply("forward", y / units),
        lambda z: units * apply("inverse", z),
        lambda y: apply("log_slope", y / units) - np.log(units),
        floors,
    )
