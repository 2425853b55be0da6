"""The page of a fill: where the gaps are, how each node did in the check, and its longest gap."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.data.angles import nearest_turn
from stgk_cli.data.panel import Panel
from stgk_cli.data.series import place_of
from stgk_cli.evaluation.product import Product
from stgk_cli.planning.job import Job
from stgk_cli.report.charts import HEIGHT, chart
from stgk_cli.report.plots import gaps
from stgk_cli.report.reports import Plot, Section, save_all, templates
from stgk_cli.report.wording import number
from stgk_cli.runtime.files import write_text

WIDE = 900  # a chart's width in its own units
CONTEXT = 24  # the fewest steps to show on either side of a gap
MOST_STEPS = 600  # of a chart
MOST_CHARTS = 400  # on the page; those with the longest gaps come first


@dataclass(frozen=True, kw_only=True)
class Row:
    """A node: its figures from the check, and the chart of its longest gap."""

    name: str
    figures: list[str]
    shapes: dict[str, str]  # SVG paths, by their class
    labels: tuple[str, ...]  # the top and bottom values, and the first and last times


@dataclass(frozen=True, kw_only=True)
class Part:
    """A variable's part of the page."""

    heading: str
    pictures: list[Section]
    rows: list[Row]
    more: int  # nodes with gaps that have no row


def longest_gap(missing: np.ndarray) -> slice:
    """Give the rows of a node's longest run of missing values."""
    edges = np.flatnonzero(np.diff(missing.astype(int), prepend=0, append=0))
    longest = np.argmax(edges[1::2] - edges[::2])
    return slice(edges[2 * longest], edges[2 * longest + 1])


def _natural_order(name: str) -> list[tuple[int, str]]:
    """Give the sort key that puts s2 before s10."""
    return [(int(x), "") if x.isdecimal() else (-1, x.casefold()) for x in re.split(r"(\d+)", name)]


def _gap_chart(
    panel: Panel, node: int, gap: slice, fills: Mapping[str, np.ndarray]
) -> tuple[dict[str, str], tuple[str, ...]]:
    """Give the shapes and the labels of the chart of one node's gap."""
    context = min(max(CONTEXT, (gap.stop - gap.start) // 2), MOST_STEPS // 4)
    first = max(0, gap.start - context)
    shown = slice(first, min(gap.stop + context, first + MOST_STEPS))
    inside = slice(gap.start, min(gap.stop, shown.stop))
    known = panel.values[shown, node]
    filled = {name: values[inside, node] for name, values in fills.items()}
    if panel.is_angle[node]:  # so that no line crosses the chart where a direction passes north
        centre = filled["prediction"][0]
        turns = nearest_turn(filled["prediction"], centre) - filled["prediction"]
        filled = {name: values + turns for name, values in filled.items()}
        known = nearest_turn(known, centre)
    steps = panel.steps[shown]
    shapes, top, bottom = chart(steps, known, panel.steps[inside], filled, np.zeros(0), width=WIDE)
    ends = [label.replace("T", " ") for label in panel.timeline.labels(steps[[0, -1]])]
    return shapes, (top, bottom, *ends)


def _figures(checked: pd.Series, missing: np.ndarray, gap: slice) -> list[str]:
    errors = [number(None if pd.isna(x) else x, 3) for x in checked[["mae", "naive_mae"]]]
    shares = ["–" if pd.isna(x) else f"{x:.0%}" for x in checked[["coverage95", "line_weight"]]]
    return [f"{missing.sum():,}", f"{gap.stop - gap.start:,}", *errors, *shares]


def _parts(folder: Path, job: Job, product: Product) -> list[Part]:
    """Make the page's part for each variable."""
    panel = job.data.panel
    missing = ~panel.observed
    fills = {}
    for name, column in product.table[["prediction", "lower", "upper"]].dropna(axis=1).items():
        fills[name] = np.full(missing.shape, np.nan)
        fills[name][missing] = column
    record = pd.DataFrame(columns=["node"]) if product.record is None else product.record
    record = record.set_index("node").reindex(
        index=panel.nodes, columns=["mae", "naive_mae", "coverage95", "line_weight"]
    )
    names = [place_of(job.data.labels.get(node, node)) for node in panel.nodes]

    parts = []
    for count, (variable, nodes) in enumerate(panel.variables.items(), start=1):
        ordered = sorted(nodes, key=lambda node: _natural_order(names[node]))
        labels = [names[node] for node in ordered]
        draw = partial(
            gaps.overview,
            panel.timeline.labels(panel.steps),
            missing[:, ordered],
            labels,
            record.iloc[ordered],
        )
        plot = Plot(f"gaps_{count}" if variable else "gaps", "Where the gaps are", draw)
        longest = {
            node: longest_gap(missing[:, node]) for node in ordered if missing[:, node].any()
        }
        by_length = sorted(longest, key=lambda node: longest[node].start - longest[node].stop)
        kept = set(by_length[: max(1, MOST_CHARTS // len(panel.variables))])
        rows = []
        for node in (node for node in longest if node in kept):
            shapes, texts = _gap_chart(panel, node, longest[node], fills)
            figures = _figures(record.iloc[node], missing[:, node], longest[node])
            rows.append(Row(name=names[node], figures=figures, shapes=shapes, labels=texts))
        parts.append((job.data.units.get(variable, variable), plot, rows, len(longest) - len(rows)))
    pictures = save_all(folder, [plot for _, plot, _, _ in parts], job.plot_format)
    return [
        Part(heading=heading, pictures=[picture], rows=rows, more=more)
        for (heading, _, rows, more), picture in zip(parts, pictures, strict=True)
    ]


def write_fill_page(
    folder: Path, job: Job, product: Product, pictures: Mapping[str, Section], **texts: object
) -> None:
    """Write report.html. The `pictures` go under its details, and `texts` are the template's."""
    template = templates().get_template("fill.html.jinja")
    parts = _parts(folder, job, product)
    page = template.render(
        parts=parts, pictures=pictures.values(), size=f"0 0 {WIDE} {HEIGHT}", **texts
    )
    write_text(folder / "report.html", page)
