"""Fisher's scoring within bounds, over the logarithms of positive parameters.

The information is only approximate, so steps are damped as by Levenberg and Marquardt. Where the
model suits the data badly it misleads, so a search that goes on for long learns the curvature from
its own steps instead.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from stgk_cli.settings import Settings

LONGEST_STEP = 1.5
SCORING_STEPS = 12
ENOUGH = 0.004  # the gain in log likelihood that a step must promise
ENOUGH_PER_CELL = 1e-6  # the same for each cell, which counts in large panels
Values = dict[str, np.ndarray]


def _step(
    curvature: np.ndarray, slope: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Step to the top of the quadratic, within a box."""
    root = np.linalg.cholesky(curvature)
    return lsq_linear(root.T, np.linalg.solve(root, slope), (low - 1e-12, high + 1e-12), "bvls").x


def _corrected(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Make the curvature explain the `fall` of the slope along a step, by BFGS.

    Powell's damping keeps it positive definite.
    """
    expected = curvature @ step
    along = step @ expected
    if along <= 0:
        return curvature
    if step @ fall < 0.2 * along:
        share = 0.8 * along / (along - step @ fall)
        fall = share * fall + (1 - share) * expected
    return curvature + np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / along


def by_scoring(
    evaluate: Callable[[Values], tuple[float, Settings]],
    information: Callable[[Values, list[str]], np.ndarray],
    start: Values,
    bounds: Settings,
    most: int,
    cells: int,
) -> tuple[Values, float, int, bool]:
    """Give the best values, their log likelihood, the steps taken, and whether it converged."""
    names = list(bounds)
    low, high = np.log(np.array(list(bounds.values()), float)).T

    def at(x: np.ndarray) -> tuple[Values, float, np.ndarray]:
        values = start | dict(zip(names, map(np.array, np.exp(x)), strict=True))
        log_likelihood, gradient = evaluate(values)
        slope = np.exp(x) * [gradient[name] for name in names]
        return (
            values,
            log_likelihood if np.isfinite([log_likelihood, *slope]).all() else -np.inf,
            slope,
        )

    x = np.clip(np.log([start[name] for name in names]), low, high)
    values, best, slope = at(x)
    if not np.isfinite(best):
        return values, best, 0, False
    curvature = information(values, names)
    damping = 0.25
    for taken in range(most):
        box = np.maximum(low - x, -LONGEST_STEP), np.minimum(high - x, LONGEST_STEP)
        step = _step(curvature + damping * np.eye(len(x)), slope, *box)
        if (promised := slope @ step - step @ curvature @ step / 2) < max(
            ENOUGH, ENOUGH_PER_CELL * cells
        ):
            return values, best, taken, True
        trial = at(x + step)
        kept = (trial[1] - best) / promised
        if kept < 0.25:
            damping = max(4 * damping, 0.5)
        elif kept > 0.6:
            damping /= 3
        is_slow = taken >= SCORING_STEPS
        if is_slow and np.isfinite(kept):
            curvature = _corrected(curvature, step, slope - trial[2])
        if kept > 0:
            x = x + step
            values, best, slope = trial
            if not is_slow:
                curvature = information(values, names)
    return values, best, most, False
