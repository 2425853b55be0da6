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
    """Dates a fixed `spacing` apart, or else a whole number of `months`."""

    first: pd.Timestamp
    spacing: pd.Timedelta = DAY
    months: int = 0
    month_end: bool = False

    @property
    def period(self) -> float | None:
        """The usual season: a year of months or weeks, a week of days, a day of hours."""
        if self.months:
            return 12 / self.months if self.months < 12 else None
        season = DAY if self.spacing < DAY else 7 * DAY if self.spacing == DAY else YEAR
        return round(season / self.spacing, 2) if season > self.spacing else None

    def describe_step(self) -> str:
        count, unit = float(self.months), "month"
        if not self.months:
            units = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60}
            seconds = self.spacing.total_seconds()
            unit = next((name for name, size in units.items() if seconds % size == 0), "second")
            count = seconds / units.get(unit, 1)
        return f"{count:g} {unit}{'s' * (count != 1)}"

    def times(self, steps: np.ndarray) -> pd.DatetimeIndex:
        if not self.months:
            offsets = np.round(steps * self.spacing.total_seconds() * 1e3).astype("timedelta64[ms]")
            return self.first + pd.TimedeltaIndex(offsets)
        stamps = pd.DatetimeIndex(
            [self.first + pd.DateOffset(months=round(step * self.months)) for step in steps]
        )
        return stamps + pd.offsets.MonthEnd(0) if self.month_end else stamps

    def steps_of(self, times: pd.DatetimeIndex, known: np.ndarray) -> np.ndarray:
        """The step that each time falls in."""
        first = self.first
        if times.tz is None or first.tz is None:
            times, first = times.tz_localize(None), first.tz_localize(None)
        if self.months:
            months = 12 * (times.year - first.year) + times.month - first.month
            return _floored(np.asarray(months / self.months), known)
        return _floored(np.asarray((times - first) / self.spacing), known)

    def labels(self, steps: np.ndarray) -> np.ndarray:
        """ISO 8601, with a time of day only where the data has one."""
        distinct, position = np.unique(steps, return_inverse=True)
        dated = self.spacing % DAY == pd.Timedelta(0) and self.first.tz is None
        texts = [
            stamp.date().isoformat() if dated and stamp == stamp.normalize() else stamp.isoformat()
            for stamp in self.times(distinct)
        ]
        return np.array(texts, dtype=object)[position]


Timeline = NumberLine | Calendar
