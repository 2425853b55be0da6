"""The joint distribution of a forecast's errors, over H steps and N nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stgk_cli.data.spectrum import Spectrum

FEW_ERRORS = 10  # which count for as much as the model's own correlations


@dataclass(frozen=True, eq=False)
class ErrorRecord:
    """How past errors went together: from M origins, at L leads, [L, N, M], and NaN where there is
    none. `leads` [H] gives each step's place among those leads."""

    errors: np.ndarray
    leads: np.ndarray

    @cached_property
    def _root(self) -> tuple[np.ndarray, np.ndarray]:
        """Give a root of the errors' correlations times their share, and the share that is left."""
        known = np.nan_to_num(self.errors)
        counts = np.count_nonzero(known, axis=-1)
        sizes = np.linalg.norm(known, axis=-1)
        share = counts / (counts + FEW_ERRORS)
        return known * (np.sqrt(share) / np.maximum(sizes, 1e-150))[..., None], 1 - share

    def mixed_into(self, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        root, left = self._root
        drawn = rng.standard_normal((len(scores), root.shape[-1])) @ root.reshape(left.size, -1).T
        return drawn.reshape(-1, *left.shape)[:, self.leads] + np.sqrt(left[self.leads]) * scores


@dataclass(frozen=True, eq=False)
class Joint:
    """A sum of independent parts, each given by a root of its covariance."""

    dense: np.ndarray  # [H, N, M]
    by_mode: tuple[Spectrum, np.ndarray] | None = None  # with [K, H, H]
    lasting: np.ndarray | float = 0.0  # the variance [N] of what is the same at every step
    passing: np.ndarray | float = 0.0  # and of what is new at every cell
    record: ErrorRecord | None = None  # which then has most of the say

    @cached_property
    def variance(self) -> np.ndarray:
        """[H, N]"""
        variance = np.sum(self.dense**2, axis=-1) + self.lasting + self.passing
        if self.by_mode:
            variance += self.by_mode[0].node_variance(np.sum(self.by_mode[1] ** 2, axis=-1).T)
        return variance

    def scores(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Give draws [count, H, N], each cell over its own standard deviation."""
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
        scores = draws / np.sqrt(self.variance)
        return self.record.mixed_into(scores, rng) if self.record else scores
