"""`model.intervals=calibrated`: intervals from a model's own errors within its training data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import HasPastErrors
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Continuous, Gaussian, Rounded, Student
from stgk_cli.models.predictives.transforms import Transform
from stgk_cli.models.wrappers.base import Wrapper

DEGREES = np.array([4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 15, 20, 30, 50])
WIDTHS = np.array([0.5, 0.8, 0.95])
T_WIDTHS = stdtrit(DEGREES[:, None], (1 + WIDTHS) / 2)
NODE_WEIGHT, MEMORY = 10, 0.85
PRIOR_ERRORS = 20  # the posterior counts for this many errors, which matters on very short data
MOST_HORIZONS = 48  # later steps take the shape of this one's errors
KNEE = 4  # times a node's highest value so far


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


@dataclass
class Calibrated(Wrapper):
    inner: HasPastErrors

    def forward(self, panel: Panel) -> Panel:
        self.end = panel.steps[panel.observed.any(axis=1)][-1]
        return panel

    def predict(self, cells: Cells) -> Predictive:
        posterior = self.inner.predict(cells)
        assert isinstance(posterior, Gaussian), "only a Gaussian process has past errors"
        ahead = np.clip(np.ceil(cells.steps - self.end), 0, MOST_HORIZONS).astype(int)
        factor, degrees = np.ones((2, len(cells)))
        if (gaps := ahead == 0).any():
            (errors,) = self.inner.past_errors(0)
            # Its gaps were filled, so all errors are somewhat small. Their pattern is what counts.
            errors = errors / (np.sqrt(np.nanmean(errors**2)) or 1.0)
            by_node = node_factors(errors)
            degrees[gaps], scale = fit_student(errors / np.sqrt(by_node))
            factor[gaps] = scale**2 * by_node[cells.nodes[gaps]]
        if ahead.any():
            errors = self.inner.past_errors(ahead.max())
            by_node = node_factors(errors[0])
            then = by_node * volatility(errors[0] ** 2 / by_node)
            for steps in np.unique(ahead[~gaps]):
                own = ahead == steps
                degrees[own], scale = fit_student(
                    errors[steps - 1, steps:] / np.sqrt(then[:-steps])
                )
                factor[own] = scale**2 * then[-1, cells.nodes[own]]
        return Student(posterior.mean, factor * posterior.variance, degrees)


@dataclass
class Plausible(Wrapper):
    """Keeps a predictive to what the training data allows: not negative, and whole.

    Heavy tails under a logarithm explode. So beyond a knee far above a node's highest value,
    a quantile y becomes knee·(1 + log(y/knee)), which continues the exponential by its tangent.
    """

    def forward(self, panel: Panel) -> Panel:
        known = panel.values[panel.observed]
        self.from_zero, self.whole = panel.from_zero, panel.whole
        highest = np.fmax.reduce(panel.values)
        self.knees = KNEE * np.where(np.isnan(highest), known.max(), highest)
        self.knees += known.mean() + 10 * self.whole
        return panel

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0.0) if self.from_zero else values

    def predict(self, cells: Cells) -> Predictive:
        predictive = self.inner.predict(cells)
        if self.from_zero:
            predictive = predictive.undo(_bend(self.knees[cells.nodes]))
        if self.whole and isinstance(predictive, Continuous):
            return Rounded(predictive, self.from_zero)
        return predictive


def _bend(knee: np.ndarray) -> Transform:
    def beyond(y: np.ndarray) -> np.ndarray:
        return np.clip(y / knee - 1, 0, 200)

    def inverse(z: np.ndarray) -> np.ndarray:
        return np.minimum(z, knee) + knee * np.log(np.clip(z / knee, 1, 1e260))

    return Transform(lambda y: np.minimum(y, knee) * np.exp(beyond(y)), inverse, beyond, floor=0.0)
