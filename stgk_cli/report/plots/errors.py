"""Errors by horizon and window, calibration, and differences between runs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.metrics import cell_losses, objective_losses
from stgk_cli.report.plots import style

MOST_RUNS = 6


def _lines(axes: Axes, series: Mapping[str, pd.Series], xlabel: str, ylabel: str) -> None:
    for index, (name, values) in enumerate(series.items()):
        axes.plot(values.index, values, label=style.short(name, 40), **style.series_style(index))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel=xlabel, ylabel=ylabel)


def by_horizon_and_window(tables: Mapping[str, pd.DataFrame], measure: str, step: str) -> Figure:
    columns = {"window": "window"}
    if next(iter(tables.values()))["horizon"].max() > 0:
        columns = {"horizon": f"steps ahead (a step is {step})", **columns}
    figure, all_axes = style.panels(len(columns), height=2.8)
    for axes, (column, label) in zip(all_axes, columns.items(), strict=True):
        errors = {
            name: cell_losses(table).groupby(table[column]).mean() for name, table in tables.items()
        }
        _lines(axes, errors, label, measure)
        axes.set_ylim(0, 1.08 * max(x.max() for x in errors.values()) or 1)
    style.legend_below(figure, all_axes[0])
    return figure


def calibration(table: pd.DataFrame) -> Figure:
    figure, (histogram, curve) = style.panels(2, height=2.8)
    histogram.hist(table["pit"], np.linspace(0, 1, 11), density=True, color=style.BLUE, rwidth=0.92)
    histogram.axhline(1, color=style.INK, ls="--", lw=1)
    histogram.set(xlabel="quantile of the truth in its prediction (PIT)", ylabel="density")
    levels = np.linspace(0, 1, 21)
    covered = [(np.abs(2 * table["pit"] - 1) <= level).mean() for level in levels]
    curve.plot(levels, covered, label="this run", **style.series_style(0))
    curve.plot([0, 1], [0, 1], color=style.INK, ls="--", lw=1, label="calibrated")
    curve.set(xlabel="level of the central interval", ylabel="share of truths inside")
    for axis in (curve.xaxis, curve.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    style.legend_below(figure, curve)
    return figure


def against_truth(table: pd.DataFrame, unit: str) -> Figure:
    """Draw predictions against true values, for static data, which has no time to plot over."""
    figure, (axes,) = style.panels(1, height=4)
    shown = table.head(300)
    if shown["lower"].notna().any():
        axes.vlines(
            shown["y"],
            shown["lower"],
            shown["upper"],
            color=style.BLUE,
            alpha=0.2,
            label="95% interval",
        )
    axes.plot(shown["y"], shown["prediction"], "s", ms=3, color=style.BLUE, label="prediction")
    axes.axline((shown["y"].mean(),) * 2, slope=1, color=style.INK, ls="--", lw=1, label="exact")
    axes.set(xlabel=f"true {style.short(unit)}", ylabel=f"predicted {style.short(unit)}")
    style.legend_below(figure, axes)
    return figure


def differences(comparison: Comparison) -> Figure:
    """Draw each window's loss less that of the best run, for the next best few."""
    losses = {
        entry.name: objective_losses(entry.predictions, comparison.loss)
        .groupby(entry.predictions["window"])
        .mean()
        for entry in comparison.entries
    }
    best, *others = (run["name"] for run in comparison.runs[: MOST_RUNS + 1])
    figure, (axes,) = style.panels(1, height=3.6)
    figure.set_figwidth(10)
    axes.axhline(0, color=style.INK, lw=0.8)
    label = f"{comparison.loss} loss less the best run's"
    _lines(axes, {name: losses[name] - losses[best] for name in others}, "window", label)
    axes.set_title(f"Above zero, {style.short(best, 60)} did better")
    style.legend_below(figure, axes, columns=3)
    return figure


def curve(table: pd.DataFrame, xlabel: str, ylabel: str) -> Figure:
    """Draw a reproduced table whose settings are numbers, a line per model."""
    figure, (axes,) = style.panels(1, height=3.6)
    figures = table.astype({"setting": int}).pivot(index="setting", columns="model", values="ours")
    _lines(axes, dict(figures.items()), xlabel, ylabel)
    axes.set_xscale("log")
    axes.set_xticks(figures.index, figures.index)
    axes.minorticks_off()
    style.legend_below(figure, axes, columns=3)
    return figure
