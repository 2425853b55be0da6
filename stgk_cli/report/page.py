"""One self-contained page for a forecast, or for filled gaps, that could be sent to a reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.report.reports import Section, templates
from stgk_cli.report.wording import number, percent
from stgk_cli.runtime.files import write_text
from stgk_cli.settings import Settings

WIDTH, HEIGHT = 300, 90  # of a chart, in its own units
HISTORY, MOST_POINTS = 26, 104  # steps
MOST_CARDS = 10_000


@dataclass
class Card:
    name: str
    figure: str  # the main one
    detail: str
    shapes: dict[str, str]  # SVG paths, by their class
    labels: tuple[str, str, str, str]  # the top and bottom values, and the first and last times
    chance: float = np.nan


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """Lifted at each gap, with a dot for a lone value."""
    seen = ~np.isnan(y)
    starts = seen & ~np.append(False, seen[:-1])
    points = zip(x[seen].tolist(), y[seen].tolist(), starts[seen].tolist(), strict=True)
    return "".join(
        f"M{a:.0f} {b:.0f}h0" if start else f"L{a:.0f} {b:.0f}" for a, b, start in points
    )


def _chart(
    steps: np.ndarray,
    known: np.ndarray,
    ahead: np.ndarray,
    own: Mapping[str, np.ndarray],
    joined: bool,
) -> tuple[dict[str, str], str, str]:
    values = np.concatenate([known, *own.values()])
    low, high = np.nanmin(values), np.nanmax(values)
    low = 0.0 if 0 < low < high / 2 else low
    first, last = min(steps[0], ahead[0]), max(steps[-1], ahead[-1])
    x, future = (2 + (WIDTH - 4) * (t - first) / (last - first or 1) for t in (steps, ahead))
    y = {
        name: HEIGHT - 2 - (HEIGHT - 4) * (v - low) / (high - low or 1)
        for name, v in {"known": known, **own}.items()
    }
    shapes, joined = {}, joined and len(ahead) > 1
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
    shapes["known"] = _path(x, y["known"])
    dots = "".join(
        _path(future[[k]], y["prediction"][[k]]) for k in range(0 if joined else len(future))
    )
    return (
        shapes | ({"median": _path(future, y["prediction"])} if joined else {"median dots": dots}),
        number(high, 3),
        number(low, 3),
    )


def _cards(
    table: pd.DataFrame, values: pd.DataFrame, panel: Panel, chances: Settings, forecast: bool
) -> list[Card]:
    """`values` has a column for each of the nodes or sums in `table`."""
    grid = np.union1d(panel.steps, panel.steps[-1] + np.arange(table["time"].nunique() + 1))
    labels = dict(zip(grid, panel.timeline.labels(grid), strict=True))
    steps = table["time"].map({label: step for step, label in labels.items()}).to_numpy(float)
    columns = table.filter(["prediction", "lower", "upper", "q0.25", "q0.75"]).dropna(
        axis="columns"
    )
    arrays, cards = {name: x.to_numpy(float) for name, x in columns.items()}, []
    for name, rows in table.groupby("node", sort=False).indices.items():
        stop = (
            len(values)
            if forecast
            else np.searchsorted(panel.steps, steps[rows[-1]]) + HISTORY // 2
        )
        length = min(max(HISTORY, 3 * len(rows)), MOST_POINTS) if forecast else MOST_POINTS
        shown, known = slice(max(0, min(stop, len(values)) - length), stop), values[name].to_numpy()
        count, rows = len(rows), rows[steps[rows] >= panel.steps[shown][0]]
        own = {key: x[rows] for key, x in arrays.items()}
        shapes, top, bottom = _chart(panel.steps[shown], known[shown], steps[rows], own, forecast)
        last = {key: number(x[-1], 3) for key, x in own.items()}
        detail = f"{labels[steps[rows[-1]]]}: {last['prediction']}" + (
            f" ({last['lower']} to {last['upper']})" if "lower" in last else ""
        )
        if forecast and (seen := known[~np.isnan(known)]).size:
            detail = f"Latest {number(seen[-1], 3)}. {detail}"
        chance, above = chances.get(name, (np.nan, np.nan))
        detail += "" if np.isnan(above) else f". Over its threshold by then: {percent(above)}"
        figure = "" if np.isnan(chance) else f"{percent(chance)} to rise"
        ends = labels[panel.steps[shown][0]], labels[max(panel.steps[shown][-1], steps[rows[-1]])]
        cards.append(
            Card(
                name,
                figure if forecast else f"{count:,} filled",
                detail,
                shapes,
                (top, bottom, *ends),
                chance,
            )
        )
    return cards


def write_page(
    folder: Path,
    title: str,
    table: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame | None],
    panel: Panel,
    sums: Mapping[str, np.ndarray],
    warnings: Sequence[str],
    pictures: Mapping[str, Section],
    about: Sequence[str],
    forecast: bool,
) -> None:
    """`tables` may hold `totals` and `chances`. Of the `pictures`, the `map` comes first."""
    values = pd.DataFrame(panel.values, columns=panel.nodes)
    chances, nodes, totals = {}, [], []
    if (found := tables.get("chances")) is not None:
        last = (
            found.groupby("node")
            .tail(1)
            .set_index("node")
            .reindex(columns=["rise", "above_by_then"])
        )
        chances = dict(zip(last.index, last.to_numpy().tolist(), strict=True))
    if (found := tables.get("totals")) is not None:
        added = pd.DataFrame({name: panel.values[:, own].sum(axis=1) for name, own in sums.items()})
        totals = _cards(found, added, panel, chances, True)
    if len(table) and not (panel.classes or panel.static):
        nodes = _cards(table, values, panel, chances, forecast)
        nodes.sort(key=lambda card: -np.nan_to_num(card.chance, nan=-1))
    page = (
        templates()
        .get_template("page.html.jinja")
        .render(
            title=title,
            totals=totals,
            nodes=nodes[:MOST_CARDS],
            more=len(nodes[MOST_CARDS:]),
            forecast=forecast,
            ranked=bool(chances),
            warnings=warnings,
            pictures=pictures,
            about=about,
            size=f"0 0 {WIDTH} {HEIGHT}",
        )
    )
    write_text(folder / "report.html", page)
