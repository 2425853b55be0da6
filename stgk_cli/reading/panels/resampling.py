"""`dataset.resample`: coarser steps, by the data's own calendar."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar, NumberLine
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.panels.grid import find_steps
from stgk_cli.settings import Settings

PERIODS = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
STEADY = 0.6  # the share of periods in which a node with its own rhythm keeps to it


def _labels(panel: Panel, steps: np.ndarray, options: Settings) -> pd.Index:
    """Give the start of each step's period."""
    step = options["resample"]
    timeline = panel.timeline
    if step.isdigit() and int(step) > 0:
        starts = np.floor(steps / int(step)) * int(step)
        if isinstance(timeline, NumberLine):
            return pd.Index(timeline.first + starts * timeline.spacing)
        return timeline.times(starts)
    span = re.fullmatch(r"([1-9]\d*) ?(s|min|h)(?:ec|econd|ute|our)?s?", step)
    if not span and step not in PERIODS:
        raise InputError(
            f"dataset.resample={step} must be a number of steps, a span such as 10min or 6h, or "
            f"one of {', '.join(PERIODS)}."
        )
    if not isinstance(timeline, Calendar):
        raise InputError(f"dataset.resample={step} needs dates. Give a number of steps.")
    local = timeline.local(steps)
    if span or step == "hour":  # the local clock may show one hour twice
        return timeline.times(steps) - (
            local - local.floor("".join(span.groups()) if span else "h")
        )
    return local.to_period(
        "W-SAT" if (step, options["weeks"]) == ("week", "mmwr") else PERIODS[step]
    ).start_time


def _own_rhythm(counts: pd.DataFrame, never: pd.Series, panel: Panel) -> pd.Series:
    """Tell how many values make a whole period, for the nodes that `never` have one
    at every step.
    """
    usual = pd.Series(np.inf, counts.columns)
    for node in counts.columns[never & (counts > 0).any()]:
        while_active = counts[node][counts[node].cumsum().gt(0) & counts[node][::-1].cumsum().gt(0)]
        mode = while_active.mode().min()
        is_steady = (while_active >= mode).mean() >= STEADY
        if mode and is_steady and (while_active == mode).mean() >= 0.4:
            usual[node] = mode
        elif (while_active > 0).sum() > 2:
            raise InputError(
                f"'{panel.nodes[node]}' has no whole period to add up. If its absent rows mean 0, "
                "set dataset.absent=zero. Or use a longer dataset.resample, "
                "dataset.aggregate=mean, or dataset.exclude."
            )
    if rhythmic := [panel.nodes[node] for node in np.flatnonzero(np.isfinite(usual))]:
        notices.warning(
            f"{abridge(rhythmic)}: with no value at some steps of every period, a period counts as "
            "whole if it has the usual number of values."
        )
    return usual


def _totals(groups: Any, edges: pd.Index, panel: Panel, how: str) -> pd.DataFrame:
    """Sum the whole periods. A sum or a total over part of a period would pass for a low value."""
    counts = groups.count()
    whole = groups.last(skipna=False).notna() if how == "last" else counts.eq(groups.size(), axis=0)
    partial = counts.index.isin(edges)
    whole[partial] = False
    as_usual = counts >= _own_rhythm(
        counts[~partial] if (~partial).any() else counts * 0, ~whole.any(), panel
    )
    if whole.any(axis=None):
        as_usual[partial] = False
    partial &= ~as_usual.any(axis=1).to_numpy()
    if partial.any():
        starts = ", ".join(str(x).removesuffix(" 00:00:00") for x in counts.index[partial])
        notices.warning(f"Left out as incomplete: the period from {starts}.")
    if lost := int(((counts > 0) & ~(whole | as_usual))[~partial].sum(axis=None)):
        notices.warning(f"{lost:,} periods lack some of a node's values, and count as missing.")
    return (groups.last() if how == "last" else groups.sum()).where(whole | as_usual)[~partial]


def resample(panel: Panel, how: str, options: Settings) -> Panel:
    """Merge steps into longer periods.

    A period is labelled by its start. Weeks begin on Mondays, or under MMWR on Sundays.
    """
    # One step more at each end shows whether the first and last periods are whole.
    labels = _labels(panel, np.concatenate([[-1.0], panel.steps, [panel.steps[-1] + 1]]), options)
    groups = pd.DataFrame(panel.values).groupby(labels[1:-1])
    if how == "mean":
        coarse = groups.mean()
    else:
        if how == "sum" and (panel.steps % 1).any() and panel.observed.mean() > 0.75:
            raise InputError(
                "Sums need even times, to know when one is missing. Use dataset.aggregate=mean."
            )
        coarse = _totals(
            groups,
            labels[-1:] if how == "last" or options.get("cases") else labels[[0, -1]],
            panel,
            how,
        )
    if len(coarse) < 2:
        raise InputError(
            f"dataset.resample={options['resample']} leaves fewer than two times. Use a finer step."
        )
    index = coarse.index
    steps, timeline = find_steps(index if isinstance(index, pd.DatetimeIndex) else index.to_numpy())
    if options["resample"].isdigit() and isinstance(before := panel.timeline, Calendar):
        calendar_keys: Any = {
            key: getattr(before, key) for key in ("lead", "lead_months", "guessed")
        }
        timeline = replace(timeline, **calendar_keys)  # a period keeps its first step's label
    grid = np.union1d(steps, np.arange(steps[-1]))
    return replace(
        panel, values=coarse.set_axis(steps).reindex(grid).to_numpy(), steps=grid, timeline=timeline
    )
