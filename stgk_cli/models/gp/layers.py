"""What a fit of `layered` has learned: where the variation lies, and what makes up a forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.kernels.layers import PERIODS

MOST_SHOWN = 160  # training steps


@dataclass(frozen=True)
class Layers:
    """A fit split into its layers, for the report."""

    shares: pd.DataFrame  # of the variance, with a row per layer and a column per kind of sharing
    parts: pd.DataFrame  # the mean over nodes of season, trend and the rest, by step
    observed: pd.Series  # the same mean of the data, in the same units
    lengths: dict[str, float]  # in steps


def explain(model: Any, horizon: int) -> Layers:
    """Split a conditioned `GaussianProcess` into its layers, in the units that it was fitted in."""
    kernel = model.kernel.formulas
    values = model.values
    shares = pd.DataFrame(kernel.shares(values)).T
    if "white" in shares.index:
        shares.loc["white", "own"] = values["noise"]
    if not kernel.graph.edge_count:  # all that is not shared by every node is then a node's own
        shares["own"] += shares.pop("near")
    residuals = model.residuals()
    steps, nodes = np.nonzero(~np.isnan(residuals))
    smoothed = model.solver.mean_at(values, residuals[None], nodes, model.times[steps])[0]
    weights = np.zeros(residuals.shape)  # K⁻¹y, of which each layer's mean is a weighted sum
    weights[steps, nodes] = (residuals[steps, nodes] - smoothed) / values["noise"]
    times = np.append(model.times[-MOST_SHOWN:], model.times[-1] + np.arange(1, horizon + 1))
    lags, index = np.unique(np.abs(times[:, None] - model.times), return_inverse=True)
    parts = {}
    for name, by_lag in kernel.parts(values, slice(1), lags):  # the mean over nodes is that mode's
        parts[name] = by_lag[0, index].reshape(len(times), -1) @ weights.mean(axis=1)
    table = pd.DataFrame(parts, times + model.clock_zero)
    present = [name for name in (*PERIODS, "trend") if name in table]
    observed = pd.DataFrame(residuals, model.times + model.clock_zero).mean(axis=1)
    lengths = {name: float(values[f"{name}_length"]) for name in ("heat", "trend") if name in parts}
    return Layers(
        shares / shares.to_numpy().sum(),
        table[present].assign(rest=table.drop(columns=present).sum(axis=1)),
        observed[-MOST_SHOWN:],
        lengths | {name: float(values[x]) for name, x in PERIODS.items() if name in parts},
    )
