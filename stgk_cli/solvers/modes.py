"""What the solvers that work mode by mode share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.data.spectrum import Spectrum
from stgk_cli.kernels.base import as_tensors
from stgk_cli.solvers.base import Solver, Values
from stgk_cli.solvers.means import mode_basis


class ModeSolver(Solver):
    """`values` may also be R data sets [R, T, N] with the same gaps and mean.

    The likelihood is then their average, which is what an EM step maximises.
    """

    @property
    def spectrum(self) -> Spectrum:
        return self.kernel.graph.spectrum

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values if self.values.ndim == 2 else self.values[0])

    def in_modes(self, sets: np.ndarray) -> np.ndarray:
        """[R, T, N] → [T, R, K], with zeros for the missing cells."""
        missing = self.missing
        known = np.where(missing, 0.0, sets) if missing.any() else sets
        return self.spectrum.to_modes(known.transpose(1, 0, 2))

    def prepare(self) -> dict[str, Any]:
        return {
            "y": self.in_modes(self.values.reshape(-1, *self.values.shape[-2:])),
            "ones": self.spectrum.to_modes(np.ones(len(self.kernel.graph))),
            "multiplicity": self.spectrum.multiplicity,
            "count": float(np.count_nonzero(~self.missing)),
        }

    def mean_basis(self, p: Values, times: np.ndarray) -> np.ndarray:
        process = self.kernel.process(as_tensors(p), self.data["eigenvalues"])
        return mode_basis(self.mean, process, tf.constant(times - self.times[0])).numpy()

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
        """Each mode's K⁻¹ with no gaps: as a function on [T, R, K], and its diagonal [T, K]."""
