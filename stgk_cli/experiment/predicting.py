"""Fitting on all the data, then forecasting, filling gaps or drawing samples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.datasets.panel import Cells, Panel
from stgk_cli.experiment.backtest import on_device
from stgk_cli.experiment.settle import Job
from stgk_cli.models.base import Fit

COLUMNS = ["node", "time", "prediction", "lower", "upper"]


@dataclass
class Product:
    table: pd.DataFrame
    fit: Fit = field(default_factory=Fit)


def _all_nodes(panel: Panel, steps: np.ndarray) -> Cells:
    size = len(panel.nodes)
    return Cells(np.tile(np.arange(size), len(steps)), np.repeat(steps, size))


def _ahead(job: Job) -> np.ndarray:
    return job.data.panel.steps[-1] + np.arange(1, job.config["horizon"] + 1)


def _predict(job: Job, cells: Cells) -> Product:
    panel = job.data.panel
    if not len(cells):
        return Product(pd.DataFrame(columns=COLUMNS))
    with on_device(job):
        model = job.build_model()
        fit = model.fit(panel)
        summary = model.predict(cells).summary()
    table = panel.name_cells(cells).assign(**summary)
    return Product(table.reindex(columns=list(dict.fromkeys([*COLUMNS, *summary]))), fit)


def forecast(job: Job) -> Product:
    return _predict(job, _all_nodes(job.data.panel, _ahead(job)))


def impute(job: Job) -> Product:
    return _predict(job, job.data.panel.cells(~job.data.panel.observed))


def sample(job: Job) -> Product:
    panel, options = job.data.panel, job.config["sample"]
    steps = np.concatenate([panel.steps, _ahead(job)])
    rng = np.random.default_rng(job.config["seed"])
    with on_device(job):
        model: Any = job.build_model()
        if options["source"] == "posterior":
            fit = model.fit(panel)
            draws = model.draw_posterior(steps, options["method"], options["draws"], rng)
        else:
            if options["steps"]:
                steps = np.arange(float(options["steps"] + job.config["horizon"]))
            fit = model.assume(panel)
            draws = model.draw_prior(steps, options["method"], options["draws"], rng)
    cells = panel.name_cells(_all_nodes(panel, steps))
    tables = [cells.assign(sample=number, value=draw.ravel()) for number, draw in enumerate(draws)]
    return Product(pd.concat(tables, ignore_index=True)[["sample", "node", "time", "value"]], fit)
