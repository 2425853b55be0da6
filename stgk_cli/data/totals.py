"""Nodes that are sums of others."""

from collections.abc import Mapping

import numpy as np


def find_total(values: np.ndarray) -> int | None:
    """Find the node that is the sum of the others. Among many, it may hold a few unlisted ones."""
    top = int(np.nansum(np.abs(values), axis=0).argmax())
    candidate = values[:, top]
    rest = np.nansum(values, axis=1) - values[:, top]
    rows = ~np.isnan(candidate) & (candidate != 0)
    if (
        values.shape[1] < 3
        or rows.sum() < 3
        or np.count_nonzero(np.nansum(np.abs(values), axis=0)) < 3
    ):
        return None
    slack = 0.05 if values.shape[1] > 5 else 0.002
    return top if np.isclose(rest[rows], candidate[rows], slack, 0).mean() > 0.8 else None


def totals_of(values: np.ndarray, totals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give each total of values [T, N], from its weights [N]. One with a missing part is
    missing."""
    return {name: values[:, shares > 0] @ shares[shares > 0] for name, shares in totals.items()}


MOST_PARTS = 600
SOME_STEPS = 120
FEWEST_STEPS = 6
MOST_MISSES = 8


def find_subtotals(values: np.ndarray) -> dict[int, np.ndarray]:
    """Find the nodes that are exact sums of some others, with the positions of those.

    The largest nodes are tried first, until several in a row are none.
    """
    values = values[~np.isnan(values).all(axis=1)][-SOME_STEPS:]
    usable = np.flatnonzero(np.isnan(values).mean(axis=0) < 0.1)
    values = values[~np.isnan(values[:, usable]).any(axis=1)]
    usable = usable[np.ptp(values[:, usable], axis=0) > 0] if len(values) else usable[:0]
    found: dict[int, np.ndarray] = {}
    if len(values) < FEWEST_STEPS or len(usable) > MOST_PARTS or (values[:, usable] < 0).any():
        return found
    misses = 0
    for node in usable[np.argsort(-values[:, usable].sum(axis=0))]:
        candidate = values[:, node]
        below = usable[
            (values[:, usable] <= candidate[:, None] * 1.002).all(axis=0)
            & (values[:, usable].sum(axis=0) < candidate.sum())
        ]
        if len(below) > 1 and len(np.unique(candidate)) >= FEWEST_STEPS - 2:
            parts = below[nonnegative_weights(values[:, below], candidate) > 0.5]
            if (
                len(parts) > 1
                and np.isclose(values[:, parts].sum(axis=1), candidate, 0.001, 0).mean() > 0.9
            ):
                found[node] = parts
                misses = -1
        if (misses := misses + 1) >= MOST_MISSES:
            break
    return found


def nonnegative_weights(parts: np.ndarray, total: np.ndarray) -> np.ndarray:
    from scipy.optimize import nnls

    try:
        return nnls(parts, total)[0]
    except RuntimeError:  # it did not converge, so no plain sum fits
        return np.zeros(parts.shape[1])
