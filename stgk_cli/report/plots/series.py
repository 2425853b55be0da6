"""Values over time at a few nodes: the data, predictions with their bands, and draws."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.report.plots import style
from stgk_cli.report.plots.quantiles import draw_fan
from stgk_cli.settings import Record

MOST_STEPS = 300


def _draw_data(axes: Axes, panel: Panel, node: str, first: Any, last: Any) -> None:
    """Draw a node's data from `first` to `last`, with twice as much history before, and a few steps
    after.
    """
    times = as_times(pd.Series(panel.timeline.labels(panel.steps)))
    start = times.searchsorted(first)
    stop = times.searchsorted(last, side="right")
    shown = slice(max(0, start - max(26, min(2 * (stop - start), 100))), stop + 8)
    values = panel.values[shown, panel.nodes.index(node)]
    axes.plot(times[shown], values, ".-", color=style.INK, lw=0.7, ms=2.5, label="observed")


def _frame(axes: Axes, node: str, times: pd.Series, unit: str) -> None:
    axes.set(title=style.short(node), ylabel=style.short(unit))
    style.label_time(axes, times)


def predictions(table: pd.DataFrame, panel: Panel, unit: str, joined: bool) -> Figure:
    """Draw some nodes' predictions: `joined` as a line and a band, or else as points with bars."""
    nodes = style.spread_out(table["node"].unique())
    figure, all_axes = style.panels(len(nodes))
    for axes, node in zip(all_axes, nodes, strict=True):
        rows = table[table["node"] == node]
        rows = rows.assign(time=as_times(rows["time"])).sort_values("time")
        rows = rows.head(MOST_STEPS if joined else 40)
        _draw_data(axes, panel, node, rows["time"].iloc[0], rows["time"].iloc[-1])
        runs = rows.groupby("window") if "window" in rows else [(0, rows)]
        for number, (_, run) in enumerate(runs):
            _draw_prediction(axes, run, joined and len(run) > 1, labelled=not number)
        _frame(axes, node, rows["time"], unit)
    style.legend_below(figure, all_axes[0], columns=5)
    return figure


def _draw_prediction(axes: Axes, rows: pd.DataFrame, joined: bool, labelled: bool) -> None:
    """Draw one node's predictions with their intervals."""
    if joined and {"q0.025", "q0.975"} <= set(rows):
        draw_fan(axes, rows, labelled)
    elif rows["lower"].notna().any():
        bounds = rows["time"], rows["lower"], rows["upper"]
        look: Record = {"color": style.BLUE, "label": "95% interval" if labelled else None}
        if joined:
            axes.fill_between(*bounds, alpha=0.22, lw=0, **look)
        else:
            axes.vlines(*bounds, alpha=0.45, **look)
    label = "prediction" if labelled else None
    axes.plot(
        rows["time"],
        rows["prediction"],
        "s-" if joined else "s",
        ms=2.5,
        color=style.BLUE,
        label=label,
    )


def draws(table: pd.DataFrame, panel: Panel | None, unit: str) -> Figure:
    """Draw samples, and with a `panel` its values too."""
    nodes = style.spread_out(table["node"].unique())
    figure, all_axes = style.panels(len(nodes))
    for axes, node in zip(all_axes, nodes, strict=True):
        rows = table[(table["node"] == node) & (table["sample"] < 5)]
        for number, draw in rows.groupby("sample"):
            times = as_times(draw["time"])[-100:]
            values = np.asarray(draw["value"])[-100:]
            look = style.series_style(number) | {"marker": "", "lw": 0.9}
            axes.plot(times, values, label=f"draw {number}", **look)
        if panel is not None:
            _draw_data(axes, panel, node, times.iloc[min(26, len(times) - 1)], times.iloc[-1])
        _frame(axes, node, times, unit)
    style.legend_below(figure, all_axes[0])
    return figure
