"""One self-contained HTML page for a run, or for a comparison, and the plots in it."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.predictions import rows_of
from stgk_cli.evaluation.results import Results
from stgk_cli.reading.graphs.polygons import Areas
from stgk_cli.report import parameters, wording
from stgk_cli.report.plots import areas, errors, maps, quantiles, series, style
from stgk_cli.runtime.background import Task
from stgk_cli.runtime.files import write_text
from stgk_cli.settings import Settings


@dataclass
class Section:
    """A part of a report, under one heading."""

    heading: str
    rows: Sequence[Sequence[str]] = ()
    lines: Sequence[str] = ()
    image: str = ""


@dataclass
class Plot:
    """A plot that is yet to be drawn."""

    name: str
    heading: str
    draw: Callable[[], Any]
    hint: str = ""
    portable: bool = True  # it can be drawn without TensorFlow, and so in another process

    def save(self, folder: Path, render: Callable[[], dict[str, bytes]]) -> Section:
        path = folder / "plots" / f"{self.name}.png"
        if (image := style.keep(path, render)) is None:
            return Section(self.heading, (), ["This plot could not be drawn."])
        return Section(self.heading, (), self.hint.splitlines(), base64.b64encode(image).decode())


def save_all(folder: Path, plots: Sequence[Plot], plot_format: str) -> list[Section]:
    """Save the plots. This process draws from the first on, and the helper from the last."""
    offered = [k for k in range(1, len(plots))[::-1] if plots[k].portable]
    renders = [partial(style.render, plot.draw, plot_format) for plot in plots]
    tasks = {k: Task(renders[k]) for k in offered}
    return [
        plot.save(
            folder, tasks[k].result if k in tasks and not tasks[k].take_back() else renders[k]
        )
        for k, plot in enumerate(plots)
    ]


def templates() -> Environment:
    return Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)


def write_report(folder: Path, title: str, sections: Sequence[Section]) -> None:
    page = templates().get_template("report.html.jinja").render(title=title, sections=sections)
    write_text(folder / "report.html", page)


def write_run_report(
    folder: Path,
    about: Settings,
    results: Results,
    remarks: Sequence[str],
    plots: Sequence[Plot],
    plot_format: str = "png",
) -> None:
    """Write a backtest's report."""
    name = about["name"]
    settings = about["settings"].items()
    config = [[key, str(value)[:300]] for key, value in settings if value is not None]
    sections = [
        Section("Errors", wording.run_rows(name, results), remarks),
        *_parameters(results),
        *_coefficients(results),
        *save_all(folder, plots, plot_format),
        Section("Windows", wording.frame_rows(results.window_table())),
        Section("Config", [["key", "value"], *config]),
    ]
    write_report(folder, f"{name} on {about['experiment']}", sections)


def _parameters(results: Results) -> list[Section]:
    if not (results.fitted and (fit := results.fitted[-1].fit).intervals):
        return []
    rows = parameters.parameter_rows(replace(fit, parameters=fit.scalars), ())
    lines = parameters.reading_lines(fit) + parameters.white_noise_warning(fit)
    return [Section("The last fit's parameters", rows, lines)]


def _coefficients(results: Results) -> list[Section]:
    if (table := results.coefficients) is None:
        return []
    last = table[table["window"] == table["window"].max()].drop(columns="window")
    hint = (
        "In the last window, with 95% intervals: the change per unit of each covariate, in the "
        "log rate of counts, or else in the values after dataset.transform."
    )
    return [Section("Coefficients", wording.frame_rows(last), [hint])]


def run_plots(
    name: str, results: Results, panel: Panel, graph: Graph, unit: str, shapes: Areas | None
) -> list[Plot]:
    """List the plots that a backtest's results allow."""
    table = results.predictions
    step = panel.timeline.describe_step()
    measure = "error rate" if panel.classes else f"MAE, {style.short(unit)}"
    plots = [] if panel.classes else [_against_truth(table, panel, unit)]
    if panel.static:
        first = table[table["window"] == table["window"].min()]
        heading = "The first split: predictions at its test nodes, and the data elsewhere"
        plots.append(Plot("posterior", heading, partial(maps.posterior, first, panel, graph, unit)))
    tables = {name: table, "naive": rows_of(results.baseline_predictions, "test")}
    by_time = partial(errors.by_horizon_and_window, tables, measure, step)
    by_node = cell_losses(table).groupby(table["node"]).mean().reindex(graph.nodes)
    on_graph = partial(maps.maps, graph, {measure: by_node.to_numpy()})
    plots += [
        Plot("errors", "Where the errors fall", by_time),
        Plot(
            "nodes",
            "Error by node",
            partial(areas.choropleths, shapes, {measure: by_node}) if shapes else on_graph,
        ),
    ]
    plots += quantile_plots(results)
    if table["pit"].notna().all():
        hint = "A U shape means that the intervals are too narrow, and a hump too wide."
        plots.append(Plot("calibration", "Calibration", partial(errors.calibration, table), hint))
    return plots


def quantile_plots(results: Results) -> list[Plot]:
    if not (results.metrics["wis"] and results.metrics["baseline_wis"]):
        return []
    naive = rows_of(results.baseline_predictions, "test")
    draw = partial(quantiles.relative_scores, results.predictions, naive)
    hint = "Below 1 it beats flatline. A window stands at its first forecast time."
    return [Plot("relative_wis", "The weighted interval score over flatline's", draw, hint)]


def _against_truth(table: pd.DataFrame, panel: Panel, unit: str) -> Plot:
    """Make the plot of some predictions against their true values."""
    plot = partial(Plot, "predictions", "Predictions against the truth")
    if panel.static:
        return plot(partial(errors.against_truth, table, unit), "The first 300 tested.")
    forecasts = table["horizon"].max() > 0
    windows = table.groupby("window")["time"].agg(set)
    # Overlapping bands would hide each other, so keep the last windows that share no time.
    shown: list[int] = []
    covered: set[str] = set()
    for window, times in windows.iloc[::-1].items():
        if not times & covered and len(shown) < (6 if forecasts else 1):
            shown.append(window)
            covered |= times
    rows = table[table["window"].isin(shown)]
    note = f"Up to six nodes, in window {', '.join(map(str, sorted(shown)))}."
    return plot(partial(series.predictions, rows, panel, unit, forecasts), note)
