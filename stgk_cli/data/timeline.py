"""The link between steps, which models count in, and the data's own times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
YEAR = 365.25 * DAY


def _floored(steps: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Whole steps, unless the data's `known` ones are uneven."""
    return steps - 1e-9 if (known % 1).any() else np.floor(steps + 1e-3)


@dataclass(frozen=True)
class NumberLine:
    """Times that are plain numbers. By default, row numbers from 1."""

    first: float = 1.0
    spacing: float = 1.0

    @property
    def period(self) -> float | None:
        return None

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

    @property
    def period(self) -> float | None:
        """The usual season: a year of months or weeks, a week of days, a day of hours."""
        if self.weekdays:
            return 5.0
        if self.months:
            return 12 / self.months if self.months < 12 else None
        season = DAY if self.spacing < DAY else 7 * DAY if self.spacing == DAY else YEAR
        return round(season / self.spacing, 2) if season > self.spacing else None

    def describe_step(self) -> str:
        if self.weekdays:
            return "1 weekday"
        count, unit = float(self.months), "month"
        if not self.months:
            units = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60}
            seconds = self.spacing.total_seconds()
            unit = next((name for name, size in units.items() if seconds % size == 0), "second")
            count = seconds / units.get(unit, 1)
        return f"{count:g} {unit}{'s' * (count != 1)}"

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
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
        """The times by the data's own clock."""
        times = self.times(steps)
        if not self.offsets:
            return times.tz_localize(None)
        starts, offsets = map(pd.Index, zip(*self.offsets, strict=True))
        periods = np.maximum(
            np.searchsorted(starts.as_unit("us"), times.as_unit("us"), "right") - 1, 0
        )
        return times.tz_convert(None) + offsets[periods]

    def steps_of(self, times: pd.DatetimeIndex, known: np.ndarray) -> np.ndarray:
        """The step that each time falls in."""
        first = self.first
        if times.tz is None or first.tz is None:
            times, first = times.tz_localize(None), first.tz_localize(None)
        if self.weekdays:
            days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
            return np.busday_count(first.date(), np.busday_offset(days, 0, "backward")) * 1.0
        if self.months:
            months = 12 * (times.year - first.year) + times.month - first.month
            return _floored(np.asarray(months / self.months), known)
        return _floored(np.asarray((times - first) / self.spacing), known)

    def labels(self, steps: np.ndarray) -> np.ndarray:
        """ISO 8601, with a time of day only where the data has one."""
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
