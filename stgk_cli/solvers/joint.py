"""The joint distribution of a forecast's errors, over H steps and N nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stgk_cli.data.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Joint:
    """A sum of independent parts, each given by a root of its covariance."""

    dense: np.ndarray  # [H, N, M]
    by_mode: tuple[Spectrum, np.ndarray] | None = None  # with [K, H, H]
    lasting: np.ndarray | float = 0.0  # the variance [N] of what is the same at every step
    passing: np.ndarray | float = 0.0  # and of what is new at every cell

    @cached_property
    def variance(self) -> np.ndarray:
        """[H, N]"""
        variance = np.sum(self.dense**2, axis=-1) + self.lasting + self.passing
        if self.by_mode:
            variance += self.by_mode[0].node_variance(np.sum(self.by_mode[1] ** 2, axis=-1).T)
        return variance

    def scores(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws [count, H, N], each cell over its own standard deviation."""
        steps, nodes, width = self.dense.shape
        draws = (
            rng.standard_normal((count, width)) @ self.dense.reshape(steps * nodes, width).T
        ).reshape(count, steps, nodes)
        if self.by_mode:
            spectrum, roots = self.by_mode
            draws += spectrum.to_nodes((roots @ rng.standard_normal((len(roots), steps, count))).T)
        for variance, rows in ((self.lasting, 1), (self.passing, steps)):
            if np.any(variance):
                draws += np.sqrt(variance) * rng.standard_normal((count, rows, nodes))
        return draws / np.sqrt(self.variance)
