"""Moving a fill towards a straight line, at the nodes where a check shows that to be better."""

from dataclasses import replace
from typing import cast

import numpy as np

from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Continuous, Gaussian, Rounded, Student, Warped
from stgk_cli.models.predictives.tabulated import Capped

WEIGHTS = np.linspace(0, 1, 21)
CAUTION = 2.0  # standard errors, which are taken off the gain of each weight


def line_weights(
    errors: np.ndarray, line_errors: np.ndarray, nodes: np.ndarray, gaps: np.ndarray, size: int
) -> np.ndarray:
    """Give each node the share [N] of the line that most surely lowers its mean absolute error.

    `gaps` [C] numbers the runs of cells, whose errors are alike and so count as one.
    """
    owners = np.zeros(gaps.max(initial=0) + 1, int)
    owners[gaps] = nodes
    counts = np.maximum(np.bincount(owners[np.unique(gaps)], minlength=size), 1)
    sure_gains = []
    for weight in WEIGHTS:
        blended = (1 - weight) * errors + weight * line_errors
        by_gap = np.bincount(gaps, np.abs(errors) - np.abs(blended), len(owners))
        total = np.bincount(owners, by_gap, size)
        # One gap more, with no gain, keeps a lone gap from being certain.
        scatter = np.bincount(owners, by_gap**2, size) - total**2 / (counts + 1)
        sure_gains.append(total - CAUTION * np.sqrt(np.maximum(scatter, 0) * (counts + 1) / counts))
    sure = np.array(sure_gains)
    return WEIGHTS[np.where(sure > 1e-9 * np.abs(sure).max(axis=0), sure, 0).argmax(axis=0)]


def towards(predictive: Predictive, medians: np.ndarray, moved: np.ndarray) -> Predictive:
    """Give the distribution with new `medians` [C] at the cells that are `moved` [C]."""
    if isinstance(predictive, Rounded | Capped | Warped):
        if isinstance(predictive, Warped):
            transform = predictive.transform
            medians = transform.forward(np.maximum(medians, transform.lowest))
        return replace(
            predictive, inner=cast(Continuous, towards(predictive.inner, medians, moved))
        )
    if isinstance(predictive, Gaussian | Student):
        return replace(predictive, mean=np.where(moved, medians, predictive.mean))
    return predictive
