"""The level of a node that has no training value."""

import numpy as np


def with_unseen(levels: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`levels` [N] with the mean of the `seen` ones for the rest, and the variance that adds."""
    return np.where(seen, levels, levels[seen].mean()), ~seen * levels[seen].var()
