"""Transforms that make counts look Gaussian."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Transform:
    forward: Function
    inverse: Function
    log_slope: Function  # of `forward`
    floor: float | None = None  # where 0 goes, if what falls below it is a point mass at 0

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
