"""Fitting on all the data, then forecasting, filling gaps or drawing samples."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.data.angles import TURN
from stgk_cli.data.panel import Cells
from stgk_cli.errors import InputError
from stgk_cli.evaluation.outlook import Outlook
from stgk_cli.evaluation.predictions import quantile_columns
from stgk_cli.evaluation.product import Product
from stgk_cli.hubs.submission import FINE_LEVELS
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.censored import Censored
from stgk_cli.planning.job import Job
from stgk_cli.runs.checking import check_fill
from stgk_cli.runs.replaying import replay
from stgk_cli.runs.windows import on_device

STEPS_AT_ONCE = 128
DRAWS_IN_PARTS = 2_000
COLUMNS = ["node", "time", "prediction", "lower", "upper"]


def _ahead(job: Job) -> np.ndarray:
    return job.data.panel.steps[-1] + np.arange(1, job.horizon + 1)


def trained(job: Job) -> tuple[Model, Fit]:
    """Fit the job's model to all the data, or give it the job's frozen fit."""
    model = job.model.build()
    panel = job.data.panel
    if job.frozen is None:
        return model, model.interpret(model.fit(panel))
    fitted_on, fit = job.frozen
    if job.model.solver is None:  # a baseline keeps what it learns in memory only
        fit = model.condition(fitted_on, fit)
    return model, replace(model.condition(panel, fit), parameters=fit.parameters)


def _predict(job: Job, cells: Cells) -> Product:
    """Fit the model, predict those cells, and check the predictions on known values."""
    panel = job.data.panel
    if not len(cells):
        return Product(table=pd.DataFrame(columns=COLUMNS))
    with on_device(job), job.model.blamed():
        model, fit = trained(job)
        if not (covered := model.covers(cells)).all():
            node, time = panel.name_cells(cells)[~covered].iloc[0]
            raise InputError(f"The file has no forecast for {node} at {time}, from this round.")
        predictive = model.predict(cells)
        checked = None
        if job.command == "impute":
            predictive, checked = check_fill(job, panel, fit, cells, predictive)
            if np.isfinite(ceilings := panel.ceilings_at(cells)).any():
                predictive = Censored(predictive, ceilings, panel.whole)
        summary = predictive.summary()
        fit = model.review(fit)
        if quantiles := quantile_columns(predictive, job.levels):
            summary |= {"horizon": np.ceil(cells.steps - panel.steps[-1]).astype(int), **quantiles}
        tables = _from_paths(job, model, predictive) if job.command == "forecast" else {}
        if job.hub and job.hub.asks("mean", "cdf") and quantiles:
            tables["fine"] = _fine_quantiles(job, model, predictive, cells)
        if job.command == "forecast":
            checked = replay(job, model, fit)
    table = panel.name_cells(cells).assign(**summary)
    return Product(
        table=table.reindex(columns=list(dict.fromkeys([*COLUMNS, *summary]))),
        fit=fit,
        model=model
        if job.command != "forecast" or Capability.ONE_PASS in job.model.offers
        else None,
        tables=tables,
        checked=checked,
    )


def _from_paths(job: Job, model: Model, predictive: Predictive) -> dict[str, pd.DataFrame | None]:
    """Give the tables that come from joint paths: totals, chances, paths and changes."""
    if Capability.PATHS not in job.model.offers:
        return {}
    if job.horizon > STEPS_AT_ONCE and not (job.paths or job.hub or job.thresholds is not None):
        return _step_by_step(job, model)
    outlook = Outlook(model, predictive, job.data.panel, _ahead(job), job.data.totals, job.seed)
    paths = outlook.paths(job.paths) if job.paths else None
    if paths is not None and (angles := job.data.panel.angles):
        paths["value"] = paths["value"].mask(paths["node"].isin(angles), paths["value"] % TURN)
    return {
        "totals": outlook.totals(job.levels),
        "chances": outlook.chances(job.thresholds),
        "paths": paths,
        "changes": outlook.changes(job.hub.changes) if job.hub and job.hub.changes else None,
    }


def _fine_quantiles(job: Job, model: Model, predictive: Predictive, cells: Cells) -> pd.DataFrame:
    """Give the quantiles from which a hub's means and probabilities are found."""
    panel = job.data.panel
    levels = FINE_LEVELS.tolist()
    table = panel.name_cells(cells).assign(
        horizon=np.ceil(cells.steps - panel.steps[-1]).astype(int)
    )
    table = table.join(pd.DataFrame(quantile_columns(predictive, levels)))
    if not (job.data.totals and Capability.PATHS in job.model.offers):
        return table
    totals = Outlook(model, predictive, panel, _ahead(job), job.data.totals, job.seed).totals(
        levels
    )
    return pd.concat([table, cast(pd.DataFrame, totals)[list(table)]], ignore_index=True)


def _step_by_step(job: Job, model: Model) -> dict[str, pd.DataFrame | None]:
    """Give the totals and the chances.

    Totals and the chances of a rise are of one step at a time, so a long horizon goes in parts.
    """
    panel = job.data.panel
    totals = []
    chances = []
    for steps in np.array_split(_ahead(job), -(-job.horizon // STEPS_AT_ONCE)):
        outlook = Outlook(
            model,
            model.predict(panel.all_nodes(steps)),
            panel,
            steps,
            job.data.totals,
            job.seed,
            DRAWS_IN_PARTS,
            DRAWS_IN_PARTS,
        )
        totals.append(outlook.totals(job.levels))
        chances.append(outlook.chances(None))
    return {
        "totals": pd.concat(totals, ignore_index=True) if job.data.totals else None,
        "chances": pd.concat(chances, ignore_index=True),
    }


def forecast(job: Job) -> Product:
    return _predict(job, job.data.panel.all_nodes(_ahead(job)))


def impute(job: Job) -> Product:
    return _predict(job, job.data.panel.cells(~job.data.panel.observed))


def sample(job: Job) -> Product:
    """Draw from the model's prior or posterior."""
    panel = job.data.panel
    asked = job.sampling
    assert asked, "only `sample` has its keys"
    steps = np.concatenate([panel.steps, _ahead(job)])
    if asked.source == "prior" and asked.steps:
        steps = np.arange(float(asked.steps + job.horizon))
    with on_device(job), job.model.blamed():
        model = job.model.build()
        rng = np.random.default_rng(job.seed)
        fit = model.fit(panel) if asked.source == "posterior" else model.assume(panel)
        draws = model.draw(steps, asked.source, asked.method, asked.draws, rng)
    cells = panel.name_cells(panel.all_nodes(steps))
    tables = [cells.assign(sample=number, value=draw.ravel()) for number, draw in enumerate(draws)]
    return Product(
        table=pd.concat(tables, ignore_index=True)[["sample", "node", "time", "value"]], fit=fit
    )
