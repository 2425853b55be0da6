"""What the solvers that work mode by mode share."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from stgk_cli.data.spectrum import Spectrum
from stgk_cli.solvers.base import Solver, Values


class ModeSolver(Solver):
    """`values` may also be R data sets [R, T, N] with the same gaps and mean.

    The likelihood is then their average, which is what an EM step maximises.
    """

    sampler = "state_space"  # the quickest method for draws from the prior

    @property
    def spectrum(self) -> Spectrum:
        return self.kernel.graph.spectrum

    @property
    def sets(self) -> np.ndarray:
        """[R, T, N]"""
        return self.values.reshape(-1, *self.values.shape[-2:])

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.sets[0])

    @cached_property
    def ones(self) -> np.ndarray:
        """The constant function, in modes."""
        return self.spectrum.to_modes(np.ones(len(self.kernel.graph)))

    def in_modes(self, sets: np.ndarray) -> np.ndarray:
        """Rotate sets [R, T, N] to the modes, [T, R, K], with zeros for the missing cells."""
        missing = self.missing
        known = np.where(missing, 0.0, sets) if missing.any() else sets
        return self.spectrum.to_modes(known.transpose(1, 0, 2))

    def mean_basis(self, p: Values, times: np.ndarray) -> np.ndarray:
        """Give the functions of time that each mode's mean combines, [T, P, K] or [T, P, 1]."""
        return np.ones((len(times), 1, 1))

    def best_mean(self, gram: np.ndarray, projection: np.ndarray) -> np.ndarray:
        """Give the best mean's coefficients [P, K], from XᵀK⁻¹X [P, P, K] and XᵀK⁻¹y [P, K]."""
        if self.mean == "constant":
            return self.ones[None] * (self.ones @ projection[0]) / (self.ones**2 @ gram[0, 0])
        return projection / gram[0] * (self.mean != "zero")

    @abstractmethod
    def coefficients(self, p: Values) -> np.ndarray:
        """Give the coefficients of the mean, [P, K]."""

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        coefficients = self.coefficients(p)
        if self.mean != "spde":
            return np.broadcast_to(
                self.spectrum.to_nodes(coefficients), (len(times), len(self.kernel.graph))
            )
        basis = self.mean_basis(p, times)
        return self.spectrum.to_nodes((basis * coefficients).sum(axis=1))

    @abstractmethod
    def precision(self, p: Values) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """Give each mode's K⁻¹ with no gaps: as a function on [T, R, K], and its
        diagonal [T, K].
        """
