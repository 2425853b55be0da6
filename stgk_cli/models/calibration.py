"""From a forecaster's past errors to the spread of its next ones."""

import numpy as np
from scipy.special import ndtri, stdtrit

from stgk_cli.models.predictives.continuous import Student

DEGREES = np.array([4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 15, 20, 30, 50])
WIDTHS = np.array([0.5, 0.8, 0.95])
T_WIDTHS = stdtrit(DEGREES[:, None], (1 + WIDTHS) / 2)
NODE_WEIGHT, MEMORY = 10, 0.85
PRIOR_ERRORS = 20  # the posterior counts for this many errors, which matters on very short data
FEWEST_ERRORS = 20
HALVING_RUN, CALMEST = 15, 0.1
MOST_HORIZONS = 48  # later steps take the shape of this one's errors


def node_factors(errors: np.ndarray) -> np.ndarray:
    """aᵢ²: each node's mean squared error [N], drawn towards that of all."""
    counts, squares = np.sum(~np.isnan(errors), axis=0), np.nansum(errors**2, axis=0)
    overall = (squares.sum() + PRIOR_ERRORS) / (counts.sum() + PRIOR_ERRORS)
    return (squares + NODE_WEIGHT * overall) / (counts + NODE_WEIGHT)


def volatility(ratios: np.ndarray) -> np.ndarray:
    """v after each time [T, N], from the squared errors over aᵢ². It follows all nodes in part."""
    seen = ~np.isnan(ratios)
    counts = seen.sum(axis=1, keepdims=True)
    overall = np.where(counts, np.nansum(ratios, 1, keepdims=True) / np.maximum(counts, 1), 1.0)
    news = (np.where(seen, ratios, overall) + overall + 1) / 3
    state, history = np.ones(ratios.shape[1]), np.empty_like(ratios)
    for t, now in enumerate(news):
        history[t] = state = MEMORY * state + (1 - MEMORY) * now
    return history


def fit_student(errors: np.ndarray) -> tuple[float, float]:
    """The degrees that give the errors' ratio of 95% to 50% width, and the scale of their 80%."""
    sizes = np.abs(errors[~np.isnan(errors)])
    widths, weight = ndtri((1 + WIDTHS) / 2), len(sizes) / (len(sizes) + PRIOR_ERRORS)
    if len(sizes):
        widths = weight * np.quantile(sizes, WIDTHS) + (1 - weight) * widths
    best = np.argmin(np.abs(T_WIDTHS[:, 2] / T_WIDTHS[:, 0] - widths[2] / widths[0]))
    # Where most errors are nearly nothing, as among zeros, the 80% width would miss the rest.
    return DEGREES[best], max(widths[1] / T_WIDTHS[best, 1], widths[2] / T_WIDTHS[best, 2])


def _size(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nansum(errors**2) / max(np.count_nonzero(~np.isnan(errors)), 1)))


def calm(quiet: np.ndarray) -> np.ndarray:
    """A factor [N] on the variance of nodes that are still in a run of zeros, by its length.

    Such cells give no errors, so an epidemic's would otherwise stand for years after it.
    """
    run = np.logical_and.accumulate(quiet[::-1]).sum(axis=0)
    return np.maximum(HALVING_RUN / (HALVING_RUN + run), CALMEST)


def last_trusted(errors: np.ndarray, ahead: int) -> int:
    """The longest horizon up to `ahead` that has errors enough, from steps enough."""
    counts, longest = (
        np.sum(~np.isnan(errors), axis=(1, 2)),
        min(ahead, errors.shape[1] // 3, len(errors)),
    )
    return max([1, *(h for h in range(1, longest + 1) if counts[h - 1] >= FEWEST_ERRORS)])


def spread(
    scores: np.ndarray, horizons: np.ndarray, nodes: np.ndarray, standard: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The squared scale and the degrees [C] of Student's t, from `scores` [H, T, N].

    They are `standard` if they would have a variance of 1 under the model that made them.
    """
    unit = 1.0 if standard else _size(scores[0])
    scores, (factor, degrees) = scores / (unit or 1.0), np.ones((2, len(nodes)))
    by_node = node_factors(scores[0])
    then = by_node * volatility(scores[0] ** 2 / by_node)
    for steps in np.unique(horizons):
        own, errors = horizons == steps, scores[steps - 1, steps:] / np.sqrt(then[:-steps])
        size = 1.0 if standard else _size(errors) or 1.0
        degrees[own], scale = fit_student(errors / size)
        factor[own] = (unit * size * scale) ** 2 * then[-1, nodes[own]]
    return factor, degrees


def from_errors(
    centre: np.ndarray, errors: np.ndarray, ahead: np.ndarray, nodes: np.ndarray, quiet: np.ndarray
) -> Student:
    """For a forecaster with no variance of its own. Past its errors it widens as a random walk."""
    horizons = np.minimum(ahead, last_trusted(errors, ahead.max()))
    variance, degrees = spread(errors, horizons, nodes, standard=False)
    return Student(centre, variance * calm(quiet)[nodes] * ahead / horizons + 1e-300, degrees)
