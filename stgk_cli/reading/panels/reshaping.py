"""The options that change a user's values: differences, coarser steps and clipping."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.faults import find_fillers
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import Ambiguity, InputError, notices
from stgk_cli.reading.panels.resampling import resample
from stgk_cli.settings import Settings


def reshape(panel: Panel, options: Settings) -> Panel:
    """Resample, take differences and clip, as the options ask."""
    if options["resample"] is not None:
        how = "last" if options["cumulative"] else options["aggregate"]
        if how is None:
            raise Ambiguity(
                "dataset.resample needs dataset.aggregate=sum (counts) or mean (levels).",
                {"dataset.aggregate": "sum" if panel.whole and panel.from_zero else "mean"},
            )
        panel = resample(panel, "sum" if how == "count" else how, options)
    if options["cumulative"]:
        if panel.static:
            raise InputError("dataset.cumulative needs at least two times to take differences.")
        totals = panel.observed.sum(axis=0)
        notices.warning("The first time has no earlier total to subtract, and is left out.")
        panel = _from_row(replace(panel, values=np.diff(panel.values, axis=0, prepend=np.nan)), 1)
        for node in np.flatnonzero((totals > 2) & ~panel.observed.any(axis=0))[:1]:
            raise InputError(
                f"'{panel.nodes[node]}' has no two totals in a row to subtract. Use a longer step "
                "with dataset.resample, or leave it out with dataset.exclude."
            )
    if options["clip_negative"] and (count := np.count_nonzero(panel.values < 0)):
        notices.warning(f"{count:,} negative values are set to 0 (dataset.clip_negative).")
        for filler in (x for x in find_fillers(panel.values) if x < 0):
            notices.warning(
                f"One of them, {filler:.10g}, may mark missing values, which are not 0. If so, set "
                f"dataset.missing_values=[{filler:.10g}]."
            )
        panel = replace(panel, values=np.maximum(panel.values, 0.0))
    return panel


def _from_row(panel: Panel, row: int) -> Panel:
    timeline = panel.timeline
    shift = panel.steps[row]
    if isinstance(timeline, Calendar):
        timeline = replace(timeline, first=timeline.times(np.array([shift]))[0])
    else:
        timeline = replace(timeline, first=timeline.first + shift * timeline.spacing)
    return replace(
        panel, values=panel.values[row:], steps=panel.steps[row:] - shift, timeline=timeline
    )
