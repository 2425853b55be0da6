"""Forecasts, filled gaps and samples, each into a folder of its own."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stgk_cli.errors import harmless
from stgk_cli.evaluation.results import coefficient_table, weight_table
from stgk_cli.jobs.job import Job
from stgk_cli.report import terminal
from stgk_cli.report.plots import maps, series, style
from stgk_cli.runs import predicting
from stgk_cli.runs.model_plots import forecast_map, model_plots
from stgk_cli.runs.predicting import Product
from stgk_cli.runs.run import describe_job, folder_for, save_submission
from stgk_cli.store.parameters import write_parameters

FILES = {"forecast": "forecast", "impute": "imputed", "sample": "samples"}


def produce(job: Job, path: Path | None) -> tuple[Path, Product]:
    """Returns the CSV file and what it holds."""
    about, stem = describe_job(job, [], None), FILES[job.command]
    folder = folder_for(job, path, about)
    with folder.claimed(about, job.config), folder.running():
        with terminal.progress(f"{job.command} {job.model.label}", 1) as advance:
            product = getattr(predicting, job.command)(job)
            advance()
        folder.save_table(stem, product.table)
        save_submission(job, folder, product.table)
        fits = {0: product.fit}
        folder.save_those(coefficients=coefficient_table(fits), weights=weight_table(fits))
        if product.fit.parameters:
            write_parameters(folder.path, product.fit, job.config, job.data.panel.nodes)
        if len(product.table) and job.report:
            with harmless("The plots"):
                style.save(folder.path / "plots" / f"{stem}.png", lambda: _plot(job, product))
                plots = forecast_map(job, product.table, job.data.panel, "The forecast")
                for plot in plots + model_plots(job, job.data.panel, product.fit, product.model):
                    plot.save(folder.path)
                    product.remarks += plot.hint.splitlines()[:1] * (plot.name == "layers")
        folder.mark("finished")
    return folder.path / f"{stem}.csv", product


def _plot(job: Job, product: Product) -> Figure:
    data, table = job.data, product.table
    if data.panel.classes and not data.panel.static:  # drawn by their place in the alphabet
        drawn = "value" if job.command == "sample" else "prediction"
        table = table.assign(**{drawn: _positions(table[drawn], data.panel.classes)})
    if data.panel.static and job.command == "sample":
        draws = table[table["sample"] < 4].groupby("sample")["value"]
        return maps.maps(
            data.graph, {f"draw {k}": _positions(x, data.panel.classes) for k, x in draws}
        )
    if data.panel.static:
        return maps.posterior(table, data.panel, data.graph, data.unit)
    if job.command != "sample":
        return series.predictions(table, data.panel, data.unit, job.command == "forecast")
    if job.sampling and job.sampling.source == "posterior":
        return series.draws(table, data.panel, data.unit)
    return series.draws(table, None, "prior draw")


def _positions(values: pd.Series, classes: tuple[str, ...]) -> np.ndarray:
    numeric = pd.api.types.is_numeric_dtype(values)
    return values.to_numpy() if numeric else pd.Index(classes).get_indexer(values) * 1.0
