"""Some nodes' usual day and week, as the profile has them at the end of the training data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.report.plots import style


def profiles(panel: Panel, usual: np.ndarray, unit: str) -> Figure:
    """Draw the `usual` values [T, N] over the `panel`'s own."""
    times = as_times(pd.Series(panel.timeline.labels(panel.steps)))
    nodes = style.spread_out(range(len(panel.nodes)), 4)
    figure, all_axes = style.panels(len(nodes), columns=2)
    for axes, node in zip(all_axes, nodes, strict=True):
        axes.plot(times, panel.values[:, node], color=style.GREY, lw=0.5, label="values")
        axes.plot(times, usual[:, node], color=style.BLUE, lw=1, label="profile")
        axes.set(title=style.short(panel.nodes[node]), ylabel=unit)
        style.label_time(axes, times)
    style.legend_below(figure, all_axes[0])
    return figure
