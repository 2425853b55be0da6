"""Data from a network that closes, such as a metro at night. Closed times are no steps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.data.timeline import DAY, Calendar, Timeline
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.dates import Times

FEWEST_DAYS = 7
LEAST_FILLED = 0.5  # of the open times, which must have rows; with fewer the data is just sparse
ONLY_NAMED = (
    "named"  # in place of `auto`, where the call's numbers of steps must keep their meaning
)


def _open_calendar(times: Times, steps: np.ndarray, timeline: Timeline) -> Calendar | None:
    """Give the calendar of the times of day that occur, if the steps divide a day."""
    if not (isinstance(timeline, Calendar) and isinstance(times, pd.DatetimeIndex)):
        return None
    if timeline.months or timeline.spacing >= DAY or DAY % timeline.spacing or (steps % 1).any():
        return None
    local = times.tz_localize(None)
    hours = np.unique((local - local.normalize()).total_seconds())
    return replace(timeline, hours=tuple(hours.tolist()))


def in_open_hours(
    times: Times, steps: np.ndarray, timeline: Timeline, calendar: str
) -> tuple[np.ndarray, Timeline]:
    """Leave out the times of day that have no row on any day, if `calendar` allows it."""
    if calendar not in ("auto", "open_hours", ONLY_NAMED):
        return steps, timeline
    found = _open_calendar(times, steps, timeline)
    if found is None and calendar == "open_hours":
        raise InputError("dataset.calendar=open_hours needs even steps that divide a day.")
    if found is None or len(found.hours) >= DAY / found.spacing:
        return steps, timeline
    open_steps = found.steps_of(times, steps)
    count = len(np.unique(steps))
    if len(np.unique(open_steps)) < count:  # the hour that comes twice in autumn is open
        if calendar == "open_hours":
            raise InputError(
                "dataset.calendar=open_hours cannot take an hour that the clock repeats. Leave out "
                "dataset.time_zone, or give the times in UTC."
            )
        return steps, timeline
    if calendar == "open_hours":
        return open_steps, found

    days = pd.DatetimeIndex(times).normalize().nunique()
    if days < FEWEST_DAYS or count < LEAST_FILLED * days * len(found.hours):
        return steps, timeline
    fact = f"Only {len(found.hours)} of a day's {DAY // found.spacing} times ever have a row"
    if calendar == ONLY_NAMED:
        notices.warning(f"{fact}. If the others are closed, set dataset.calendar=open_hours.")
        return steps, timeline
    notices.warning(f"{fact}, so the others are no steps (dataset.calendar=open_hours).")
    return open_steps, found
