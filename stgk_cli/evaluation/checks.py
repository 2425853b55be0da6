"""Hiding known values in the pattern of the real gaps, so that a fill can check itself."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stgk_cli.evaluation.metrics import cell_losses, covered

ENOUGH_CELLS = 2_000
MOST_SHARE = 0.25
SMALL_SHARE = 0.05
FOLDS = 8
CELLS_FOR_FOLDS = 1_000_000


def like_the_gaps(observed: np.ndarray, seed: int) -> np.ndarray:
    """Give known cells [T, N] to hide: the real gaps, moved in time.

    Where gaps are few they are copied several times, and to other nodes too. No node loses more
    than half of its values.
    """
    rng = np.random.default_rng([seed, 7])
    seen = np.flatnonzero(observed.any(axis=0))
    known = observed[:, seen]
    hidden = np.zeros_like(known)
    gaps = ~known
    wanted = min(
        max(gaps.sum() / 2, min(ENOUGH_CELLS, SMALL_SHARE * known.sum())), MOST_SHARE * known.sum()
    )
    for attempt in range(200):
        shift = rng.integers(len(known) // 5, len(known) - len(known) // 5)
        moved = (
            np.roll(gaps, (shift, rng.integers(len(seen)) * (attempt > 1)), (0, 1))
            & known
            & ~hidden
        )
        order = rng.permutation(len(seen))
        room = MOST_SHARE * known.sum() - hidden.sum()
        moved[:, order[np.cumsum(moved.sum(axis=0)[order]) > room]] = False
        # Of a node's copies, the earliest are kept.
        hidden |= moved & (np.cumsum(moved, axis=0) + hidden.sum(axis=0) <= known.sum(axis=0) // 2)
        if hidden.sum() >= wanted:
            break
    whole = np.zeros_like(observed)
    whole[:, seen] = hidden
    return whole


def like_the_unseen(observed: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Give the cells [T, N] of some known nodes at a time. On large data, only a few such folds."""
    seen = np.random.default_rng([seed, 8]).permutation(np.flatnonzero(observed.any(axis=0)))
    count = max(2, CELLS_FOR_FOLDS // observed.size)
    for fold in np.array_split(seen, min(FOLDS, len(seen)))[: count * (len(seen) > 2)]:
        yield observed & np.isin(np.arange(observed.shape[1]), fold)


def record_of(table: pd.DataFrame, keys: list[str], count: str) -> pd.DataFrame:
    """Give record.csv from predictions that have `naive` beside them: errors and coverage by
    `keys`.
    """
    naive = cell_losses(table.assign(prediction=table["naive"]))
    figures = table[keys].assign(mae=cell_losses(table), naive_mae=naive, coverage95=np.nan)
    if table["lower"].notna().any():
        figures["coverage95"] = covered(table)
    groups = figures.groupby(keys, sort=False)
    return groups.size().rename(count).to_frame().join(groups.mean()).reset_index()
