"""A node's small chart on the page, as SVG paths."""

from collections.abc import Mapping

import numpy as np

from stgk_cli.report.wording import number

WIDTH = 300
HEIGHT = 90  # in the chart's own units


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """Give an SVG path that is lifted at each gap, with a dot for a lone value."""
    seen = ~np.isnan(y)
    starts = seen & ~np.append(False, seen[:-1])
    points = zip(x[seen].tolist(), y[seen].tolist(), starts[seen].tolist(), strict=True)
    return "".join(
        f"M{a:.0f} {b:.0f}h0" if start else f"L{a:.0f} {b:.0f}" for a, b, start in points
    )


def chart(
    steps: np.ndarray,
    known: np.ndarray,
    ahead: np.ndarray,
    predicted: Mapping[str, np.ndarray],
    last_year: np.ndarray,
    threshold: float = np.nan,
    width: int = WIDTH,
) -> tuple[dict[str, str], str, str]:
    """Give the paths by their class, and the top and bottom values. `last_year` holds the values a
    year before `steps` and `ahead`, or nothing."""
    values = np.concatenate([known, *predicted.values(), last_year, [threshold]])
    low = np.nanmin(values)
    high = np.nanmax(values)
    low = 0.0 if 0 < low < high / 2 else low
    first = min(steps[0], ahead[0])
    last = max(steps[-1], ahead[-1])
    x, future = (2 + (width - 4) * (t - first) / (last - first or 1) for t in (steps, ahead))
    y = {
        name: HEIGHT - 2 - (HEIGHT - 4) * (v - low) / (high - low or 1)
        for name, v in {
            "known": known,
            "year": last_year,
            "threshold": np.full(2, threshold),
            **predicted,
        }.items()
    }
    shapes = {}
    joined = len(ahead) > 1
    for kind, (lower, upper) in {"outer": ("lower", "upper"), "inner": ("q0.25", "q0.75")}.items():
        if {lower, upper} <= set(y) and joined:
            shapes[kind] = (
                _path(np.append(future, future[::-1]), np.append(y[lower], y[upper][::-1])) + "z"
            )
        elif {lower, upper} <= set(y):
            shapes[f"{kind} bars"] = "".join(
                f"M{a:.0f} {b:.0f}V{c:.0f}"
                for a, b, c in zip(future, y[lower], y[upper], strict=True)
            )
    if not np.isnan(last_year).all():
        shapes["year"] = _path(np.append(x, future), y["year"])
    if not np.isnan(threshold):
        shapes["threshold"] = _path(np.array([0, width]), y["threshold"])
    shapes["known"] = _path(x, y["known"])
    dots = "".join(
        _path(future[[k]], y["prediction"][[k]]) for k in range(0 if joined else len(future))
    )
    return (
        shapes | ({"median": _path(future, y["prediction"])} if joined else {"median dots": dots}),
        number(high, 3),
        number(low, 3),
    )
