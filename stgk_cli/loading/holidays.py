"""`dataset.holidays`: a country's public holidays as covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import InputError, abridge, require_choice

NAMES = ("holiday", "holiday at the year's end")  # the second adds to the first
DAYS_AHEAD = 400
STEPS_AHEAD = 530


def _dates(place: str, years: range) -> pd.DatetimeIndex:
    import holidays

    country, _, region = place.partition("-")
    known = holidays.list_supported_countries()
    require_choice("dataset.holidays", country.upper(), known)
    regions = {x.upper(): x for x in known[country.upper()]}
    if region and region.upper() not in regions:
        raise InputError(
            f"dataset.holidays={place}: {country.upper()} has no such region. Its regions are: "
            f"{abridge(regions.values(), 60) or 'none'}."
        )
    found = holidays.country_holidays(country.upper(), regions.get(region.upper()), years)
    return pd.DatetimeIndex(sorted(found))


def _last_covered_year(dates: pd.DatetimeIndex, years: range, needed_until: int, place: str) -> int:
    """Refuse data from years for which the library knows no holidays, since it gives none there."""
    unknown = [year for year in years if year not in dates.year]
    if needed := [year for year in unknown if year <= needed_until]:
        raise InputError(
            f"dataset.holidays={place}: the holidays library has no calendar for "
            f"{abridge(map(str, needed))}. Leave those years out with dataset.start or "
            "dataset.end, or give the holidays in dataset.covariates_path."
        )
    return unknown[0] - 1 if unknown else years[-1]


def with_holidays(panel: Panel, place: str) -> Panel:
    """Add the number of holidays in each step to the covariates. A step of hours counts 1 on
    one."""
    timeline = panel.timeline
    if not isinstance(timeline, Calendar) or panel.static or (panel.steps % 1).any():
        raise InputError("dataset.holidays needs evenly spaced dates. Use dataset.resample.")
    ahead = 60 if timeline.months else max(STEPS_AHEAD, DAYS_AHEAD * DAY // timeline.spacing)
    others = panel.covariates
    last = panel.steps[-1] + ahead
    if others and len(others.steps) > 1:
        last = min(last, max(others.known_until, panel.steps[-1]))
    steps = np.arange(panel.steps[0], last + 1)
    starts, stops = (x.tz_localize(None) for x in timeline.spans(steps))
    if timeline.spacing < DAY:
        starts = timeline.local(steps).normalize()
        stops = starts + DAY
    years = range(starts[0].year, stops[-1].year + 1)
    dates = _dates(place, years)
    last_known = starts[int(panel.steps[-1] - steps[0])]
    covered = starts.year <= _last_covered_year(dates, years, last_known.year, place)
    steps, starts, stops = steps[covered], starts[covered], stops[covered]
    last = steps[-1]
    at_end = dates[(dates.month == 12) & (dates.day > 20) | (dates.dayofyear < 4)]
    counts = [
        x.searchsorted(stops.normalize()) - x.searchsorted(starts.normalize())
        for x in (dates, at_end)
    ]
    values = np.broadcast_to(np.transpose(counts)[:, None] * 1.0, (len(steps), len(panel.nodes), 2))
    if others is None:
        return replace(panel, covariates=SideData(NAMES, steps, values, last, foreseen=True))
    kept = steps >= others.steps[0]
    values = np.concatenate([others.at(steps[kept]), values[kept]], axis=-1)
    joined = replace(others, names=others.names + NAMES, steps=steps[kept], values=values)
    return replace(
        panel, covariates=replace(joined, foreseen=others.foreseen or len(others.steps) == 1)
    )
