"""Placing a file's times on a grid of steps."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stgk_cli.data.timeline import DAY, Calendar, NumberLine, Timeline
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.dates import Times

MOST_CELLS = 200_000_000
MOST_STEPS_PER_TIME = 100


def _usual(gaps: np.ndarray) -> float:
    """Give the commonest gap; the smallest among equally common ones."""
    values, counts = np.unique(np.round(gaps / gaps.min(), 6), return_counts=True)
    return float(
        f"{np.median(gaps[np.round(gaps / gaps.min(), 6) == values[np.argmax(counts)]]):.12g}"
    )


def _day_of_month(dates: pd.DatetimeIndex) -> int | None:
    """Give the day of the month that dates a month or more apart keep to, or 0 if it moves."""
    dates = dates.sort_values()
    months = np.diff(12 * dates.year + dates.month)
    days = np.diff(dates.normalize())
    if len(dates) < 2 or not months.all():
        return None
    day = 31 if dates.is_month_end.all() else dates.day.max()
    if (dates.day == np.minimum(day, dates.days_in_month)).all() and len(set(dates.time)) == 1:
        return day
    even = not (days % days.min()).any()  # such as every four weeks
    return 0 if len(dates) > 3 and not even and np.mean(months == months.min()) > 0.7 else None


def _monthly(times: pd.DatetimeIndex, day: int) -> tuple[np.ndarray, Calendar]:
    first = times.min()
    if not day:
        notices.warning("The dates are monthly, on days that vary. Each stands for its month.")
        first = first.normalize().replace(day=1)
    months = np.asarray(12 * (times.year - first.year) + times.month - first.month, dtype=float)
    spacing = _usual(np.diff(np.unique(months)))
    return months / spacing, Calendar(first, months=int(spacing), day=day)


def find_steps(times: Times, sparse: bool = False) -> tuple[np.ndarray, Timeline]:
    """Give each time in steps of the usual spacing since the first.

    If they are `sparse`, as those of single cases, the step is the longest that they all keep to.
    """
    dated = isinstance(times, pd.DatetimeIndex)
    elapsed = np.asarray(
        (times - times.min()) / pd.Timedelta(seconds=1) if dated else times - times.min()
    )
    if isinstance(times, pd.DatetimeIndex):
        day = _day_of_month(times.unique())
        if day or (day == 0 and not sparse):
            return _monthly(times, day)
    gaps = np.diff(np.unique(elapsed))
    spacing = 86_400.0 if dated else 1.0
    if len(gaps):
        spacing = _usual(gaps)
    if sparse and len(gaps) and not (gaps % 1).any():
        spacing = float(np.gcd.reduce(gaps.astype(np.int64)))
    steps = elapsed / spacing
    steps = np.where(np.abs(steps - steps.round()) < 1e-3, steps.round(), steps)
    if not dated:
        return steps, NumberLine(float(times.min()), spacing)
    return steps, Calendar(times.min(), pd.Timedelta(seconds=spacing))


def on_weekdays(
    times: Times, steps: np.ndarray, timeline: Timeline, calendar: str
) -> tuple[np.ndarray, Timeline]:
    """Take the weekends out of the steps, if the data is daily and has none, or
    `calendar` says so.
    """
    daily = isinstance(timeline, Calendar) and timeline.spacing == DAY and not timeline.months
    if not (daily and isinstance(times, pd.DatetimeIndex)) or (steps % 1).any():
        if calendar == "weekdays":
            raise InputError("dataset.calendar=weekdays needs daily dates.")
        return steps, timeline
    weekend = times.dayofweek > 4
    if calendar == "weekdays" and weekend.any():
        raise InputError(
            f"dataset.calendar=weekdays, but there are values on {times[weekend][0]:%A, %Y-%m-%d}. "
            "Use dataset.calendar=all."
        )
    if calendar == "auto" and not weekend.any() and steps.max() + times.min().dayofweek > 5:
        notices.warning(
            "No date is a Saturday or a Sunday, so steps are weekdays (dataset.calendar)."
        )
    elif calendar != "weekdays":
        return steps, timeline
    weekdays = Calendar(times.min(), weekdays=True)
    return weekdays.steps_of(times, steps), weekdays


def full_grid(steps: np.ndarray, nodes: int, where: Callable[[int], str]) -> np.ndarray:
    """Give the steps with those that are absent put in. `where` places the time at a position."""
    distinct = np.unique(steps)
    length = distinct[-1] + 1
    gaps = np.diff(distinct)
    if len(gaps) > 2:
        widest = int(np.argmax(gaps))
        before = widest + 1
        after = len(gaps) - widest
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


def in_rounds(times: Times, time_of: np.ndarray, node_of: np.ndarray) -> Times:
    """Where loggers keep one pace but report seconds apart, give each round one time.

    `time_of` and `node_of` give each value's position among the `times`, and its node.
    """
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 6 or len(time_of) > 20 * len(times):
        return times
    seconds = (times - times.min()).total_seconds().to_numpy()
    order = np.lexsort((seconds[time_of], node_of))
    gaps = np.diff(seconds[time_of][order])[np.diff(node_of[order]) == 0]
    if len(gaps) < 4:
        return times
    pace = np.median(gaps)
    if not 10 <= pace <= 43_200 or np.median(np.diff(np.unique(seconds))) > pace / 15:
        return times
    step = min(
        (x for x in range(1, 43_201) if not 86_400 % x and (x < 60 or not x % 60)),
        key=lambda x: abs(x - pace),
    )
    if np.mean(np.abs(gaps - step) < step / 5) < 0.6:
        return times
    clock = (times - times.normalize()).total_seconds().to_numpy()
    # The rounds are centred on the usual offset from the clock, and named by the time before that.
    usual = np.angle(np.exp(2j * np.pi * clock / step).mean()) * step / (2 * np.pi)
    usual += step * (usual < -step / 10)
    rounds = times + pd.to_timedelta(np.round((clock - usual) / step) * step - clock, "s")
    notices.warning(
        "The nodes report every "
        f"{Calendar(times[0], pd.Timedelta(seconds=step)).describe_step()}, at slightly "
        "different moments. Each round counts as one time."
    )
    return rounds.round("s")
