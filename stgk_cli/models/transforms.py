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
    floored: bool  # for data that cannot be negative: what falls below 0 is a point mass at 0

    def back(self, z: np.ndarray) -> np.ndarray:
        return self.inverse(np.maximum(z, 0.0) if self.floored else z)


TRANSFORMS = {
    "none": Transform(np.asarray, np.asarray, np.zeros_like, floored=False),
    "log1p": Transform(np.log1p, np.expm1, lambda y: -np.log1p(y), floored=True),
    "sqrt": Transform(np.sqrt, np.square, lambda y: -np.log(4 * y) / 2, floored=True),
}
