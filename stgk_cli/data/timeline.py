"""The link between steps, which models count in, and the data's own times."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.errors import counted

DAY = pd.Timedelta(days=1)
YEAR = 365.25 * DAY


def _floored(steps: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give whole steps, unless the data's `known` ones are uneven."""
    return steps - 1e-9 if (known % 1).any() else np.floor(steps + 1e-3)


@dataclass(frozen=True)
class NumberLine:
    """Times that are plain numbers. By default, row numbers from 1."""

    first: float = 1.0
    spacing: float = 1.0
    period: float | None = None  # of the season in steps, where the data set knows it

    @property
    def longer_periods(self) -> tuple[float, ...]:
        return ()

    def describe_step(self) -> str:
        return f"{self.spacing:g}"

    def times(self, steps: np.ndarray) -> pd.Index:
        return pd.Index(pd.to_numeric(self.labels(steps)))

    def steps_of(self, times: np.ndarray, known: np.ndarray) -> np.ndarray:
        return _floored((times - self.first) / self.spacing, known)

    def labels(self, steps: np.ndarray) -> np.ndarray:
        distinct, position = np.unique(steps, return_inverse=True)
        digits = 9 - int(np.floor(np.log10(self.spacing)))
        times = np.round(self.first + distinct * self.spacing, digits) + 0.0
        return np.array([f"{time:.15g}" for time in times], dtype=object)[position]


@dataclass(frozen=True)
class Calendar:
    """Dates a fixed `spacing` apart, or a whole number of `months`, or the `weekdays`."""

    first: pd.Timestamp
    spacing: pd.Timedelta = DAY
    months: int = 0
    day: int = 0  # of the month, where the month has that many
    weekdays: bool = False
    offsets: tuple[tuple[pd.Timestamp, pd.Timedelta], ...] = ()  # the local clock's, from when
    lead: pd.Timedelta = 0 * DAY  # from a step's start to its label
    lead_months: int = 0
    guessed: bool = False  # nothing but the weekday says which days a label stands for
    hours: tuple[float, ...] = ()  # if some are closed, the open times of day, in seconds

    @property
    def _seasons(self) -> list[pd.Timedelta]:
        """The seasons that suit the spacing, shortest first."""
        if self.spacing < DAY:
            return [DAY, 7 * DAY, YEAR]
        return [7 * DAY, YEAR] if self.spacing == DAY else [YEAR]

    @property
    def period(self) -> float | None:
        """The usual season: a year of months or weeks, a week of days, a day of hours."""
        if self.weekdays:
            return 5.0
        if self.hours:
            return float(len(self.hours)) if len(self.hours) > 1 else None
        if self.months:
            return 12 / self.months if self.months < 12 else None
        season = self._seasons[0]
        return round(season / self.spacing, 2) if season > self.spacing else None

    @property
    def longer_periods(self) -> tuple[float, ...]:
        """A week beside the day, and a year beside the week."""
        if self.weekdays:
            return (round(5 / 7 * YEAR / DAY, 2),)
        if self.hours:
            return 7.0 * len(self.hours), round(YEAR / DAY * len(self.hours), 2)
        seasons = self._seasons[1:]
        return () if self.months else tuple(round(x / self.spacing, 2) for x in seasons)

    def dated(self, by: str, guessed: bool = False) -> "Calendar":
        """Give the calendar with labels at each step's `start`, or at its `end`, which is its last
        day or a shorter step's close.
        """
        if self.months:
            return replace(self, lead_months=self.months - 1 if by == "end" else 0)
        lead = self.spacing - DAY if self.spacing >= DAY else self.spacing
        return replace(self, lead=lead * int(by == "end"), guessed=guessed and self.spacing > DAY)

    def _first_month(self) -> int:
        return 12 * self.first.year + self.first.month - 1 - self.lead_months

    def spans(self, steps: np.ndarray) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """Give each step's start, and the moment after its end."""
        if self.months:
            months = self._first_month() + steps.astype(int) * self.months - 12 * 1970
            starts, stops = (x.astype("datetime64[M]") for x in (months, months + self.months))
            return pd.DatetimeIndex(starts).as_unit("us"), pd.DatetimeIndex(stops).as_unit("us")
        starts = self.times(steps) - self.lead
        return starts, starts + self.spacing

    def last_days(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """Give each step's last day. Steps shorter than a day keep their labels."""
        return self.spans(steps)[1] - DAY if self.spacing >= DAY else self.times(steps)

    def _slot(self, times: Any) -> Any:
        """Give the place among the open times of day, between 0 and their number."""
        seconds = (times - times.normalize()).total_seconds()
        hours = np.array(self.hours)
        slot = np.searchsorted(hours, seconds, "right") - 1
        # A closed time belongs to the last open step before it.
        return slot + np.clip((seconds - hours[slot]) / self.spacing.total_seconds(), 0, 0.99)

    def _open_position(self, times: pd.DatetimeIndex) -> np.ndarray:
        if times.tz is not None:
            times = times.tz_convert(self.first.tz).tz_localize(None)
        first = self.first.tz_localize(None)
        days = np.asarray((times.normalize() - first.normalize()) / DAY)
        return days * len(self.hours) + np.asarray(self._slot(times)) - self._slot(first)

    def _open_times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        first = self.first.tz_localize(None)
        days, slots = np.divmod(np.floor(steps + self._slot(first)).astype(int), len(self.hours))
        seconds = days * DAY.total_seconds() + np.array(self.hours)[slots]
        times = first.normalize() + pd.to_timedelta(seconds, "s")
        return times.tz_localize(self.first.tz, np.ones(len(times), bool), "shift_forward")

    def position(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Place times on a scale where step k runs from k to k + 1."""
        first = self.first
        if times.tz is None or first.tz is None:
            times = times.tz_localize(None)
            first = first.tz_localize(None)
        if self.hours:
            return self._open_position(times + self.lead)
        if not self.months:
            return np.asarray((times - first + self.lead) / self.spacing)
        within = (times.day - 1 + (times - times.normalize()) / DAY) / times.days_in_month
        return np.asarray(
            (12 * times.year + times.month - 1 + within - self._first_month()) / self.months
        )

    def describe_days(self) -> str:
        start, stop = (x[0] for x in self.spans(np.zeros(1)))
        return (
            f"{self.first:%Y-%m-%d} is taken for the days from {start:%Y-%m-%d} to "
            f"{stop - DAY:%Y-%m-%d}"
        )

    def describe_step(self) -> str:
        if self.weekdays:
            return "1 weekday"
        count = float(self.months)
        unit = "month"
        if not self.months:
            units = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60}
            seconds = self.spacing.total_seconds()
            unit = next((name for name, size in units.items() if seconds % size == 0), "second")
            count = seconds / units.get(unit, 1)
        if self.hours:
            return f"{counted(count, unit)}, {len(self.hours)} times a day"
        return counted(count, unit)

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """Give the moment at which each step is dated."""
        if self.hours:
            return self._open_times(steps)
        if self.weekdays:
            start = np.datetime64(self.first.date())
            return self.first + pd.TimedeltaIndex(
                np.busday_offset(start, steps.astype(int)) - start
            )
        if not self.months:
            offsets = np.round(steps * self.spacing.total_seconds() * 1e3).astype("timedelta64[ms]")
            return self.first + pd.TimedeltaIndex(offsets)
        day = self.day or self.first.day
        return pd.DatetimeIndex(
            [self.first + pd.DateOffset(months=round(x * self.months), day=day) for x in steps]
        )

    def local(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """Give the times by the data's own clock."""
        times = self.times(steps)
        if not self.offsets:
            return times.tz_localize(None)
        starts, offsets = map(pd.Index, zip(*self.offsets, strict=True))
        periods = np.maximum(
            np.searchsorted(starts.as_unit("us"), times.as_unit("us"), "right") - 1, 0
        )
        return times.tz_convert(None) + offsets[periods]

    def steps_of(self, times: pd.DatetimeIndex, known: np.ndarray) -> np.ndarray:
        """Give the step that each time falls in."""
        if self.weekdays:
            days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
            return np.busday_count(self.first.date(), np.busday_offset(days, 0, "backward")) * 1.0
        if self.months:
            return _floored(
                np.asarray(12 * times.year + times.month - 1 - self._first_month()) / self.months,
                known,
            )
        return _floored(self.position(times), known)

    def labels(self, steps: np.ndarray) -> np.ndarray:
        """Write each step's time in ISO 8601, with a time of day only where the data has one."""
        distinct, position = np.unique(steps, return_inverse=True)
        dated = self.spacing % DAY == pd.Timedelta(0) and self.first.tz is None
        times = self.times(distinct)
        if self.first.tz is None and (times == times.floor("s")).all():
            days, seconds = (times.to_numpy(f"datetime64[{unit}]").astype(str) for unit in "Ds")
            texts = np.where(dated & (times == times.normalize()), days, seconds).tolist()
        else:
            texts = [stamp.isoformat() for stamp in times]
        return np.array(texts, dtype=object)[position]


Timeline = NumberLine | Calendar
