"""The data's own clock: the zone that it is in, and its changes to and from summer time."""

from dataclasses import replace
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from stgk_cli.data.timeline import DAY, Calendar, Timeline
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.reading.tables.clocks import Moments


def in_zone(
    codes: np.ndarray, found: Moments, zone: str, nodes: np.ndarray
) -> tuple[np.ndarray, Moments]:
    """Give each row's time in `zone`, or −1 where its clock skips it.

    Of a node's rows at an hour that comes twice, the first half are of the earlier one, or the last
    if the file runs backwards.
    """
    require_choice("dataset.time_zone", zone, available_timezones())
    times = found.times
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("dataset.time_zone needs times of day, and these times are numbers.")
    if times.tz is not None:
        times = times.tz_convert(ZoneInfo(zone))
        return codes, Moments(times, times.tz_localize(None))
    if len(set(times.time)) == 1:
        return codes, found
    earlier, later = (
        times.tz_localize(ZoneInfo(zone), np.full(len(times), summer), "NaT")
        for summer in (True, False)
    )
    rows = np.flatnonzero(np.asarray(earlier < later)[codes])
    groups = pd.DataFrame({"time": codes[rows], "node": nodes[rows]}).groupby(["time", "node"])[
        "time"
    ]
    place = groups.cumcount(ascending=bool(times[codes[0]] <= times[codes[-1]]))
    codes = codes.copy()
    codes[rows[2 * place >= groups.transform("size")]] += len(times)
    codes, both = pd.factorize(earlier.append(later)[codes])
    return codes, Moments(both, both.tz_localize(None))


def with_offsets(timeline: Timeline, found: Moments) -> Timeline:
    times, local = found
    if not (isinstance(timeline, Calendar) and isinstance(times, pd.DatetimeIndex) and times.tz):
        return timeline
    offsets = pd.Series(local - times.tz_convert(None), times).sort_index()
    changes = offsets[offsets != offsets.shift()]
    if len(changes) > 1 and timeline.spacing < DAY:
        notices.warning(
            f"The local clock changes at {changes.index[1]:%Y-%m-%d %H:%M %Z}. Steps stay even, so "
            "a daily season is an hour out across that change."
        )
    return replace(timeline, offsets=tuple(changes.items())) if str(times.tz) == "UTC" else timeline


def may_be_a_repeated_hour(times: np.ndarray | pd.DatetimeIndex) -> bool:
    """Tell whether these times may be an hour that came twice.

    Summer time ends in the night, on a weekend in spring or autumn.
    """
    if not isinstance(times, pd.DatetimeIndex) or times.tz:
        return False
    nightly = np.isin(times.hour, [23, 0, 1, 2, 3]) & np.isin(times.month, [2, 3, 4, 9, 10, 11])
    return bool((nightly & (times.dayofweek > 3)).all())
