"""One self-contained page for a forecast, for a reader who runs no command."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stgk_cli.data.series import variable_of
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.data.totals import totals_of
from stgk_cli.evaluation.product import Product
from stgk_cli.planning.job import Job
from stgk_cli.report.charts import HEIGHT, WIDTH, chart
from stgk_cli.report.reports import Section, templates
from stgk_cli.report.wording import number, percent
from stgk_cli.runtime.files import write_text

HISTORY = 26
MOST_POINTS = 104  # steps
MOST_CARDS = 10_000


class Entry(NamedTuple):
    """A cell of the table."""

    text: str = "–"
    note: str = ""
    value: float = -np.inf  # to sort by


@dataclass(kw_only=True)
class Card:
    """A place: its row of the table, and its chart."""

    name: str
    figures: list[Entry]
    shapes: dict[str, str]  # SVG paths, by their class
    labels: tuple[str, str, str, str]  # the top and bottom values, and the first and last times
    chance: float = np.nan


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else number(value, 3)


def _predicted(columns: Mapping[str, np.ndarray], row: int) -> Entry:
    bounds = " to ".join(_rounded(columns[x][row]) for x in ("lower", "upper") if x in columns)
    return Entry(_rounded(columns["prediction"][row]), bounds, columns["prediction"][row])


def _chance(value: float, note: str = "") -> Entry:
    return Entry(note=note) if np.isnan(value) else Entry(percent(value), note, value)


class _Cards:
    """Makes the cards of a job's nodes and totals."""

    def __init__(self, job: Job, product: Product) -> None:
        self.job = job
        self.forecast = job.command == "forecast"
        panel = job.data.panel
        self.values = dict(zip(panel.nodes, panel.values.T, strict=True)) | totals_of(
            panel.values, job.data.totals
        )
        grid = np.union1d(panel.steps, panel.steps[-1] + np.arange(job.horizon + 1))
        self.labels = dict(zip(grid, panel.timeline.labels(grid), strict=True))
        chances = product.tables.get("chances")
        self.chances = (
            {}
            if chances is None
            else chances.groupby("node").tail(1).set_index("node").to_dict("index")
        )
        self.thresholds = (
            {} if job.thresholds is None else dict(zip(self.values, job.thresholds, strict=True))
        )
        self.year = self._year()

    def _year(self) -> int:
        """Give the steps in a year, which for days are whole weeks, or 0 if none is to be drawn."""
        panel = self.job.data.panel
        line = panel.timeline
        if not (self.forecast and isinstance(line, Calendar)) or (panel.steps % 1).any():
            return 0
        if line.months or line.weekdays:
            return 12 // line.months if line.months else 260
        return round(364 * DAY / line.spacing) if line.spacing >= DAY else 0

    def _latest(self, known: np.ndarray) -> Entry:
        """Give a node's latest value. A value from before the last step is shown with its date."""
        if not (seen := np.flatnonzero(~np.isnan(known))).size:
            return Entry(note="no data")
        date = self.labels[self.job.data.panel.steps[seen[-1]]]
        return Entry(
            _rounded(known[seen[-1]]),
            f"on {date}" if seen[-1] < len(known) - 1 else "",
            known[seen[-1]],
        )

    def _figures(self, name: str, columns: Mapping[str, np.ndarray], count: int) -> list[Entry]:
        """Give the figures that a node's card shows."""
        figures = [
            self._latest(self.values[name]),
            _predicted(columns, 0),
            *([_predicted(columns, -1)] if count > 1 else []),
        ]
        if self.chances:
            figures.append(_chance(self.chances[name]["rise"]))
        if self.thresholds:
            limit = self.thresholds[name]
            figures.append(
                _chance(
                    self.chances[name]["above_by_then"],
                    "" if np.isnan(limit) else f"over {_rounded(limit)}",
                )
            )
        return figures

    def headings(self, times: pd.Series) -> list[str]:

        ends = list(dict.fromkeys(x.replace("T", " ") for x in times.iloc[[0, -1]]))
        return [
            "Latest",
            *ends,
            *(["Chance to rise"] if self.chances else []),
            *(["Chance to pass"] if self.thresholds else []),
        ]

    def of(self, table: pd.DataFrame) -> list[Card]:
        """Make a card for each node of a table of forecasts."""
        panel = self.job.data.panel
        labels = self.labels
        steps = table["time"].map({label: step for step, label in labels.items()}).to_numpy(float)
        columns = table.filter(["prediction", "lower", "upper", "q0.25", "q0.75"]).dropna(
            axis="columns"
        )
        arrays = {name: x.to_numpy(float) for name, x in columns.items()}
        cards = []
        for name, every in table.groupby("node", sort=False).indices.items():
            known = self.values[name]
            stop = len(panel.steps)
            length = min(max(HISTORY, 3 * len(every)), MOST_POINTS)

            shown = slice(max(0, stop - length), stop)
            rows = every[steps[every] >= panel.steps[shown][0]]
            at_rows = {key: x[rows] for key, x in arrays.items()}
            then = (
                np.append(panel.steps[shown], steps[rows]).astype(int)
                - int(panel.steps[0])
                - self.year
            )
            last_year = (
                np.where((then >= 0) & (then < len(known)), known.take(then, mode="clip"), np.nan)
                if self.year
                else np.zeros(0)
            )
            shapes, top, bottom = chart(
                panel.steps[shown],
                known[shown],
                steps[rows],
                at_rows,
                last_year,
                self.thresholds.get(name, np.nan),
            )
            ends = (
                labels[panel.steps[shown][0]],
                labels[max(panel.steps[shown][-1], steps[rows[-1]])],
            )
            cards.append(
                Card(
                    name=self.job.data.labels.get(name, name),
                    figures=self._figures(name, at_rows, len(every)),
                    shapes=shapes,
                    labels=(top, bottom, *ends),
                    chance=self.chances.get(name, {}).get("rise", np.nan),
                )
            )
        return cards


def write_page(
    folder: Path, job: Job, product: Product, pictures: Mapping[str, Section], **texts: object
) -> None:
    """Write report.html. Of the `pictures`, the maps come first. `texts` are the template's."""
    cards = _Cards(job, product)
    panel = job.data.panel
    totals = product.tables.get("totals")
    nodes = (
        cards.of(product.table)
        if len(product.table) and not (panel.classes or panel.static)
        else []
    )
    nodes.sort(key=lambda card: -np.nan_to_num(card.chance, nan=-1))
    by_variable: dict[str, list[Card]] = {}
    for card in nodes[:MOST_CARDS]:
        by_variable.setdefault(variable_of(card.name), []).append(card)
    page = (
        templates()
        .get_template("page.html.jinja")
        .render(
            totals=[] if totals is None else cards.of(totals),
            nodes=nodes[:MOST_CARDS],
            by_variable=dict(sorted(by_variable.items())),
            more=len(nodes[MOST_CARDS:]),
            headings=cards.headings(product.table["time"]),
            forecast=cards.forecast,
            ranked=bool(cards.chances),
            drawn={kind for card in nodes for kind in card.shapes},
            maps=[x for name, x in pictures.items() if name.startswith("map")],
            pictures=[x for name, x in pictures.items() if not name.startswith("map")],
            size=f"0 0 {WIDTH} {HEIGHT}",
            **texts,
        )
    )
    write_text(folder / "report.html", page)
