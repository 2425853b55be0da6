"""The figure that a study minimises: a loss, pooled over cells."""

import numpy as np
import pandas as pd

from stgk_cli.data.series import variable_of
from stgk_cli.evaluation.losses import LOSSES, METRICS
from stgk_cli.evaluation.metrics import (
    as_figure,
    cell_losses,
    covered,
    number_or_none,
    objective_losses,
    pooled_key,
)
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.settings import Settings


def pooled(table: pd.DataFrame, loss: str) -> float:
    """Give a metric over all cells alike. It is NaN if it is undefined."""
    mean = objective_losses(table, loss).mean()
    return float(mean if has_labels(table) else as_figure(mean, LOSSES[loss]))


def skill(ours: float, naive: float) -> float | None:
    """Give the share of naive's loss that a model saves."""
    return number_or_none(1 - ours / naive) if naive > 0 else None


def metric_of(objective: str, metrics: Settings) -> str:
    """Name the key of metrics.json that holds an objective on the test cells."""
    if "accuracy" in metrics:
        return "error_rate"
    return pooled_key(METRICS[objective])


def stored_objective(metrics: Settings) -> float:
    """Give what a finished run minimises: its objective on the validation cells, if it has any."""
    objective = metrics["objective"]
    keys = [f"validation_{objective}", metric_of(objective, metrics)]
    if METRICS[objective].absolute_for_points:
        keys.append("mae_by_cell")
    return next((metrics[key] for key in keys if metrics.get(key) is not None), np.inf)


def by_horizon(table: pd.DataFrame, objective: str = "mae") -> pd.DataFrame | None:
    """Give horizons.csv: the errors at each lead, and pooled over the leads up to it."""
    if has_labels(table) or table.empty:
        return None
    leads = table["horizon"].astype(int)
    cells = leads.groupby(leads).size()

    def at_each_lead(name: str) -> pd.Series:
        return as_figure(
            cell_losses(table, METRICS[name].loss).groupby(leads).mean(), METRICS[name]
        )

    def up_to_each_lead(name: str) -> pd.Series:
        sums = cell_losses(table, METRICS[name].loss).groupby(leads).sum()
        return as_figure(sums.cumsum() / cells.cumsum(), METRICS[name])

    columns = {"cells": cells}
    columns |= {name: at_each_lead(name) for name in ("mae", "rmse", "mape", "crps")}
    columns["coverage95"] = covered(table).groupby(leads).mean()
    columns |= {f"{name}_up_to": up_to_each_lead(name) for name in ("mae", "rmse")}
    if objective not in columns:
        columns[objective] = at_each_lead(objective)
    return pd.DataFrame(columns).reset_index()


def by_variable_table(table: pd.DataFrame, naive: pd.DataFrame) -> pd.DataFrame | None:
    """Give variables.csv: each variable's figures in its own unit."""
    if "scale" not in table:
        return None
    rows = []
    for variable, positions in table.groupby(
        table["node"].map(variable_of), sort=False
    ).indices.items():
        part, naive_part = (x.iloc[positions].drop(columns="scale") for x in (table, naive))
        figures = {name: pooled(part, METRICS[name].loss) for name in ("mae", "rmse", "crps")}
        figures |= {"coverage95": covered(part).mean(), "naive_mae": pooled(naive_part, "absolute")}
        rows.append({"variable": variable, "cells": len(part), **figures})
    return pd.DataFrame(rows)
