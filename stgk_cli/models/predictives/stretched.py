"""Widening or narrowing a distribution by its errors on values that were hidden as a check."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stgk_cli.models.calibration import NODE_WEIGHT, fit_student
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Continuous, Gaussian, Rounded, Student, Warped
from stgk_cli.models.predictives.tabulated import Capped


def scores_of(predictive: Predictive, y: np.ndarray) -> np.ndarray:
    """Give each value's error on the model's own scale, over its standard deviation there.

    It is NaN for a value on a point mass, and for a distribution that has no such scale.
    """
    if isinstance(predictive, Rounded | Capped):
        return scores_of(predictive.inner, y)
    if isinstance(predictive, Warped):
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = scores_of(predictive.inner, predictive.transform.forward(y))
        return np.where((y <= predictive.transform.lowest) & (scores > 0), np.nan, scores)
    if isinstance(predictive, Gaussian | Student):
        return (y - predictive.mean) / predictive.sd
    return np.full(len(y), np.nan)


@dataclass(frozen=True)
class Stretch:
    """Student's t in place of the model's own shape, with a factor [N] on each node's variance."""

    factors: np.ndarray
    degrees: np.ndarray  # [N]

    @classmethod
    def of(cls, scores: np.ndarray, nodes: np.ndarray, size: int, unseen: bool) -> "Stretch":
        """Fit the `scores` of a check. If it left out whole nodes, it is for other nodes than
        those.
        """
        nodes = nodes[np.isfinite(scores)]
        scores = scores[np.isfinite(scores)]
        counts = np.bincount(nodes, minlength=size)
        sizes = np.bincount(nodes, np.abs(scores), size)
        usual = np.abs(scores).mean() if scores.any() else 1.0
        # Errors along one gap are alike, so a node's own count for little.
        by_node = (
            np.ones(size)
            if unseen
            else ((sizes / usual + 10 * NODE_WEIGHT) / (counts + 10 * NODE_WEIGHT))
        )
        degrees, scale = fit_student(scores / by_node[nodes])
        few = 1 + unseen / max(np.count_nonzero(counts), 1)  # nodes differ, and few were tried
        return cls((few * scale * by_node) ** 2, np.full(size, degrees))

    def apply(self, predictive: Predictive, nodes: np.ndarray) -> Predictive:
        if isinstance(predictive, Rounded | Capped | Warped):
            return replace(predictive, inner=cast(Continuous, self.apply(predictive.inner, nodes)))
        if isinstance(predictive, Gaussian | Student):
            return Student(
                predictive.mean, predictive.variance * self.factors[nodes], self.degrees[nodes]
            )
        return predictive
