"""The plots and the page of a forecast, a fill or a sample."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stgk_cli import __version__
from stgk_cli.capabilities import Capability
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import without_advice
from stgk_cli.evaluation.product import FILES, Product
from stgk_cli.planning.job import Job, Sampling
from stgk_cli.report.fill_page import write_fill_page
from stgk_cli.report.model_plots import forecast_map, model_plots
from stgk_cli.report.page import write_page
from stgk_cli.report.plots import maps, series
from stgk_cli.report.reports import Plot, save_all
from stgk_cli.report.warnings import of_record


def report_product(
    job: Job, folder: Path, product: Product, record: Sequence[str], notes: Sequence[str]
) -> list[str]:
    """Write the plots and the page. Give what the model has learned, in a line for the terminal.

    The `record` goes on top of the page, and the `notes` under its details.
    """
    data = job.data
    stem = FILES[job.command]
    forecast = job.command == "forecast"
    plots = [
        Plot(
            stem,
            "Some of the nodes",
            partial(
                _plot, job.command, job.sampling, data.panel, data.graph, data.unit, product.table
            ),
        )
    ]
    plots += forecast_map(job, product.table, data.panel, "")
    plots += model_plots(job, data.panel, product.fit, product.model)
    pictures = {
        x.name: section
        for x, section in zip(plots, save_all(folder, plots, job.plot_format), strict=True)
    }
    about = list(dict.fromkeys(notes))
    learned = [x.hint.splitlines()[0] for x in plots if x.name == "layers"]
    if job.sampling:
        return learned
    has_series = not (data.panel.classes or data.panel.static)
    if has_series:  # the page shows every node itself
        del pictures[stem]
    about.insert(
        0,
        f"By stgk {__version__} with {job.model.label}, from {data.name} up to "
        f"{data.panel.timeline.labels(data.panel.steps[-1:])[0]}. {data.credit}",
    )
    if forecast and Capability.PATHS not in job.model.offers:
        about.append(
            f"{job.model.label} has no joint distribution, so there are no totals or chances."
        )
    times = product.table["time"]
    title = (
        f"Forecast of {data.unit} to {times.iloc[-1]}"
        if forecast
        else f"Filled gaps in {data.unit}"
    )
    title = title.replace(" of value", "").replace(" in value", "")
    bad_record = of_record(job, product)
    write = write_fill_page if has_series and not forecast else write_page
    warned = [*bad_record, *job.cautions, *(f"{x}." for x in product.fit.warnings)]
    plain = [x for line in warned if (x := without_advice(line).removeprefix("Warning: "))]
    write(
        folder,
        job,
        product,
        pictures,
        title=job.title or title,
        unit="" if data.unit == "value" else data.unit,
        record=record if product.checked is not None else [],
        warnings=[x[0].upper() + x[1:] for x in plain],
        trusted=not bad_record,
        about=about,
        made=data.panel.timeline.labels(data.panel.steps[-1:])[0],
    )
    return learned


def _plot(
    command: str,
    sampling: Sampling | None,
    panel: Panel,
    graph: Graph,
    unit: str,
    table: pd.DataFrame,
) -> Figure:
    """Draw a forecast, a fill or a sample."""
    if panel.classes and not panel.static:  # drawn by their place in the alphabet
        drawn = "value" if command == "sample" else "prediction"
        table = table.assign(**{drawn: _positions(table[drawn], panel.classes)})
    if panel.static and command == "sample":
        draws = table[table["sample"] < 4].groupby("sample")["value"]
        return maps.maps(graph, {f"draw {k}": _positions(x, panel.classes) for k, x in draws})
    if panel.static:
        return maps.posterior(table, panel, graph, unit)
    if command != "sample":
        return series.predictions(table, panel, unit, command == "forecast")
    if sampling and sampling.source == "posterior":
        return series.draws(table, panel, unit)
    return series.draws(table, None, "prior draw")


def _positions(values: pd.Series, classes: tuple[str, ...]) -> np.ndarray:
    numeric = pd.api.types.is_numeric_dtype(values)
    return values.to_numpy() if numeric else pd.Index(classes).get_indexer(values) * 1.0
