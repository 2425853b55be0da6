"""Warnings that the data's last steps, its length or its calendar make a forecast unsafe."""

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import abridge

FEWEST_STEPS = 16
STEPS_PER_HORIZON = 2
DIP_SCATTERS = 3.0  # times the usual scatter, which a yearly dip must pass
LOW = 0.75  # of the total that was to be expected


def _falls(values: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each step's total, and that `lag` steps before, over the nodes that have both."""
    both = ~np.isnan(values[lag:] + values[:-lag])
    return np.where(both, values[lag:], 0).sum(axis=1), np.where(both, values[:-lag], 0).sum(axis=1)


def partly_reported(panel: Panel) -> list[str]:
    """Warn if the last total falls as none has before, against the step and the season before."""
    values = panel.values[: np.searchsorted(panel.steps, panel.end) + 1][-1000:]
    if len(values) < 7 or panel.classes or not panel.from_zero:
        return []
    periods = [panel.timeline.period or 1, *panel.timeline.longer_periods]
    for lag in {1, *(int(x) for x in periods if not x % 1 and x + 7 < len(values))}:
        now, before = _falls(values, lag)
        noise = 5 * np.sqrt(before[-1]) * panel.whole
        if not now[-1] < min(LOW * before[-1], before[-1] - noise):
            return []
        slack = 0.02 * before[-1]
        logs = np.log((now + slack) / (before + slack))
        usual = np.median(logs[-9:-1]) if lag == 1 else 0.0
        scatter = 1.5 * np.median(np.abs(logs[:-1] - np.median(logs[:-1])))
        if logs[-1] > min(usual, 0) - 3.5 * scatter or (
            lag == 1 and len(periods) == 1 and logs[-1] > np.quantile(logs[:-1], 0.02)
        ):
            return []
    last, earlier = panel.timeline.labels(panel.steps[panel.steps <= panel.end][[-1, -2]])
    share = np.divide(*(x[-1] for x in _falls(values, 1)))
    return [
        f"The last step, {last}, has only {share:.0%} of the total of the one before. If it is "
        f"only partly reported, a forecast will be far too low: set dataset.end={earlier}."
    ]


def short_history(panel: Panel, steps: int, horizon: int) -> list[str]:
    """Warn if there are too few steps to calibrate intervals."""
    if panel.static or steps >= max(FEWEST_STEPS, STEPS_PER_HORIZON * horizon):
        return []
    ahead = f" {horizon} steps ahead" if horizon > 1 else ""
    return [
        f"A history of {steps} steps is too short to trust the intervals{ahead}: they may be far "
        "too narrow."
    ]


def stale_nodes(panel: Panel) -> list[str]:
    """Name the nodes that have stopped reporting, with the date of each one's last value."""
    if not (stale := np.flatnonzero(panel.stale)).size:
        return []
    dates = panel.timeline.labels(panel.last_steps[stale])
    named = abridge(f"{panel.nodes[k]} since {date}" for k, date in zip(stale, dates, strict=True))
    return [
        f"There is no value for {named}. The forecast there rests on old values and on the "
        "other places."
    ]


def yearly_dip(panel: Panel, horizon: int) -> list[str]:
    """Warn of a short, deep dip that came at a forecast step's time in the earlier years."""
    timeline = panel.timeline
    if (
        panel.covariates
        or panel.classes
        or not panel.from_zero
        or not isinstance(timeline, Calendar)
    ):
        return []
    if timeline.months or not DAY <= timeline.spacing <= 7 * DAY or (panel.steps % 1).any():
        return []
    week = round(timeline.period or 1) if timeline.spacing == DAY else 1
    values = pd.DataFrame(panel.values)
    logs = np.log(values + 0.05 * values.mean() + 1e-100)
    around = sum(logs.shift(k * week) for k in (-3, -2, 2, 3)) / 4
    dips = (logs - around).median(axis=1).set_axis(panel.steps)
    usual = 1.5 * dips.abs().median()
    ahead = panel.steps[-1] + np.arange(1, min(horizon, 366) + 1)
    times = timeline.times(ahead) + timeline.spacing / 2 - timeline.lead
    years = range(1, 9)
    earlier = pd.DataFrame(
        [
            dips.reindex(timeline.steps_of(times - pd.DateOffset(years=k), panel.steps)).to_numpy()
            for k in years
        ]
    )
    deep = (earlier.count() >= 2) & (earlier.quantile(0.65) < -max(DIP_SCATTERS * usual, 0.15))
    if not deep.any():
        return []
    fall = -np.expm1(earlier[deep.idxmax()].median())
    when = abridge(timeline.labels(ahead[deep]), 3)
    return [
        f"In earlier years the values dipped by about {fall:.0%} at the time of {when}, and "
        "this forecast may miss that. If it is a holiday, name the country, as in "
        "dataset.holidays=DE."
    ]
