"""The figure that a study minimises: a loss, pooled over cells."""

import numpy as np
import pandas as pd

from stgk_cli.evaluation.metrics import cell_losses, covered, number_or_none
from stgk_cli.evaluation.predictions import has_labels, levels_of
from stgk_cli.settings import Settings

OBJECTIVES = {
    "mae": "absolute",
    "rmse": "squared",
    "mape": "percentage",
    "crps": "crps",
    "wis": "wis",
}


def objective_losses(table: pd.DataFrame, loss: str) -> pd.Series:
    """Give each cell's loss. The CRPS and the WIS of a point prediction are its absolute error."""
    is_point = (
        table["lower"].isna().all()
        and not levels_of(table)
        and loss not in table.filter(like="wis")
    )
    plain = loss in ("crps", "wis") and (is_point or has_labels(table))
    return cell_losses(table, "absolute" if plain else loss)


def pooled(table: pd.DataFrame, loss: str) -> float:
    """Give the mean loss over cells, or for the squared loss its root. It is NaN if undefined."""
    mean = float(objective_losses(table, loss).mean())
    return float(np.sqrt(mean)) if loss == "squared" and not has_labels(table) else mean


def skill(ours: float, naive: float) -> float | None:
    """Give the share of naive's loss that a model saves."""
    return number_or_none(1 - ours / naive) if naive > 0 else None


def metric_of(objective: str, metrics: Settings) -> str:
    """Name the key of metrics.json that holds an objective on the test cells."""
    if "accuracy" in metrics:
        return "error_rate"
    return objective if objective == "wis" else f"{objective}_by_cell"


def by_horizon(table: pd.DataFrame) -> pd.DataFrame | None:
    """Give horizons.csv: the errors at each lead, and pooled over the leads up to it."""
    if has_labels(table) or table.empty:
        return None
    losses = pd.DataFrame(
        {x: cell_losses(table, OBJECTIVES[x]) for x in ("mae", "rmse", "mape", "crps")}
    )
    losses["coverage95"] = covered(table)
    leads = losses.groupby(table["horizon"].astype(int))
    means = leads.mean()
    cells = leads.size()
    up_to = leads[["mae", "rmse"]].sum().cumsum().div(cells.cumsum(), axis=0)
    means.insert(0, "cells", cells)
    return means.assign(
        rmse=np.sqrt(means["rmse"]), mae_up_to=up_to["mae"], rmse_up_to=np.sqrt(up_to["rmse"])
    ).reset_index()
