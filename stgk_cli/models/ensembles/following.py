"""A signal as a forecast of the data: its own forecast, times the data's recent ratio to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.models.base import Model
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.calibration import MOST_HORIZONS
from stgk_cli.models.ensembles.members import JUDGED_HORIZONS, Fitted, Rule, errors_of
from stgk_cli.models.wrappers.revised import Revised

LEADS = range(4)
JUDGED_STEPS = 300
RATIO_MEMORY = 0.7
SHARPNESS = 30  # a lead whose errors are a tenth larger counts e⁻³ times as much
COMMON = 0.2  # of each node's signal is taken from the mean of all, which is steadier
RECENT_STEPS = 8  # a node that is 0 or missing at most of these follows the others
SUSPECT_STEPS = 5
BEYOND_RECORD = 2.0  # the surprise at which trust is halved
FEWEST_SHARED = 8  # steps
LEAST_MEAN = 30.0  # so that the 1 in log(1 + x) is small


def prepared(signal: Panel | None, panel: Panel) -> Panel | None:
    """Correct a signal for revisions, and scale it like counts, for which the transforms are made.
    Return None if it has too few recent values.
    """
    if signal is None or signal.steps[-1] < panel.steps[-1] - RECENT_STEPS:
        return None
    if signal.versions:
        corrected = Revised(Naive()).forward(signal).values
        signal = replace(signal, values=np.where(signal.values == 0, 0.0, corrected))
    shared = np.intersect1d(*(x.steps[x.observed.any(axis=1)] for x in (signal, panel)))
    if len(shared) < FEWEST_SHARED or not (signal.values[-RECENT_STEPS:] > 0).any():
        return None
    ours, theirs = (np.nanmean(x.values[np.isin(x.steps, shared)]) for x in (panel, signal))
    return (
        replace(signal, values=signal.values * max(ours, LEAST_MEAN) / theirs) if theirs else None
    )


def as_known(model: Model, signal: Panel, panel: Panel, horizon: int) -> np.ndarray:
    """Give the signal [A, T, N] as it was known or forecast at each training step, from `LEADS[-1]`
    steps before that one on.

    Earlier steps are taken to have known as far ahead as the last does.
    """
    beyond = int(signal.steps[-1] - panel.steps[-1])
    most = max(1, horizon - beyond)
    past = model.past(min(most, MOST_HORIZONS))
    future = signal.steps[-1] + np.arange(1, most + 1)
    medians = model.predict(signal.all_nodes(future)).quantiles([0.5]).reshape(most, -1)
    known = pd.DataFrame(signal.values, signal.steps).ffill(limit=RECENT_STEPS)
    paths = []
    for offset in range(-LEADS[-1], horizon + 1):
        steps = panel.steps + offset
        ahead = offset - beyond
        if ahead <= 0:
            paths.append(known.reindex(steps).to_numpy())
        else:
            paths.append(past.on(steps)[min(ahead, MOST_HORIZONS) - 1])
            paths[-1][-1] = medians[ahead - 1]
    recent = np.sum(signal.values[-RECENT_STEPS:] > 0, axis=0)
    alive = recent >= min(RECENT_STEPS / 2, recent.max())
    relative = np.maximum(paths, 0.0)[..., alive] / np.nanmean(signal.values[:, alive], axis=0)
    counts = np.sum(~np.isnan(relative), axis=-1, keepdims=True)
    common = np.nansum(relative, axis=-1, keepdims=True) / np.where(counts, counts, np.nan)
    whole = common.repeat(len(panel.nodes), -1)
    whole[..., pd.Index(panel.nodes).get_indexer(signal.nodes)[alive]] = relative + COMMON * (
        common - relative
    )
    return whole


def _recent(values: np.ndarray) -> np.ndarray:
    sums = values.copy()
    for t in range(1, len(sums)):
        sums[t] += RATIO_MEMORY * sums[t - 1]
    return sums


@dataclass
class Following(Rule):
    """Forecasts the data from a signal's `paths`, as `as_known` gives them. It averages the
    possible leads by their past errors, which are often close.
    """

    panel: Panel
    paths: np.ndarray

    def __post_init__(self) -> None:
        self.ratios = [self._ratio(lead) for lead in LEADS]
        errors = []
        for lead in LEADS:
            self.shares = {lead: 1.0}
            errors.append(np.abs(errors_of(self.panel, self.past(JUDGED_HORIZONS, JUDGED_STEPS))))
        losses = np.array(errors)[:, ~np.isnan(errors).any(axis=0)].sum(axis=1) + 1e-300
        odds = np.exp(-SHARPNESS * np.minimum(losses / losses.min() - 1, 10))
        self.shares = dict(enumerate(odds / odds.sum()))
        self.lead = int(losses.argmin())

    def _ratio(self, lead: int) -> np.ndarray:
        """Give the data's recent ratio to the signal `lead` steps earlier, [T, N]."""
        y = self.panel.values
        x = self.paths[LEADS[-1] - lead]
        both = ~np.isnan(y + x)
        y = np.where(both, y, 0.0)
        x = np.where(both, x, 0.0)
        half = 0.5 if self.panel.whole else 0.01 * y.mean() + 1e-100
        usual = (x.sum(axis=0) + 1e-100) / (y.sum(axis=0) + half)
        return np.where(
            x.cumsum(axis=0) > 0, (_recent(y) + half) / (_recent(x) + half * usual), np.nan
        )

    def from_each(self, ahead: int, rows: slice = slice(None)) -> np.ndarray:
        paths = self.paths[: LEADS[-1] + ahead + 1, rows][::-1]
        return np.sum(
            [x * self.ratios[lead][rows] * paths[lead] for lead, x in self.shares.items()], axis=0
        )


def trust_in(signal: Fitted, nodes: tuple[str, ...]) -> np.ndarray:
    """Give a weight [N] from 0 to 1, which falls as a signal's latest surprises outgrow all its
    earlier ones, as when its newest values have yet to come in."""
    errors = np.abs(errors_of(signal.panel, signal.past(1, JUDGED_STEPS))[0])
    recent, earlier = (
        np.fmax.reduce(x, initial=0.0) for x in (errors[-SUSPECT_STEPS:], errors[:-SUSPECT_STEPS])
    )
    # A node with a short or calm record may do what the others have.
    ratios = recent / np.maximum(np.maximum(earlier, np.median(earlier)), 1e-12)
    trust = 1 / (1 + np.minimum(ratios / BEYOND_RECORD, 1e3) ** 8)
    return pd.Series(trust, signal.panel.nodes).reindex(nodes).fillna(trust.mean()).to_numpy()
