"""Which steps a hub's forecasts are for, and how much of the data their makers can have known."""

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import Ambiguity, notices
from stgk_cli.reading.panels.dating import as_hubs_date

MOST_AHEAD = 1000


class HubDates:
    """Places forecasts in time. `keys` has a target_end_date, and a reference_date, a horizon or
    both.
    """

    def __init__(self, panel: Panel, keys: pd.DataFrame) -> None:
        self.panel = panel
        self.keys = keys
        timeline = panel.timeline
        self.grid = grid = np.arange(-1.0, panel.length + MOST_AHEAD)
        self.ends = timeline.times(grid)
        # A file may also date the steps just as the data does.
        if isinstance(timeline, Calendar) and not keys["target_end_date"].isin(self.ends).any():
            self.ends = as_hubs_date(timeline).last_days(grid)
        self.steps = keys["target_end_date"].map(pd.Series(grid, self.ends))
        versions = panel.versions
        self.dated_versions = versions and type(versions.dates) is type(self.ends)

    def _ended(self, dates: pd.Series, side: str) -> np.ndarray:
        """Give the last step that ended before each date, or under `right` on it."""
        return self.grid[0] + self.ends.searchsorted(dates, side) - 1

    def _last_steps(self) -> np.ndarray:
        assert self.panel.versions, "only then are there any"
        return np.array(
            [self.panel.as_of(k).steps[-1] for k in range(len(self.panel.versions.dates))]
        )

    def last_known(self, first_horizon: int | None, name: str) -> pd.Series:
        """Give the last step that each forecast's makers knew: by `first_horizon` if given, else
        by the dates.
        """
        keys = self.keys
        steps = self.steps
        if steps.isna().all():
            return steps
        found = self._by_dates() if "reference_date" in keys else None
        if "reference_date" not in keys and first_horizon is None:
            first_horizon = int(np.clip(keys["horizon"].min(), 0, 1))
        horizon = keys.get("horizon")
        if horizon is None:
            horizon = steps - self._ended(keys["reference_date"], "left") - 1
        if first_horizon is not None:
            given = steps - horizon + first_horizon - 1
            if found is not None and (found > given).mean() > 0.5:
                notices.warning(
                    f"By the dates in {name}, its makers knew more than "
                    f"hub.first_horizon={first_horizon} says."
                )
            return given
        if found is None:
            unended = int(horizon[keys["target_end_date"] < keys["reference_date"]].max()) + 1
            raise Ambiguity(
                f"{name} has forecasts of steps that ended before their round's date, and which "
                "may have been published by then. Set hub.first_horizon to the first horizon that "
                f"was not: with hub.first_horizon={unended} none is scored with hindsight.",
                {"hub.first_horizon": unended},
            )
        return pd.Series(found, keys.index)

    def _by_dates(self) -> np.ndarray | None:
        """Give the last known steps, or None if the dates leave open whether a step was
        published.
        """
        dates = self.keys["reference_date"]
        targets = self.keys["target_end_date"]
        before = self._ended(dates, "left")
        by_then = self._ended(dates, "right")
        if (targets == dates).any() and (by_then > before).mean() > 0.9:
            return before  # a round is named after the step that it forecasts first
        if (targets >= dates).all():
            return by_then
        if not (self.dated_versions and self.panel.versions):
            return None
        # A version of the next days may be what the round was made from.
        known = self.panel.versions.known_by()
        latest = (
            known.searchsorted(dates + (DAY if isinstance(known, pd.DatetimeIndex) else 0), "right")
            - 1
        )
        fresh = (latest >= 0) & (self._ended(known[latest], "left") >= before)
        return (
            np.where(fresh, np.minimum(self._last_steps()[latest], before), before)
            if fresh.mean() > 0.5
            else None
        )

    def versions_of_rounds(self, last_known: pd.Series) -> frozenset[int] | None:
        """Choose the version in which each round is scored, among those that end on its last
        known step.
        """
        if not (versions := self.panel.versions):
            return None
        chosen = set()
        due = pd.Series(dtype=object)
        if self.dated_versions and "reference_date" in self.keys:
            due = self.keys["reference_date"].groupby(last_known).max()
        last_steps = self._last_steps()
        for step, positions in pd.Series(last_steps).groupby(last_steps).indices.items():
            in_time = (
                positions[versions.dates[positions] <= due[step]]
                if step in due.index
                else positions[:0]
            )
            chosen.add(int(in_time[-1] if len(in_time) else positions[0]))
        return frozenset(chosen)


def end_dates(panel: Panel, keys: pd.DataFrame, first_horizon: int | None, name: str) -> pd.Index:
    """Give the last day of each forecast's step, from its round's date and its horizon."""
    timeline = panel.timeline
    grid = np.arange(-1.0, panel.length + MOST_AHEAD)
    ends = (
        as_hubs_date(timeline).last_days(grid)
        if isinstance(timeline, Calendar)
        else timeline.times(grid)
    )
    ends = timeline.times(grid) if keys["reference_date"].isin(timeline.times(grid)).all() else ends
    rows = ends.searchsorted(keys["reference_date"])
    if not keys["reference_date"].isin(ends).all():  # a round falls within the first step ahead
        if first_horizon is None:
            first = int(np.clip(keys["horizon"].min(), 0, 1))
            raise Ambiguity(
                f"{name} has no end dates, and its rounds are not dated like steps. Say which "
                "horizon is the step in which a round falls, with hub.first_horizon.",
                {"hub.first_horizon": first},
            )
        rows = rows - first_horizon
    return ends[np.clip(rows + keys["horizon"].to_numpy(int), 0, len(ends) - 1)]
