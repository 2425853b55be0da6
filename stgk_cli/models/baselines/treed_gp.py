"""A treed Gaussian process: axis-aligned splits, and an independent GP in each leaf.

Gramacy and Lee (2008) average over trees by MCMC. This grows one tree greedily, and keeps a split
if it gains more marginal likelihood than the BIC charges for another leaf.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.points import OnPoints

SMALLEST_LEAF = 10
CUTS = (0.25, 0.5, 0.75)
PARAMETERS_PER_SPLIT = 7  # the cut, and a leaf's mean, variance, noise and three lengths


class Tree:
    """A leaf, until `grow` gives it `children`."""

    def __init__(self, points: np.ndarray, y: np.ndarray, kernel: Any) -> None:
        self.points = points
        self.y = y
        self.level = y.mean()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a flat axis runs to its bound
            self.gp = GaussianProcessRegressor(kernel).fit(points, y - self.level)
        self.height = self.gp.log_marginal_likelihood_value_
        self.children: list[Tree] = []

    def _promise(self, rows: np.ndarray) -> float:
        """Give the log likelihood of some rows, with their own mean and scale but these lengths."""
        factor = cho_factor(self.gp.kernel_(self.points[rows]))
        y = self.y[rows] - self.y[rows].mean()
        scale = max(y @ cho_solve(factor, y) / len(y), 1e-12)
        return -np.log(np.diag(factor[0])).sum() - len(y) * np.log(scale) / 2

    def grow(self, depth: int) -> None:
        """Split the points where the BIC gains most, and go on in each half."""
        options = {}
        for axis, values in enumerate(self.points.T if depth else ()):
            for cut in np.quantile(values, CUTS):
                if min((below := values <= cut).sum(), (~below).sum()) >= SMALLEST_LEAF:
                    options[axis, cut] = self._promise(below) + self._promise(~below)
        if not options:
            return
        self.axis, self.cut = max(options, key=options.__getitem__)
        below = self.points[:, self.axis] <= self.cut
        halves = [Tree(self.points[x], self.y[x], self.gp.kernel_) for x in (below, ~below)]
        penalty = PARAMETERS_PER_SPLIT * np.log(len(self.y)) / 2
        if sum(half.height for half in halves) > self.height + penalty:
            self.children = halves
            for half in halves:
                half.grow(depth - 1)

    def take(self, points: np.ndarray, y: np.ndarray) -> None:
        """Give the leaves other data, and keep the cuts and the kernels."""
        if self.children:
            below = points[:, self.axis] <= self.cut
            for child, rows in zip(self.children, (below, ~below), strict=True):
                child.take(points[rows], y[rows])
        elif len(y):
            self.gp = GaussianProcessRegressor(self.gp.kernel_, optimizer=None).fit(
                points, y - self.level
            )

    @property
    def leaves(self) -> int:
        return sum(child.leaves for child in self.children) or 1

    def moments(self, points: np.ndarray) -> np.ndarray:
        """Give the mean and variance, [2, C]."""
        result = np.empty((2, len(points)))
        if self.children:
            below = points[:, self.axis] <= self.cut
            for child, rows in zip(self.children, (below, ~below), strict=True):
                result[:, rows] = child.moments(points[rows])
        elif len(points):
            mean, sd = self.gp.predict(points, return_std=True)
            result[:] = self.level + mean, sd**2
        return result


@dataclass
class TreedGP(OnPoints):
    """A tree of Gaussian processes, each on its own box of space and time."""

    depth: int

    def learn(self, points: np.ndarray, y: np.ndarray) -> Fit:
        shapes = [
            kernels.ConstantKernel() * kernels.RBF([length] * 3, (1e-3, 1e3))
            + kernels.WhiteKernel(0.1)
            for length in (1.0, 0.15)
        ]
        self.tree = max((Tree(points, y, shape) for shape in shapes), key=lambda tree: tree.height)
        self.tree.grow(self.depth)
        return Fit({"leaves": self.tree.leaves})

    def take(self, points: np.ndarray, y: np.ndarray) -> None:
        self.tree.take(points, y)

    def moments(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self.tree.moments(points)
        return mean, variance
