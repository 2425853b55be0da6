"""What all plots share. Series differ in line or marker as well as colour."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stgk_cli.errors import harmless
from stgk_cli.runtime.files import replacing
from stgk_cli.settings import Record

# Okabe and Ito's palette, which holds up without colour vision.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
MARKERS = "os^Dv<"
LINES = ["-", "--", "-.", ":"]
BLUE = COLOURS[0]
ORANGE = COLOURS[1]
INK = "#222222"
GREY = "#888888"
MOST_PANELS = 6
STYLE = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "font.size": 9,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.markersize": 4,
}


def series_style(index: int) -> Record:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index % len(LINES)],
    }


def short(name: str, most: int = 28) -> str:
    name = " ".join(name.split())
    return name if len(name) <= most else name[: most - 1] + "…"


def panels(count: int, columns: int = 3, height: float = 2.5) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(10 if count > 1 else 6, height * rows + 0.6), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def spread_out(items: Sequence[Any], most: int = MOST_PANELS) -> list[Any]:
    picks = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[k] for k in picks]


def label_time(axes: Axes, times: pd.Series) -> None:
    if pd.api.types.is_datetime64_any_dtype(times):
        locator = AutoDateLocator(minticks=3, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.set_xlabel("date")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.set_xlabel("time")


def legend_below(figure: Figure, axes: Axes, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def render(draw: Callable[[], Figure], plot_format: str = "png") -> dict[str, bytes]:
    """Draw a figure as a PNG, and in `plot_format` too. Give the bytes by their suffix."""
    # A user's matplotlibrc may ask for LaTeX, or for fonts that are not there.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|AutoDateLocator")  # cosmetic, and not the user's
        figure = draw()
        buffers = {"png": io.BytesIO(), plot_format: io.BytesIO()}
        figure.set_dpi(110)
        # `savefig` would draw it twice.
        FigureCanvasAgg(figure).print_png(buffers["png"], metadata={"Software": None})
        if plot_format != "png":
            figure.savefig(buffers[plot_format], format=plot_format)
    return {suffix: buffer.getvalue() for suffix, buffer in buffers.items()}


def save(path: Path, draw: Callable[[], Figure], plot_format: str = "png") -> bytes | None:
    return keep(path, lambda: render(draw, plot_format))


def keep(path: Path, make: Callable[[], dict[str, bytes]]) -> bytes | None:
    """Write each format that `make` renders, and give the PNG, or None if it fails."""
    with harmless(path.name):
        images = make()
        for suffix, image in images.items():
            with replacing(path.with_suffix(f".{suffix}")) as scratch:
                scratch.write_bytes(image)
        return images["png"]
    return None
