"""Readings that lie off the grid which the others keep to: an extra one, or a shifted clock."""

import numpy as np
import pandas as pd

from stgk_cli.errors import noticed, notices
from stgk_cli.reading.panels.entries import Entries
from stgk_cli.reading.panels.grid import find_steps
from stgk_cli.reading.tables.dates import Times

FEWEST_TIMES = 10
REGULAR_GAPS = 0.7  # the share that must be whole steps, or the times are simply uneven
TOLERANCE = 0.05  # of a step
USUAL_PHASE = 0.3  # the share of the times that must lie on the one grid
MOST_LEFT_OUT = 0.1  # of the values


def _usual_phase(steps: np.ndarray) -> float | None:
    """Give how far past a whole step most times lie, if they keep to a grid at all."""
    distinct = np.unique(steps)
    if len(distinct) < FEWEST_TIMES or not (distinct % 1).any():
        return None
    gaps = np.diff(distinct)
    is_regular = (np.abs(gaps - gaps.round()) < TOLERANCE) & (gaps > 0.5)
    phases = np.round(distinct % 1, 6) % 1
    usual = pd.Series(phases).mode()[0]
    if is_regular.mean() < REGULAR_GAPS or np.mean(phases == usual) < USUAL_PHASE:
        return None
    return float(np.median(distinct[phases == usual] % 1))


def on_common_grid(times: Times, entries: Entries) -> tuple[Times, np.ndarray]:
    """Move each stray time to the nearest step, and mark the entries that are left out.

    An entry is left out where its node has a value that is nearer to that step.
    """
    unchanged = times, np.zeros(len(entries.values), dtype=bool)
    with noticed(shown=False):
        steps, timeline = find_steps(times)
    if (phase := _usual_phase(steps)) is None:
        return unchanged
    nearest = np.floor(steps - phase + 0.5 + 1e-6)
    distances = np.abs(steps - phase - nearest).round(6)[entries.time_of]
    known = ~np.isnan(entries.values)
    places = nearest[entries.time_of] * len(entries.nodes) + entries.node_of
    # Of two times that are equally near, the earlier one stays.
    ranks = np.where(known, distances + 1e-7 * (steps - phase > nearest)[entries.time_of], np.inf)
    left_out = ranks > pd.Series(ranks).groupby(places).transform("min").to_numpy()
    if np.sum(left_out & known) > MOST_LEFT_OUT * known.sum():
        return unchanged

    stray = known & (distances > 0)
    if stray.any():
        first = int(stray.argmax())
        fates = {
            "are moved to the nearest step": np.sum(stray & ~left_out),
            "are left out, since their step has a nearer one": np.sum(stray & left_out),
        }
        told = ", and ".join(f"{count:,} values {fate}" for fate, count in fates.items() if count)
        notices.warning(
            f"{entries.table.line_of(entries.row_of(first))}: the time "
            f"{times[entries.time_of[first]]} lies off the steps of {timeline.describe_step()} "
            f"that most keep to. Of such times, {told}. To use them as they are, set "
            "dataset.stray_times=keep."
        )
    moved = timeline.times(nearest + phase)
    return (moved if isinstance(times, pd.DatetimeIndex) else moved.to_numpy(float)), left_out
