"""What earlier values were at the age that the latest have now, and what they became."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar

EXAMPLES = 8
MOST_STEPS = 90  # to look back over
MOST_VERSIONS = 120  # likewise
OLD = 30  # steps
SETTLED = 0.015  # the growth of the total, below which an age is no longer being revised


class Examples(NamedTuple):
    """For the step that is `back` from the last: earlier steps, and their values at its age."""

    back: int
    rows: np.ndarray  # [E], in the panel
    first: np.ndarray  # [E, N]


def telling_versions(panel: Panel) -> tuple[np.ndarray, np.ndarray | None]:
    """Give the positions of the versions that revisions are learned from, and if they are dated,
    when they came, in steps."""
    assert panel.versions, "resolving makes sure of these"
    dates = panel.versions.known_by()
    timeline = panel.timeline
    if (
        not (isinstance(dates, pd.DatetimeIndex) and isinstance(timeline, Calendar))
        or timeline.weekdays
    ):
        return np.arange(len(dates))[-MOST_VERSIONS:], None
    # Versions far more frequent than the steps are thinned to those at the same point of a step.
    times = timeline.position(dates + DAY / 2)
    lags = times[-1] - times
    order = np.argsort(np.abs(lags - lags.round()), kind="stable")
    kept = np.sort(order[np.unique(lags[order].round(), return_index=True)[1]])
    kept = np.union1d(kept[lags[kept] <= MOST_STEPS], len(dates) - 1)[-MOST_VERSIONS:]
    return kept, times[kept]


def _history(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Give the last steps' values [V, S, N] in the last versions, and when those came [V], in
    steps.
    """
    steps = panel.steps[-MOST_STEPS:]
    kept, times = telling_versions(panel)
    values = np.full((len(kept), len(steps), len(panel.nodes)), np.nan)
    lasts = np.empty(len(kept))
    for k, then in enumerate(map(panel.as_of, kept)):
        values[k, np.isin(steps, then.steps)] = then.values[np.isin(then.steps, steps)]
        lasts[k] = then.steps[-1]
    if times is None:
        return values, lasts + 1
    # A version that brings its newest step late, as after a holiday, was only published late.
    if (new := np.append(False, np.diff(lasts) > 0)).any():
        times = np.where(new, np.minimum(times, lasts + np.median((times - lasts)[new])), times)
    return values, times


def _on_todays_basis(values: np.ndarray, ages: np.ndarray, whole: bool) -> np.ndarray:
    """Put earlier versions on the latest one's basis.

    A change of method that raises all history is no sign that young values will grow.
    """
    both = (ages > OLD)[..., None] & ~np.isnan(values + values[-1])
    then, now = (np.where(both, x, 0.0).sum(axis=1, keepdims=True) for x in (values, values[-1]))
    sure = (then > 100 * whole) & (now > 0) & (both.sum(axis=1, keepdims=True) >= EXAMPLES)
    return values * np.divide(now, then, out=np.ones_like(now), where=sure)


def by_age(panel: Panel) -> Iterator[Examples]:
    """Yield examples of growth for every age that is still being revised, the oldest first.

    A value's age is the time from its step's end to its version.
    """
    values, times = _history(panel)
    steps = panel.steps[-values.shape[1] :]
    now = panel.values[-values.shape[1] :]
    values = _on_todays_basis(values, times[:, None] - steps, panel.whole)
    examples: list[tuple[np.ndarray, np.ndarray]] = []
    for age in (times[-1] - steps)[::-1]:
        misses = np.abs(times[:-1, None] - steps - age)
        if not misses.size:
            return
        rows = np.arange(len(steps))
        nearest = misses.argmin(axis=0)
        usable = (misses[nearest, rows] <= 0.5) & ~np.isnan(values[nearest, rows]).all(axis=1)
        first = values[nearest, rows][usable]
        rows = rows[usable]
        both = ~np.isnan(first + now[rows])
        totals = [
            np.where(both, np.abs(x), 0.0)[-2 * EXAMPLES :].sum(axis=1) for x in (first, now[rows])
        ]
        changed = len(rows) and np.median(np.abs(totals[1] - totals[0]) - SETTLED * totals[1]) > 0
        if not changed and examples:
            break
        examples.append((first, rows))
    for back, (first, rows) in reversed(list(enumerate(examples))):
        yield Examples(back, rows[-EXAMPLES:] + len(panel.steps) - len(steps), first[-EXAMPLES:])
