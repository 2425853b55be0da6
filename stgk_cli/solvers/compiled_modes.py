"""What the compiled solvers that work mode by mode share."""

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import as_tensors
from stgk_cli.settings import Record
from stgk_cli.solvers.base import Values
from stgk_cli.solvers.compiling import CompiledSolver
from stgk_cli.solvers.means import mode_basis, mode_coefficients
from stgk_cli.solvers.modes import ModeSolver


class CompiledModeSolver(CompiledSolver, ModeSolver):
    """A compiled solver that works mode by mode."""

    def prepare(self) -> Record:
        return {
            "y": self.in_modes(self.sets),
            "ones": self.ones,
            "multiplicity": self.spectrum.multiplicity,
            "count": float(np.count_nonzero(~self.missing)),
        }

    def mean_basis(self, p: Values, times: np.ndarray) -> np.ndarray:
        process = self.kernel.process(as_tensors(p), self.data["eigenvalues"])
        return mode_basis(self.mean, process, tf.constant(times - self.times[0])).numpy()

    def best_mean(self, gram: np.ndarray, projection: np.ndarray) -> np.ndarray:
        return np.asarray(mode_coefficients(self.mean, gram, projection, self.data["ones"]))
