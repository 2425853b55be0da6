"""Joining values on one calendar to the steps of another, by the days that they share."""

import numpy as np
import pandas as pd

from stgk_cli.data.timeline import Calendar

LEAST_COVERED = 0.5  # of a step, by periods that are no shorter than it


def overlaps(
    starts: pd.DatetimeIndex, stops: pd.DatetimeIndex, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut periods into the pieces that lie within steps.

    Give each piece's period, step and share.
    """
    low, high = (calendar.position(x).round(10) for x in (starts, stops))
    counts = np.maximum(np.ceil(high) - np.floor(low), 1).astype(int)
    period = np.repeat(np.arange(len(low)), counts)
    step = (
        np.floor(low)[period] + np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts)
    )
    return period, step, np.minimum(high[period], step + 1) - np.maximum(low[period], step)


def means_by_step(
    values: pd.DataFrame, starts: pd.DatetimeIndex, stops: pd.DatetimeIndex, calendar: Calendar
) -> pd.DataFrame:
    """Turn a row per period into a row per step, weighted by their overlap."""
    period, step, share = overlaps(starts, stops, calendar)
    pieces = values.iloc[period].reset_index(drop=True)
    covered = pieces.notna().mul(share, axis=0).groupby(step).sum()
    weights = share[:, None] / covered.reindex(step).to_numpy().clip(1e-12)
    means = (pieces * weights).groupby(step).sum(min_count=1)
    coarse = share.sum() > 0.99 * len(values)
    return means.where(covered >= LEAST_COVERED * coarse).dropna(how="all")
