"""Where a panel's gaps are, and how each node's fills did in the check."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stgk_cli.report.plots import style

MOST_COLUMNS = 1_500  # of the picture, each of which then shows a share of several steps
MOST_LABELS = 40


def overview(
    times: np.ndarray, missing: np.ndarray, names: Sequence[str], record: pd.DataFrame
) -> Figure:
    """Draw the `missing` cells [T, N], with each node's `record` beside its row."""
    count = len(names)
    figure = Figure(
        figsize=(11, 1.3 + 0.13 * min(max(count, 8), MOST_LABELS)), layout="constrained"
    )
    cells, errors, coverage = figure.subplots(1, 3, sharey=True, width_ratios=[5, 1.5, 1.2])
    shares = [rows.mean(axis=0) for rows in np.array_split(missing, min(len(times), MOST_COLUMNS))]
    colours = LinearSegmentedColormap.from_list("gaps", ["#eeeeee", style.BLUE])
    extent = (-0.5, len(times) - 0.5, count - 0.5, -0.5)
    cells.imshow(np.transpose(shares), colours, vmin=0, vmax=1, aspect="auto", extent=extent)
    rows = style.spread_out(range(count), MOST_LABELS)
    cells.set_yticks(rows, [style.short(names[k], 20) for k in rows], fontsize=7)
    columns = style.spread_out(range(len(times)), 4)
    cells.set_xticks(columns, [times[k].replace("T", "\n") for k in columns])
    cells.set_title("Missing cells, in blue")

    places = np.arange(count)
    errors.plot(record["naive_mae"], places, "x", color=style.GREY, ms=3, label="straight line")
    errors.plot(record["mae"], places, "o", color=style.BLUE, ms=3, label="the fill")
    errors.set(title="Checked error", xlim=(0, None))
    coverage.axvline(0.95, color=style.INK, lw=0.8)
    coverage.plot(record["coverage95"], places, "o", color=style.BLUE, ms=3, clip_on=False)
    coverage.set(
        title="95% intervals covered", xlim=(min(0.8, record["coverage95"].min() - 0.02), 1)
    )
    coverage.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*errors.get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure
