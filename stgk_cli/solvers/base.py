"""What a solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.past_errors import GridErrors, PastErrors

Values = Mapping[str, np.ndarray]  # the kernel's parameters and "noise"
LOG_2PI = float(np.log(2 * np.pi))
SINGULAR = "The covariance cannot be factorised. Name the kernel, and try a larger model.noise."


class Solver(ABC):
    """A Gaussian process conditioned on `values` [T, N] (NaN where missing) at `times` [T].

    `mean` is zero, constant, node or spde. Its coefficients take their best values.
    """

    surrogate = False  # `evaluate` stands in for the likelihood, near the last `refresh`

    def __init__(self, kernel: Any, times: np.ndarray, values: np.ndarray, mean: str) -> None:
        self.kernel = kernel
        self.times = times
        self.values = values
        self.mean = mean

    @abstractmethod
    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """Give the log marginal likelihood and its gradient."""

    def likelihood(self, p: Values) -> float | None:
        """Give the log marginal likelihood alone, if this solver has it."""
        return None if self.surrogate else self.evaluate(p)[0]

    def refresh(self, p: Values) -> None:
        """Rebuild the surrogate near these values. Only a solver that has one is asked."""
        raise NotImplementedError

    def prior_draws(
        self, p: Values, times: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw [count, T, N] from the prior. Only a solver that has no eigenvectors is asked."""
        raise NotImplementedError

    @abstractmethod
    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        """Give the fitted mean at all nodes, [len(times), N]."""

    @abstractmethod
    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the noise-free process's mean [R, C] and variance [C] at C cells.

        `residuals` [R, T, N] are R sets of zero-mean data, read only where `values` is observed.
        """

    def mean_at(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Give the mean of `condition`, which some solvers find much sooner alone."""
        return self.condition(p, residuals, nodes, times)[0]

    def grid_errors(
        self, p: Values, times: np.ndarray, grid: np.ndarray, horizon: int, whole: bool = False
    ) -> GridErrors:
        """Do as `past_errors` for a `grid` [T, N] with no gaps. A static solver has none."""
        raise NotImplementedError

    def joint(self, p: Values, times: np.ndarray, future: np.ndarray) -> Joint:
        """Give the joint distribution of new observations at the `future` times, given the data at
        `times`.
        """
        raise NotImplementedError

    def past_errors(
        self,
        p: Values,
        times: np.ndarray,
        residuals: np.ndarray,
        horizon: int,
        whole: bool = False,
        kept: int = 1,
    ) -> PastErrors:
        """Give the errors at the latest times of forecasts from 1 to `horizon` steps earlier.

        For a horizon of 0, those of leaving one cell out.

        Gaps stand at their conditional mean. A cell that is missing, or whose forecast would start
        from one that is, has NaN. Some solvers use only the latest times, unless the `whole`
        series is asked for. The last `kept` times also have their forecasts and variances.
        """
        missing = np.isnan(residuals)
        grid = np.nan_to_num(residuals)
        if missing.any():
            steps, nodes = np.nonzero(missing)
            grid[missing] = self.mean_at(p, residuals[None], nodes, times[steps])[0]
        used, errors, variances = self.grid_errors(p, times, grid, horizon, whole)
        latest = (
            grid[np.searchsorted(times, used[-kept:])] - errors[:, -kept:],
            variances[:, -kept:].copy(),
        )
        missing = missing[np.searchsorted(times, used)]
        for ahead, at_lead in enumerate(errors, start=1):
            at_lead[missing] = np.nan
            if horizon:
                at_lead[:ahead] = np.nan
                at_lead[ahead:][missing[:-ahead]] = np.nan
        return PastErrors(used, errors, errors / np.sqrt(variances), latest)


def flat(p: Values) -> np.ndarray:
    """Join all the parameters' values into one vector."""
    return np.concatenate([np.ravel(x) for x in p.values()])


def signed_unit(low: Any, high: Any) -> Any:
    """Give the step in a parameter of either sign that optimisers treat like a factor of e."""
    return (high - low) / 4


def step_table(times: np.ndarray) -> dict[str, np.ndarray]:
    """Give the distinct steps between `times`, and each time's step from 1; 0 marks
    the first time.
    """
    steps, index = np.unique(np.diff(times), return_inverse=True)
    return {
        "steps": steps if len(steps) else np.ones(1),
        "step_index": np.concatenate([[0], index + 1]).astype(np.int32),
    }


def on_joint_times(
    times: np.ndarray, rows: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge `times` and `wanted` in order.

    Also give `rows` on them, with 0 where new, and where `wanted` went.
    """
    joint = np.union1d(times, wanted)
    spread = np.zeros((len(joint), *rows.shape[1:]))
    spread[np.searchsorted(joint, times)] = rows
    return joint, spread, np.searchsorted(joint, wanted)
