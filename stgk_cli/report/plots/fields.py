"""Predicted surfaces, and how correlation falls off around a few points."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stgk_cli.report.plots import style

SIDE = 48
SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
Correlation = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of a centre, and offsets from it


def surfaces(
    median: Callable[[np.ndarray, float], np.ndarray],
    places: np.ndarray,
    origin: np.ndarray,
    times: Mapping[str, float],
    unit: str,
) -> Figure:
    """Draw the predicted surface at each time.

    `places` [N, 2] are the nodes', measured from `origin`. All times share one colour scale.
    """
    x, y = (np.linspace(axis.min(), axis.max(), SIDE) for axis in places.T)
    grid = np.reshape(np.meshgrid(x, y), (2, -1)).T
    heights = np.array([median(grid, t).reshape(SIDE, SIDE) for t in times.values()])
    figure, all_axes = style.panels(len(times), height=3.0)
    for axes, title, height in zip(all_axes, times, heights, strict=True):
        mesh = axes.pcolormesh(
            x + origin[0], y + origin[1], height, vmin=heights.min(), vmax=heights.max()
        )
        if len(places) <= 100:
            axes.plot(*(places + origin).T, "o", ms=3, mfc="white", mec=style.INK, mew=0.5)
        axes.set(title=title, xlabel="x", ylabel="y", aspect="equal")
    figure.colorbar(mesh, ax=all_axes, label=style.short(unit), shrink=0.8)
    return figure


def _reach(correlation: Correlation, centre: np.ndarray, axis: int, most: float) -> np.ndarray:
    """Give offsets to either side, out to where the correlation has fallen to 0.1."""
    tried = most * np.geomspace(1e-3, 1, 60)
    fallen = correlation(centre, np.outer(tried, np.eye(3)[axis])) < SHARES[0]
    return np.linspace(-1, 1, SIDE + 1) * min(most, 1.2 * tried[fallen].min(initial=most))


def contours(correlation: Correlation, places: np.ndarray, times: np.ndarray, step: str) -> Figure:
    """Draw the correlation around three points along x, at an early and a late time."""
    xs = np.quantile(places[:, 0], [0.1, 0.5, 0.9])
    middle = np.median(places[:, 1])
    ts = times.min() + np.ptp(times) * np.array([0.3, 0.7])
    central = np.array([xs[1], middle, ts.mean()])
    dx = _reach(correlation, central, 0, np.ptp(places[:, 0]))
    dt = _reach(correlation, central, 2, 0.3 * np.ptp(times))
    offsets = np.reshape(np.meshgrid(dx, 0.0, dt, indexing="ij"), (3, -1)).T
    figure, all_axes = style.panels(6, height=2.7)
    titles = [f"{x} x, {t}" for t in ("early", "late") for x in ("low", "middle", "high")]
    for axes, (t, x), title in zip(all_axes, itertools.product(ts, xs), titles, strict=True):
        joint = correlation(np.array([x, middle, t]), offsets).reshape(len(dx), len(dt)).T
        product = np.outer(joint[:, SIDE // 2], joint[SIDE // 2])
        axes.clabel(
            axes.contour(dx, dt, joint, SHARES, colors=style.BLUE, linewidths=1.4), fontsize=7
        )
        axes.contour(dx, dt, product, SHARES, colors=style.ORANGE, linestyles="--", linewidths=0.9)
        axes.set(title=title, xlabel="apart in x", ylabel=f"apart in time (steps of {step})")
    keys = [Line2D([], [], color=style.BLUE), Line2D([], [], color=style.ORANGE, ls="--")]
    labels = ["correlation", "if space and time separated"]
    figure.legend(keys, labels, loc="outside lower center", ncols=2)
    return figure
