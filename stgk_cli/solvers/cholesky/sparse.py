"""A static graph Matérn of whole ν by its sparse precision matrix, in SciPy.

K = v·A^(−ν), with A = I + κ²L/2ν and v = σ² over the mean diagonal of A^(−ν). On a large graph that
diagonal comes from fixed probe vectors, and the variances from draws.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import matrix_power, splu
from threadpoolctl import threadpool_limits

from stgk_cli.runtime.threads import thread_count
from stgk_cli.solvers.base import LOG_2PI, Solver, Values
from stgk_cli.solvers.costs import SPARSE_EXACT_NODES

PROBES = 16
DRAWS = 128
AT_ONCE = 32
WORST_CONDITION = 1e13
STEP = 1e-4


class _Slopes(dict):
    """A gradient whose entries are computed when they are read: each costs a factorisation."""

    def __init__(self, slope: Callable[[str], float]) -> None:
        self.slope = slope

    def __missing__(self, name: str) -> np.ndarray:
        return np.array(self.slope(name))


def _nudged(p: Values, name: str, step: float) -> Values:
    return {**p, name: p[name] * np.exp(step)}


def _factorise(matrix: sparse.sparray) -> tuple[Any, float]:
    options = {"SymmetricMode": True}
    factor = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return factor, float(np.log(np.abs(factor.U.diagonal())).sum())


class SparseSolver(Solver):
    """A static graph Matérn by its sparse precision, for graphs too large for eigenvectors."""

    def __init__(
        self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str, seed: int
    ) -> None:
        self.graph = kernel.graph
        self.values = values
        self.mean = mean
        self.seed = seed
        self.seen = ~np.isnan(values[0])
        self.y = np.nan_to_num(values[0])
        self.small = len(self.graph) <= SPARSE_EXACT_NODES
        self.prior = lru_cache(8)(self._prior)
        self.terms = lru_cache(8)(self._terms)
        self.differenced: set[str] = set()  # the parameters whose slopes have been asked for

    def _shifted(self, reach: float) -> sparse.csr_array:
        return sparse.eye_array(len(self.graph), format="csr") + reach * self.graph.laplacian

    def _prior(self, nu: int, reach: float) -> tuple[float, float]:
        """Give log|A^ν|, and the mean diagonal of A^(−ν)."""
        if self.small:
            shifted = 1 + reach * self.graph.spectrum.values
            return nu * np.log(shifted).sum(), np.mean(shifted ** -float(nu))
        factor, log_determinant = _factorise(self._shifted(reach))
        solved = probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.graph), PROBES))
        for _ in range(nu):
            solved = factor.solve(solved)
        return nu * log_determinant, np.mean(probes * solved)

    def _precision(self, nu: int, reach: float, ratio: float) -> sparse.csr_array:
        """Give the posterior's precision, times the noise. `ratio` is the noise over v."""
        return ratio * matrix_power(self._shifted(reach), nu) + sparse.diags_array(self.seen * 1.0)

    def _terms(self, nu: int, reach: float, ratio: float) -> tuple[float, float, float]:
        """Give the log-determinant, the misfit and the best constant mean, for a noise of 1."""
        if (1 + 2 * reach * self.graph.laplacian.diagonal().max()) ** nu > WORST_CONDITION:
            return np.nan, np.nan, np.nan
        factor, log_determinant = _factorise(self._precision(nu, reach, ratio))
        columns = np.column_stack([self.y, self.seen])
        gram = columns.T @ (columns - factor.solve(columns))
        level = gram[0, 1] / gram[1, 1] if self.mean == "constant" else 0.0
        log_determinant -= self.prior(nu, reach)[0] + len(self.graph) * np.log(ratio)
        return log_determinant, gram[0, 0] - level * gram[0, 1], level

    def _arguments(self, p: Values) -> tuple[int, float, float]:
        nu = round(float(p["nu"]))
        reach = float(p["kappa"] ** 2 / (2 * nu))
        return nu, reach, float(p["noise"] * self.prior(nu, reach)[1] / p["sigma"] ** 2)

    def _log_likelihood(self, p: Values) -> float:
        log_determinant, misfit, _ = self.terms(*self._arguments(p))
        constant = self.seen.sum() * (LOG_2PI + np.log(p["noise"]))
        return float(-(log_determinant + misfit / p["noise"] + constant) / 2)

    def _factorise_together(self, points: list[Values]) -> None:
        """Factorise at several parameter values at once.

        SuperLU uses one core, but lets other threads run.
        """
        with threadpool_limits(1), ThreadPoolExecutor(thread_count(len(points))) as pool:
            list(pool.map(self._arguments, {float(p["kappa"]): p for p in points}.values()))
            list(pool.map(self._log_likelihood, points))

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """Give the log likelihood, and its gradient by differences."""
        if not self.small:
            self._factorise_together([p, *(_nudged(p, name, STEP) for name in self.differenced)])
        log_likelihood = self._log_likelihood(p)

        def by_log(name: str) -> float:
            if name == "noise":  # scaling σ² and the noise together has a known slope
                misfit = self.terms(*self._arguments(p))[1]
                return (misfit / p["noise"] - self.seen.sum() - by_log("sigma")) / 2
            self.differenced.add(name)
            up = self._log_likelihood(_nudged(p, name, STEP))
            if self.small:
                return (up - self._log_likelihood(_nudged(p, name, -STEP))) / (2 * STEP)
            return (up - log_likelihood) / STEP

        return log_likelihood, _Slopes(lambda name: by_log(name) / float(p[name]))

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        return np.full((len(times), len(self.graph)), self.terms(*self._arguments(p))[2])

    def prior_draws(
        self, p: Values, times: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw from the prior, [count, 1, N]. The graph may be too large for eigenvectors."""
        nu, reach, ratio = self._arguments(p)
        factor = _factorise(self._shifted(reach))[0]
        draws = self._root_draws(nu % 2, reach, count, rng)
        for _ in range((nu + 1) // 2):
            draws = factor.solve(draws)
        return np.sqrt(p["noise"] / ratio) * draws.T[:, None]

    def _root_draws(
        self, power: int, reach: float, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw [N, count] with the covariance A^power.

        A's root comes from L being a sum over edges.
        """
        draws = rng.standard_normal((len(self.graph), count))
        if power % 2:
            edges = sparse.triu(self.graph.weights, format="coo")
            degrees = self.graph.weights.sum(axis=1)
            flows = np.sqrt(reach * edges.data)[:, None] * rng.standard_normal((edges.nnz, count))
            for ends, sign in ((edges.row, 1), (edges.col, -1)):
                scale = sign / np.sqrt(degrees[ends])[:, None] if self.graph.normalized else sign
                np.add.at(draws, ends, scale * flows)
        for _ in range(power // 2):
            draws = self._shifted(reach) @ draws
        return draws

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the posterior mean and variance at those nodes."""
        nu, reach, ratio = self._arguments(p)
        precision = self._precision(nu, reach, ratio)
        factor = _factorise(precision)[0]
        mean = factor.solve(np.where(self.seen, residuals[:, 0], 0.0).T)[nodes].T
        if self.small:
            return mean, p["noise"] * np.diag(factor.solve(np.eye(len(self.graph))))[nodes]
        # The variance given all other nodes is exact. The draws estimate only the rest.
        rng = np.random.default_rng(self.seed)
        diagonal = precision.diagonal()[:, None]
        variance = 1 / diagonal[:, 0]
        for _ in range(DRAWS // AT_ONCE):
            pulls = np.sqrt(ratio) * self._root_draws(nu, reach, AT_ONCE, rng)
            pulls += self.seen[:, None] * rng.standard_normal(pulls.shape)
            variance += np.sum((factor.solve(pulls) - pulls / diagonal) ** 2, axis=1) / DRAWS
        return mean, p["noise"] * variance[nodes]
