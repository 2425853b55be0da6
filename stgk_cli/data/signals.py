"""Other series for the same nodes, and how much of each a window may see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.periods import means_by_step
from stgk_cli.data.timeline import Calendar, Timeline
from stgk_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Signal:
    """`panel` is on the data's steps, which may run before and after the data's own."""

    name: str
    panel: Panel  # on those of the data's nodes that it has
    date: Any = None  # the last on which a version counts
    last: float = np.inf  # the last step that counts

    def _dated_like(self, date: Any) -> bool:
        versions = self.panel.versions
        return bool(
            versions
            and isinstance(versions.dates, pd.DatetimeIndex) == isinstance(date, pd.Timestamp)
        )

    def on_date(self, date: Any, last: float) -> "Signal":
        """Give the signal as it was known on a date, for a version of the data that
        ends at `last`.
        """
        return replace(self, date=date) if self._dated_like(date) else replace(self, last=last)

    def up_to(self, last: float) -> "Signal":
        """Give the signal for a window with no date of its own, which is made during
        the next step.
        """
        timeline = self.panel.timeline
        date = None
        if isinstance(timeline, Calendar):
            date = timeline.last_days(np.array([last + 1]))[0]
        version_date = date if self.date is None and date and self._dated_like(date) else self.date
        return replace(self, last=min(last, self.last), date=version_date)

    def known(self) -> Panel | None:
        """Give the signal's panel as far as it was known, or None if nothing was."""
        panel = self.panel
        if self.date is not None and panel.versions:
            dates = panel.versions.known_by()
            date = self.date
            if isinstance(dates, pd.DatetimeIndex):
                dates = dates.tz_localize(None)
                date = date.tz_localize(None)
            if not (count := dates.searchsorted(date, "right")):
                return None
            panel = panel.as_of(count - 1)
        filled = panel.steps[panel.observed.any(axis=1) & (panel.steps <= self.last)]
        if not filled.size:
            return None
        return replace(panel.between(filled[0], filled[-1] + 1), versions=panel.versions)


def on_steps_of(timeline: Timeline, name: str, panel: Panel) -> Panel:
    """Put a signal on the data's steps.

    Finer steps are averaged, and a last step that they have not finished is left out.
    """
    data_timeline = panel.timeline
    values = pd.DataFrame(panel.values)
    if isinstance(data_timeline, Calendar) != isinstance(timeline, Calendar) or panel.static:
        raise InputError(f"The signal {name} must have several times, given as the data's are.")
    times: Any = data_timeline.times(panel.steps)
    if (
        isinstance(data_timeline, Calendar)
        and isinstance(timeline, Calendar)
        and not timeline.weekdays
    ):
        alike = (data_timeline.spacing, data_timeline.months) == (timeline.spacing, timeline.months)
        if (
            alike
            and (data_timeline.guessed or timeline.guessed)
            and not timeline.dated("start").position(times[:1])[0] % 1
        ):
            data_timeline = replace(
                data_timeline, lead=timeline.lead
            )  # the same dates stand for the same days
        starts, stops = data_timeline.spans(panel.steps)
        length = np.mean(timeline.position(stops) - timeline.position(starts))
        end = timeline.position(stops[-1:])[0]
        table = means_by_step(values, starts, stops, timeline).loc[: end - 0.8]
    else:
        steps = timeline.steps_of(
            times if isinstance(data_timeline, Calendar) else times.to_numpy(), np.zeros(1)
        )
        length = np.median(np.diff(steps))
        table = values.groupby(steps).mean()
    if length > 1.2:
        raise InputError(
            f"The signal {name} has longer steps than the data, so it would tell of the future. "
            "Use dataset.resample to match it, or give it as a covariate with a lag."
        )
    steps = np.arange(table.index[0], table.index[-1] + 1) if len(table) else np.zeros(1)
    return replace(panel, values=table.reindex(steps).to_numpy(), steps=steps, timeline=timeline)
