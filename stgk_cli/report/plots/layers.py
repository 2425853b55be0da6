"""What `layered` has learned, in one figure and in words."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stgk_cli.data.panel import Panel
from stgk_cli.report.plots import style

WHO = {"shared": "all nodes", "near": "neighbours", "own": "no other node"}
NAMES = {"white": "noise", "heat": "short swings", "trend": "trend", "season": "season"}
NAMES |= {"season2": "second season", "season3": "third season"}


def in_words(layers: Any, transform: str, step: str) -> list[str]:
    by_layer = layers.shares.sum(axis=1).sort_values()[::-1]
    by_whom = layers.shares.sum()
    held = ", ".join(f"{NAMES[name]} {share:.0%}" for name, share in by_layer.items())
    shared = ", ".join(f"{share:.0%} with {WHO[who]}" for who, share in by_whom.items())
    scale = "" if transform == "none" else f" (after {transform})"
    lasting = [f"{NAMES[name]} {steps:.3g}" for name, steps in layers.lengths.items()]
    lines = [f"The variation{scale}: {held}. A node shares {shared}."]
    return lines + ([f"Time scales, in steps of {step}: {', '.join(lasting)}."] if lasting else [])


def figure(layers: Any, panel: Panel) -> Figure:
    """Draw each layer's share of the variance, and one node's layers over time."""
    whole = Figure(figsize=(10, 3.8), layout="constrained")
    bars, lines = whole.subplots(1, 2, width_ratios=[1, 2])
    shares = layers.shares[::-1].rename(NAMES)
    left = 0.0
    for who, colour, hatch in zip(shares, style.COLOURS, ["", "//", ".."], strict=False):
        look = {"color": colour, "hatch": hatch, "edgecolor": "white"}
        bars.barh(shares.index, shares[who], left=left, label=f"with {WHO[who]}", **look)
        left = left + shares[who]
    bars.xaxis.set_major_formatter(PercentFormatter(1, 0))
    bars.set(title="Where the variation lies, and who shares it", xlabel="share of the variance")
    bars.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)

    times, known = (
        panel.timeline.times(x.index.to_numpy()) for x in (layers.parts, layers.observed)
    )
    lines.plot(known, layers.observed, ".", color=style.GREY, ms=3, label="observed")
    lines.plot(times, layers.parts.sum(axis=1), color=style.INK, lw=1.6, label="sum")
    for number, (name, part) in enumerate(layers.parts.items()):
        lines.plot(
            times,
            part,
            lw=1.1,
            label=NAMES.get(name, name),
            **style.series_style(number) | {"marker": ""},
        )
    if len(times) > len(known):
        lines.axvspan(known[-1], times[-1], color=style.GREY, alpha=0.15, lw=0, label="forecast")
    lines.set(title="The mean over nodes, split into its parts", ylabel="from the level, scaled")
    style.label_time(lines, pd.Series(times))
    lines.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=6)
    return whole
