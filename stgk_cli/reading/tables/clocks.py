"""Times of day, and the zones that they are in."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from stgk_cli.errors import notices
from stgk_cli.reading.tables.periods import Where, require_all

CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(Z|UTC|GMT|[A-Z]{3,4}$)?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)


class Moments(NamedTuple):
    """Distinct times, as instants and by the file's own clock."""

    times: np.ndarray | pd.DatetimeIndex  # numbers or dates
    local: np.ndarray | pd.DatetimeIndex  # the same, by the file's own clock


def read_clock(text: str) -> tuple[float, float]:
    """Give the seconds since midnight, and east of Greenwich. NaN for what it does not say."""
    if not (found := CLOCK.fullmatch(text)):
        return np.nan if text else 0.0, np.nan
    hour, minute, second, half, zone, sign, hours, minutes = found.groups("")
    seconds = 60 * int(minute) + float(second.replace(",", ".") or 0)
    if (
        int(minute) > 59
        or seconds >= 3600
        or 3600 * int(hour) + seconds > (46_799 if half else 86_400)
    ):
        return np.nan, np.nan
    seconds += 3600 * (int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour))
    if sign:
        return seconds, int(f"{sign}60") * (60 * int(hours) + int(minutes or 0))
    return seconds, 0.0 if zone.upper() in ("Z", "UTC", "GMT") else np.nan


def in_seconds(seconds: np.ndarray) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.round(seconds * 1e6).astype("timedelta64[us]"))


def moments(local: pd.DatetimeIndex, offsets: np.ndarray, where: Where) -> Moments:
    """Join local times to their offsets.

    Daily times are dates. Others that have offsets are in UTC.
    """
    if np.isnan(offsets).all() or _days_apart(local):
        days = _whole_days(local)
        return Moments(days, days)
    require_all(~np.isnan(offsets), where, "has no time zone, and other times have one")
    return Moments((local - in_seconds(offsets)).tz_localize("UTC"), local)


def by_format(texts: list[str], layout: str, where: Where) -> Moments:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stamps = pd.to_datetime(texts, format=layout, errors="coerce", utc=True).tz_localize(None)
    require_all(stamps.notna(), where, "is not a valid date")
    zones = [re.search(r"\d\d?:\d\d.*", text) for text in texts] if "%z" in layout.lower() else []
    offsets = np.array(
        [read_clock(x[0])[1] if x else np.nan for x in zones] or [np.nan] * len(texts)
    )
    return moments(stamps + in_seconds(np.nan_to_num(offsets)), offsets, where)


def _days_apart(stamps: pd.DatetimeIndex) -> bool:
    """Tell whether all are whole days apart, give or take the hour of summer time."""
    hours = np.asarray((stamps.unique().sort_values() - stamps.min()) / pd.Timedelta(hours=1))
    return bool(np.isin(hours % 24, [0, 1, 23]).all() and (np.diff(hours) >= 23).all())


def _whole_days(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if stamps.hour.nunique() == 1 or not _days_apart(stamps):
        return stamps
    # Late in the evening, a daily stamp is the next day's midnight seen from further west.
    dates = stamps.round("D") if stamps.hour.max() >= 22 else stamps.normalize()
    notices.warning(
        f"The hour moves with summer time, so times are read as days: {stamps[0]} as "
        f"{dates[0].date()}."
    )
    return dates
