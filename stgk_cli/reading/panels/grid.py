"""Placing a file's times on a grid of steps."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stgk_cli.data.timeline import Calendar, NumberLine, Timeline
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.dates import Times

MOST_CELLS = 200_000_000
MOST_STEPS_PER_TIME = 100


def _usual(gaps: np.ndarray) -> float:
    """The commonest gap; the smallest among equally common ones."""
    values, counts = np.unique(np.round(gaps / gaps.min(), 6), return_counts=True)
    return float(
        f"{np.median(gaps[np.round(gaps / gaps.min(), 6) == values[np.argmax(counts)]]):.12g}"
    )


def find_steps(times: Times) -> tuple[np.ndarray, Timeline]:
    """Each time in steps of the usual spacing since the first."""
    if isinstance(times, pd.DatetimeIndex):
        first = times.min()
        distinct = times.unique()
        month_end = bool(distinct.is_month_end.all())
        same_clock = len(np.unique(distinct - distinct.normalize())) == 1
        monthly = len(distinct) > 1 and same_clock and (month_end or distinct.day.nunique() == 1)
        months = 12 * (times.year - first.year) + times.month - first.month
        elapsed = np.asarray(months if monthly else (times - first).total_seconds(), dtype=float)
    else:
        elapsed = times - times.min()
    gaps = np.diff(np.unique(elapsed))
    spacing = _usual(gaps) if len(gaps) else 1.0
    steps = elapsed / spacing
    steps = np.where(np.abs(steps - steps.round()) < 1e-3, steps.round(), steps)
    if not isinstance(times, pd.DatetimeIndex):
        return steps, NumberLine(float(times.min()), spacing)
    if monthly:
        return steps, Calendar(first, months=int(spacing), month_end=month_end)
    return steps, Calendar(first, pd.Timedelta(seconds=spacing)) if len(gaps) else Calendar(first)


def full_grid(steps: np.ndarray, nodes: int, where: Callable[[int], str]) -> np.ndarray:
    """The steps with those that are absent put in. `where` places the time at a position."""
    distinct = np.unique(steps)
    length, gaps = distinct[-1] + 1, np.diff(distinct)
    if len(gaps) > 2:
        widest = int(np.argmax(gaps))
        before, after = widest + 1, len(gaps) - widest
        stray = distinct[widest] if before < after else distinct[widest + 1]
        alone = min(before, after) <= 2 and gaps[widest] > max(length - gaps[widest], 50)
        if alone or length > MOST_STEPS_PER_TIME * len(distinct):
            raise InputError(
                f"{where(int(np.argmax(steps == stray)))} lies {gaps[widest]:,.0f} steps from the "
                "other times. Correct it, or leave it out with dataset.start or dataset.end."
            )
    if length * nodes > MOST_CELLS:
        raise InputError(
            f"{where(int(np.argmax(steps)))}: {length:,.0f} steps × {nodes:,} nodes is above the "
            f"limit of {MOST_CELLS:,} cells. Use dataset.start, dataset.end or dataset.select."
        )
    if (uneven := steps % 1 != 0).any():
        notices.warning(
            f"{where(int(np.argmax(uneven)))} is not a whole number of steps from the first time. "
            "Uneven times are used as they are; dataset.resample makes them even."
        )
        return distinct
    return np.arange(length)
