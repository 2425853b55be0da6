"""What the ways of completing a grid share."""

from abc import abstractmethod

import numpy as np

from stgk_cli.solvers.base import Solver, Values
from stgk_cli.solvers.joint import Joint
from stgk_cli.solvers.modes import ModeSolver
from stgk_cli.solvers.past_errors import GridErrors


class Completion(Solver):
    """A solver that fills the gaps by draws, and fits on the completed grids."""

    surrogate = True
    complete: ModeSolver  # on the grids that the last E step completed

    @abstractmethod
    def refresh(self, p: Values) -> None:
        """Take the E step.

        Its random numbers are the same each time, so the rounds can converge.
        """

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """Give the mean log likelihood of the completed grids: the M step's objective."""
        return self.complete.evaluate(p)

    def grid_errors(
        self, p: Values, times: np.ndarray, grid: np.ndarray, horizon: int, whole: bool = False
    ) -> GridErrors:
        return self.complete.grid_errors(p, times, grid, horizon, whole)

    def joint(self, p: Values, times: np.ndarray, future: np.ndarray) -> Joint:
        """Give the joint distribution of the future, as if the gaps were known."""
        return self.complete.joint(p, self.times, future)
