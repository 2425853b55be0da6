"""Hiding known values in the pattern of the real gaps, so that a fill can check itself."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.metrics import cell_losses, covered

ENOUGH_CELLS = 2_000
MOST_SHARE = 0.25
MOST_SHARE_BY_RUN = 0.12  # to aim for, since hiding more makes the check harder than the fill
SMALL_SHARE = 0.05
FOLDS = 8
CELLS_FOR_FOLDS = 1_000_000


def _some_runs(gaps: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Keep that share of the runs of `gaps` [T, N]. Those that begin together stay together."""
    rows = np.arange(len(gaps))[:, None]
    starts = np.minimum(np.maximum.accumulate(np.where(gaps, 0, rows + 1)), len(gaps) - 1)
    return gaps & (rng.random(len(gaps)) < share)[starts]


def like_the_gaps(observed: np.ndarray, seed: int, by_run: bool = True) -> np.ndarray:
    """Give known cells [T, N] to hide: the real gaps, moved in time.

    Where gaps are few they are copied several times, and to other nodes too. Where they are many,
    only some of their runs are, or without `by_run` some of their nodes. No node loses more than
    half of its values.
    """
    rng = np.random.default_rng([seed, 7])
    seen = np.flatnonzero(observed.any(axis=0))
    known = observed[:, seen]
    hidden = np.zeros_like(known)
    gaps = ~known
    most = (MOST_SHARE_BY_RUN if by_run else MOST_SHARE) * known.sum()
    wanted = min(max(gaps.sum() / 2, min(ENOUGH_CELLS, SMALL_SHARE * known.sum())), most)
    for attempt in range(200):
        shift = rng.integers(len(known) // 5, len(known) - len(known) // 5)
        moved = np.roll(gaps, (shift, rng.integers(len(seen)) * (attempt > 1)), (0, 1))
        room = MOST_SHARE * known.sum() - hidden.sum()
        if by_run and (count := np.count_nonzero(moved & known & ~hidden)) > most:
            moved = _some_runs(moved, 1.1 * most / count, rng)
        moved &= known & ~hidden
        order = rng.permutation(len(seen))
        moved[:, order[np.cumsum(moved.sum(axis=0)[order]) > room]] = False
        # Of a node's copies, the earliest are kept.
        hidden |= moved & (np.cumsum(moved, axis=0) + hidden.sum(axis=0) <= known.sum(axis=0) // 2)
        if hidden.sum() >= (0.8 if by_run else 1) * wanted:
            break
    whole = np.zeros_like(observed)
    whole[:, seen] = hidden
    return whole


def like_the_unseen(panel: Panel, seed: int) -> Iterator[np.ndarray]:
    """Give the cells [T, N] of some known nodes at a time. On large data, only a few such folds.

    A constant node is a dead sensor, which says nothing of how a new place would be filled.
    """
    observed = panel.observed
    eligible = np.fmax.reduce(panel.values) > np.fmin.reduce(panel.values)
    if panel.static or eligible.sum() < 3:
        eligible = observed.any(axis=0)
    seen = np.random.default_rng([seed, 8]).permutation(np.flatnonzero(eligible))
    if len(seen) < 3:
        return
    count = max(2, CELLS_FOR_FOLDS // observed.size)
    for fold in np.array_split(seen, min(FOLDS, len(seen)))[:count]:
        yield observed & np.isin(np.arange(observed.shape[1]), fold)


def record_of(table: pd.DataFrame, keys: list[str], count: str) -> pd.DataFrame:
    """Give record.csv from predictions that have `naive` beside them: errors and coverage by
    `keys`.
    """
    table = table.drop(columns="scale", errors="ignore")  # each series keeps its own unit
    naive = cell_losses(table.assign(prediction=table["naive"]))
    figures = table[keys].assign(mae=cell_losses(table), naive_mae=naive, coverage95=np.nan)
    if table["lower"].notna().any():
        figures["coverage95"] = covered(table)
    if "line_weight" in table:
        figures["line_weight"] = table["line_weight"]
    groups = figures.groupby(keys, sort=False)
    return groups.size().rename(count).to_frame().join(groups.mean()).reset_index()
