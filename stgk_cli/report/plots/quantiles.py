"""Fan charts, and the weighted interval score against flatline's."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.predictions import as_times, levels_of
from stgk_cli.report.plots import style
from stgk_cli.settings import Record

MOST_NODES = 60


def draw_fan(axes: Axes, rows: pd.DataFrame, labelled: bool) -> None:
    """Draw a band for each central interval that the levels give, so the middle is the darkest."""
    by_level = {round(level, 10): name for name, level in levels_of(rows).items()}
    pairs = [
        (x, by_level[round(1 - x, 10)])
        for x in by_level
        if x < 0.5 and round(1 - x, 10) in by_level
    ]
    for level, upper in [pair for pair in pairs if pair[0] in (0.025, 0.1, 0.25)] or pairs:
        label = f"{1 - 2 * level:.0%}" if labelled else None
        look: Record = {"color": style.BLUE, "alpha": 0.14 + 0.6 * level, "lw": 0, "label": label}
        axes.fill_between(rows["time"], rows[by_level[level]], rows[upper], **look)


def relative_scores(table: pd.DataFrame, baseline: pd.DataFrame) -> Figure:
    """Draw the WIS over flatline's."""
    scores = pd.DataFrame({"ours": cell_losses(table, "wis"), "flatline": baseline["wis"]})
    origins = as_times(table["time"]).groupby(table["window"]).transform("min")

    def ratio(by: pd.Series) -> pd.Series:
        sums = scores.groupby(by).sum()
        return (sums["ours"] / sums["flatline"].where(sums["flatline"] > 0)).dropna()

    figure = Figure(figsize=(10, 5.4), layout="constrained")
    axes: Any = figure.subplot_mosaic([["horizon", "date", "date"], ["node"] * 3])
    by_horizon = ratio(table["horizon"])
    by_date = ratio(origins)
    by_node = ratio(table["node"])
    axes["horizon"].plot(by_horizon, **style.series_style(0))
    axes["horizon"].set(xlabel="steps ahead", xticks=style.spread_out(by_horizon.index))
    axes["date"].plot(by_date, "o", color=style.BLUE)
    style.label_time(axes["date"], by_date.index.to_series())
    by_node = by_node.sort_values().loc[lambda x: style.spread_out(x.index, MOST_NODES)]
    axes["node"].bar(range(len(by_node)), by_node, color=style.BLUE)
    axes["node"].set_xticks(
        range(len(by_node)), [style.short(x, 12) for x in by_node.index], rotation=90, size=7
    )
    for each in axes.values():
        each.axhline(1, color=style.INK, ls="--", lw=1)
        each.set(ylabel="relative WIS", ylim=(0, None))
    return figure
