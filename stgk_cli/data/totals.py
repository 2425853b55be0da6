"""Nodes that are sums of others."""

from collections.abc import Mapping

import numpy as np


def find_total(values: np.ndarray) -> int | None:
    """The node that is the sum of the others. Among many, it may hold a few unlisted ones."""
    top = int(np.nansum(np.abs(values), axis=0).argmax())
    own, rest = values[:, top], np.nansum(values, axis=1) - values[:, top]
    rows = ~np.isnan(own) & (own != 0)
    if (
        values.shape[1] < 3
        or rows.sum() < 3
        or np.count_nonzero(np.nansum(np.abs(values), axis=0)) < 3
    ):
        return None
    slack = 0.05 if values.shape[1] > 5 else 0.002
    return top if np.isclose(rest[rows], own[rows], slack, 0).mean() > 0.8 else None


def totals_of(values: np.ndarray, totals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give each total of values [T, N], from its weights [N]. One with a missing part is
    missing."""
    return {name: values[:, own > 0] @ own[own > 0] for name, own in totals.items()}
