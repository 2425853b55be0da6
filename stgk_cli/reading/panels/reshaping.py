"""The options that change a user's values: differences, coarser steps and clipping."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar, NumberLine
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.reading.panels.grid import find_steps

PERIODS = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def reshape(panel: Panel, options: Mapping[str, Any]) -> Panel:
    if options["resample"] is not None:
        how = "last" if options["cumulative"] else options["aggregate"]
        if how is None:
            raise InputError(
                "dataset.resample needs dataset.aggregate=sum (counts) or mean (levels)."
            )
        panel = _resample(panel, options["resample"], how)
    if options["cumulative"]:
        if panel.static:
            raise InputError("dataset.cumulative needs at least two times to take differences.")
        notices.warning("The first time has no earlier total to subtract, and is left out.")
        panel = _from_row(replace(panel, values=np.diff(panel.values, axis=0, prepend=np.nan)), 1)
    if options["clip_negative"] and (count := np.count_nonzero(panel.values < 0)):
        notices.warning(f"{count:,} negative values are set to 0 (dataset.clip_negative).")
        panel = replace(panel, values=np.maximum(panel.values, 0.0))
    return panel


def _from_row(panel: Panel, row: int) -> Panel:
    timeline, shift = panel.timeline, panel.steps[row]
    if isinstance(timeline, Calendar):
        timeline = replace(timeline, first=timeline.times(np.array([shift]))[0])
    else:
        timeline = replace(timeline, first=timeline.first + shift * timeline.spacing)
    return replace(
        panel, values=panel.values[row:], steps=panel.steps[row:] - shift, timeline=timeline
    )


def _resample(panel: Panel, step: str, how: str) -> Panel:
    """A period is labelled by its start; weeks run from Monday to Sunday."""
    # One step more at each end shows whether the first and last periods are whole.
    steps = np.concatenate([[-1.0], panel.steps, [panel.steps[-1] + 1]])
    timeline = panel.timeline
    if step.isdigit() and int(step) > 0:
        starts = np.floor(steps / int(step)) * int(step)
        labels = (
            timeline.first + starts * timeline.spacing
            if isinstance(timeline, NumberLine)
            else timeline.times(starts)
        )
    else:
        require_choice("dataset.resample", step, PERIODS)
        if not isinstance(timeline, Calendar):
            raise InputError(f"dataset.resample={step} needs dates. Give a number of steps.")
        labels = timeline.times(steps).tz_localize(None).to_period(PERIODS[step]).start_time
    groups = pd.DataFrame(panel.values).groupby(labels[1:-1])
    if how == "mean":
        coarse = groups.mean()
    else:
        if (panel.steps % 1).any() and how == "sum":
            raise InputError(
                "Sums need even times, to know when one is missing. Use dataset.aggregate=mean."
            )
        # A sum or a total over part of a period would pass for a low value.
        whole = groups.count().eq(groups.size(), axis=0)
        coarse = groups.last(skipna=False) if how == "last" else groups.sum().where(whole)
        partial = coarse.index.isin(labels[-1:] if how == "last" else labels[[0, -1]])
        if partial.any():
            notices.warning(
                "Left out as incomplete: the period from "
                f"{', '.join(map(str, coarse.index[partial]))}."
            )
        coarse = coarse[~partial]
    if len(coarse) < 2:
        raise InputError(f"dataset.resample={step} leaves fewer than two times. Use a finer step.")
    index = coarse.index
    new_steps, timeline = find_steps(
        index if isinstance(index, pd.DatetimeIndex) else index.to_numpy()
    )
    grid = np.union1d(new_steps, np.arange(new_steps[-1]))
    values = coarse.set_axis(new_steps).reindex(grid).to_numpy()
    return replace(panel, values=values, steps=grid, timeline=timeline)
