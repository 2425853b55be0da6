"""What is known beside the data, at each step and node: an exposure, or covariates."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SideData:
    """Values by step and node beside the data, such as populations or covariates."""

    names: tuple[str, ...]
    steps: np.ndarray  # [S], increasing; each row holds until the next
    values: np.ndarray  # [S, N, P]
    known_until: float = np.inf
    lag: int = 0  # the steps that it was shifted by
    foreseen: bool = False  # a calendar is known in advance

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Give the values at those steps, [len(steps), N, P]."""
        return self.values[self._rows(steps)]

    def at_cells(self, nodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Give the values at those cells, [C, P]."""
        return self.values[self._rows(steps), nodes]

    def _rows(self, steps: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.steps, steps, side="right") - 1, 0)

    def fingerprint(self) -> bytes:
        return repr(self.names).encode() + self.steps.tobytes() + self.values.tobytes()
