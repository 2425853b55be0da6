"""Values on polygons."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PatchCollection
from matplotlib.colors import AsinhNorm, CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from stgk_cli.data.panel import Panel
from stgk_cli.reading.graphs.polygons import Areas
from stgk_cli.report.plots import style
from stgk_cli.settings import Record

MOST_LABELS = 25
DETAIL = 1500
OFFSETS = sorted(
    product(range(-24, 25, 8), range(-24, 25, 4)), key=lambda x: np.hypot(*x)
)  # in points


def _flat(shapes: np.ndarray) -> np.ndarray:
    """Project shapes for drawing.

    Degrees of longitude shrink with the latitude, and may wrap round at the date line.
    """
    import shapely

    x, y = shapely.get_coordinates(shapes).T
    if np.abs(x).max() > 360 or np.abs(y).max() > 90:
        return shapes
    wraps = np.ptp(x % 360) < np.ptp(x) - 90
    squeeze = np.cos(np.radians((y.min() + y.max()) / 2))
    return shapely.transform(
        shapes,
        lambda p: np.column_stack([(p[:, 0] % 360 if wraps else p[:, 0]) * squeeze, p[:, 1]]),
    )


def _outline(shape: Any) -> Path:
    import shapely

    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = [shapely.geometry.polygon.orient(x) for x in parts if x.geom_type == "Polygon"]
    return Path.make_compound_path(
        *(Path(shapely.get_coordinates(x), closed=True) for x in shapely.get_rings(parts))
    )


def choropleths(
    areas: Areas, by_label: Mapping[str, pd.Series], labels: Mapping[str, str] | None = None
) -> Figure:
    """Draw a map for each set of values by node.

    A change is drawn about 0, and an area with no value is grey.
    """
    import shapely

    shown = np.isin(areas.names, next(iter(by_label.values())).index)
    names = areas.names[shown]
    shapes = _flat(areas.shapes[shown])
    west, south, east, north = shapely.total_bounds(shapes)
    simple = shapely.simplify(shapes, max(east - west, north - south) / DETAIL)
    outlines = list(map(_outline, simple))
    figure, all_axes = style.panels(len(by_label), columns=2, height=3.8)
    if len(by_label) == 1:  # small, so that its text can be read on a phone
        figure.set_size_inches(
            4.4, 1.2 + np.clip(4.2 * (north - south) / (east - west or 1), 1.5, 5)
        )
    for axes, (label, values) in zip(all_axes, by_label.items(), strict=True):
        signed = label.startswith("change")
        patches = PatchCollection(
            list(map(PathPatch, outlines)),
            cmap=colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad="#dddddd"),
            norm=_colour_scale(values.to_numpy(float), signed),
            edgecolor=style.GREY,
            linewidth=0.4 if len(names) < 500 else 0.05,
        )
        patches.set_array(values.reindex(names).to_numpy(float))
        axes.add_collection(patches)
        axes.set(
            xlim=(west, east), ylim=(south, north), aspect="equal", title=style.short(label, 55)
        )
        axes.set_axis_off()
        bar = figure.colorbar(
            patches,
            ax=axes,
            shrink=0.8,
            location="bottom",
            format="{x:,g}",
            extend="both" if signed else "neither",
        )
        if isinstance(norm := patches.norm, AsinhNorm):
            bar.set_ticks([float(f"{x:.1g}") for x in norm.inverse(np.linspace(0.1, 0.9, 5))])
            bar.minorticks_off()
    if len(set(names)) <= MOST_LABELS:
        FigureCanvasAgg(figure).draw()  # the labels need the axes' final size
        figure.set_layout_engine("none")
        for axes in all_axes:
            _label(axes, np.array([(labels or {}).get(x, x) for x in names]), shapes)
    return figure


def _label(axes: Axes, names: np.ndarray, shapes: np.ndarray) -> None:
    """Label the areas, the smallest first.

    A label that would cover another moves to a free place.
    """
    import shapely

    largest = (
        pd.Series(shapely.area(shapes)).sort_values().groupby(lambda k: names[k]).tail(1).index
    )
    halo = [withStroke(linewidth=2, foreground="white")]
    taken: list[Any] = []
    for name, point in zip(names[largest], shapely.point_on_surface(shapes[largest]), strict=True):
        look: Record = {"ha": "center", "va": "center", "size": 7, "path_effects": halo}
        text = axes.annotate(
            style.short(name, 14), (point.x, point.y), (0, 0), textcoords="offset points", **look
        )
        for offset in OFFSETS:
            text.set_position(offset)
            if not (box := text.get_window_extent().padded(1)).count_overlaps(taken):
                taken.append(box)
                break
        else:
            text.remove()


def forecast_layers(table: pd.DataFrame, known: Panel, unit: str) -> dict[str, pd.Series]:
    """Give the forecast for the last time of `table`, and its change from each node's latest value.
    For data from 0 the change is in percent, so that small nodes show as well as large ones."""
    time = table["time"].iloc[-1]
    predicted = table[table["time"] == time].set_index("node")["prediction"].reindex(known.nodes)
    last = (
        pd.DataFrame(known.values[-1000:], columns=known.nodes).ffill().iloc[-1].mask(known.stale)
    )
    layers = {f"{style.short(unit)}, forecast for {time}": predicted}
    if not known.from_zero:
        return layers | {"change from the latest value": predicted - last}
    floor = 5.0 if known.whole else 0.05 * last.mean() or 1.0
    return layers | {
        "change from the latest value, %": 100 * (predicted - last) / last.clip(lower=floor)
    }


def _colour_scale(values: np.ndarray, signed: bool) -> Normalize:
    """Keep a few large values from taking all the colours."""
    sizes = np.abs(values[np.isfinite(values)])
    if signed:
        return CenteredNorm(halfrange=(np.quantile(sizes, 0.95) if len(sizes) else 0) or None)
    skewed = len(sizes) and np.nanmin(values) >= 0 and sizes.max() > 4 * np.median(sizes) > 0
    return AsinhNorm(np.median(sizes) / 2) if skewed else Normalize()
