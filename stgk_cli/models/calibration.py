"""From a forecaster's past errors to the spread of its next ones."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri, stdtrit

DEGREES = np.array([4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 15, 20, 30, 50])
WIDTHS = np.array([0.5, 0.8, 0.95])
T_WIDTHS = stdtrit(DEGREES[:, None], (1 + WIDTHS) / 2)
NODE_WEIGHT = 10
MEMORY = 0.85
PRIOR_ERRORS = 20  # the posterior counts for this many errors, which matters on very short data
FEWEST_ERRORS = 20
MOST_ERRORS = 400_000  # at one lead; of more, evenly spread steps are taken
HALVING_RUN = 15
CALMEST = 0.1
GROWTH = 1.1  # of the history, after which a frozen model is calibrated again
MOST_HORIZONS = 48  # later steps take the shape of this one's errors


def node_factors(errors: np.ndarray) -> np.ndarray:
    """Give aᵢ²: each node's mean squared error [N], drawn towards that of all."""
    counts = np.sum(~np.isnan(errors), axis=0)
    squares = np.nansum(errors**2, axis=0)
    overall = (squares.sum() + PRIOR_ERRORS) / (counts.sum() + PRIOR_ERRORS)
    return (squares + NODE_WEIGHT * overall) / (counts + NODE_WEIGHT)


def volatility(ratios: np.ndarray) -> np.ndarray:
    """Give v after each time [T, N], from the squared errors over aᵢ². It follows all nodes in
    part.
    """
    seen = ~np.isnan(ratios)
    counts = seen.sum(axis=1, keepdims=True)
    overall = np.where(counts, np.nansum(ratios, 1, keepdims=True) / np.maximum(counts, 1), 1.0)
    news = (np.where(seen, ratios, overall) + overall + 1) / 3
    state = np.ones(ratios.shape[1])
    history = np.empty_like(ratios)
    for t, now in enumerate(news):
        history[t] = state = MEMORY * state + (1 - MEMORY) * now
    return history


def fit_student(errors: np.ndarray) -> tuple[float, float]:
    """Give the degrees that give the errors' ratio of 95% to 50% width, and the scale
    of their 80%.
    """
    sizes = np.abs(errors[~np.isnan(errors)])
    widths = ndtri((1 + WIDTHS) / 2)
    weight = len(sizes) / (len(sizes) + PRIOR_ERRORS)
    if len(sizes):
        widths = weight * np.quantile(sizes, WIDTHS) + (1 - weight) * widths
    best = np.argmin(np.abs(T_WIDTHS[:, 2] / T_WIDTHS[:, 0] - widths[2] / widths[0]))
    # Where most errors are nearly nothing, as among zeros, the 80% width would miss the rest.
    return DEGREES[best], max(widths[1] / T_WIDTHS[best, 1], widths[2] / T_WIDTHS[best, 2])


def _size(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nansum(errors**2) / max(np.count_nonzero(~np.isnan(errors)), 1)))


def calm(quiet: np.ndarray) -> np.ndarray:
    """Give a factor [N] on the variance of nodes that are still in a run of zeros, by its length.

    Such cells give no errors, so an epidemic's would otherwise stand for years after it.
    """
    run = np.logical_and.accumulate(quiet[::-1][: int(HALVING_RUN / CALMEST)]).sum(axis=0)
    return np.maximum(HALVING_RUN / (HALVING_RUN + run), CALMEST)


def last_trusted(errors: np.ndarray, ahead: int) -> int:
    """Give the longest horizon up to `ahead` that has errors enough, from steps enough."""
    counts = np.sum(~np.isnan(errors), axis=(1, 2))
    longest = min(ahead, errors.shape[1] // 3, len(errors))
    return max([1, *(h for h in range(1, longest + 1) if counts[h - 1] >= FEWEST_ERRORS)])


class _Shapes:
    """The nodes' factors and each horizon's Student's t, from the first `rows` of `scores`."""

    def __init__(self, scores: np.ndarray, rows: int, standard: bool) -> None:
        self.rows = rows
        self.standard = standard
        self.unit = 1.0 if standard else _size(scores[0, :rows])
        self.scores = scores if standard else scores[:, :rows] / (self.unit or 1.0)
        first = scores[0] / (self.unit or 1.0)
        by_node = node_factors(first[:rows])
        self.then = by_node * volatility(first**2 / by_node)  # after each step
        self.trusted = last_trusted(scores[:, :rows], len(scores))
        self.student = cache(self._student)

    def _student(self, ahead: int) -> tuple[float, float]:
        every = self.rows * self.scores.shape[2] // MOST_ERRORS + 1
        scores = self.scores[ahead - 1, ahead : self.rows][::every]
        errors = scores / np.sqrt(self.then[: self.rows][:-ahead][::every])
        size = 1.0 if self.standard else _size(errors) or 1.0
        degrees, scale = fit_student(errors / size)
        return degrees, (self.unit * size * scale) ** 2


@dataclass
class Calibration:
    """The spread of forecasts from any step, by the `scores` [H, T, N] up to that step.

    Volatility follows every step. The rest is estimated from the `fitted` rows, and again whenever
    the history has grown by a tenth. Scores are `standard` if they would have a variance of 1 under
    the model that made them.
    """

    scores: np.ndarray
    fitted: int
    standard: bool = True
    latest: _Shapes | None = None

    def after(self, rows: int) -> _Shapes:
        fitted = max(self.fitted, 1)
        settled = int(fitted * GROWTH ** np.floor(np.log(rows / fitted) / np.log(GROWTH))) or 1
        if self.latest is None or self.latest.rows != settled:
            self.latest = _Shapes(self.scores, settled, self.standard)
        return self.latest

    def spread(
        self, rows: int, horizons: np.ndarray, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the squared scale and the degrees [C] of Student's t, after that many `rows`."""
        shapes = self.after(rows)
        distinct, place = np.unique(horizons, return_inverse=True)
        degrees, factors = np.array([shapes.student(x) for x in distinct.tolist()])[place].T
        return factors * shapes.then[rows - 1, nodes], degrees
