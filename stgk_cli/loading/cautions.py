"""Warnings that the data's last step, or its length, makes any forecast unsafe."""

import numpy as np

from stgk_cli.data.panel import Panel

FEWEST_STEPS, STEPS_PER_HORIZON = 16, 2
LOW = 0.75  # of the total that was to be expected


def _falls(values: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's total, and that `lag` steps before, over the nodes that have both."""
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
