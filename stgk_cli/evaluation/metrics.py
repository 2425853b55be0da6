"""Errors per window, and their means over windows."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stgk_cli.errors import require_choice
from stgk_cli.evaluation.losses import LOSSES, OF_CELLS, Metric
from stgk_cli.evaluation.predictions import along_circle, has_labels, levels_of
from stgk_cli.settings import Record

# The keys of metrics.json that every run has, even as null, in their released order.
FIGURES = (
    "mae",
    "mae_ci95",
    "mae_by_cell",
    "mape",
    "mape_ci95",
    "mape_left_out",
    "rmse",
    "rmse_by_cell",
    "mape_by_cell",
    "crps_by_cell",
    "crps",
    "nlpd",
    "coverage95",
    "coverage50",
    "wis",
    "wis_log",
)


def cell_losses(table: pd.DataFrame, loss: str = "absolute") -> pd.Series:
    """Give each cell's loss, or NaN where it is undefined. A wrong label has an error of 1."""
    require_choice("The loss", loss, LOSSES)
    metric = LOSSES[loss]
    if has_labels(table) and not metric.of_distribution:
        return (table["prediction"] != table["y"]).astype(float)
    losses = metric.of_cells(along_circle(table))
    return losses / table["scale"] ** metric.unit_power if "scale" in table else losses


def objective_losses(table: pd.DataFrame, loss: str) -> pd.Series:
    """Give each cell's loss. The CRPS and the WIS of a point prediction are its absolute error."""
    if not LOSSES[loss].absolute_for_points:
        return cell_losses(table, loss)
    has_scores = LOSSES[loss].needs_quantiles and loss in table
    is_point = table["lower"].isna().all() and not levels_of(table) and not has_scores
    return cell_losses(table, "absolute" if is_point or has_labels(table) else loss)


def as_figure(mean: Any, metric: Metric) -> Any:
    """Turn a mean loss, or several, into the metric's figure."""
    return np.sqrt(mean) if metric.rooted else mean


def covered(table: pd.DataFrame, lower: str = "lower", upper: str = "upper") -> pd.Series:
    """Give 1 for each value within its 95% interval, 0 for one outside, and NaN with none."""
    inside = along_circle(table)["y"].between(table[lower], table[upper]).astype(float)
    return inside.where(table[lower].notna())


def by_window(table: pd.DataFrame) -> pd.DataFrame:
    """Give each window's figures."""
    windows = table["window"]
    if has_labels(table):
        scores = {"accuracy": 1 - cell_losses(table), "nlpd": cell_losses(table, "log")}
        return pd.DataFrame(scores).groupby(windows).mean()
    figures = {
        metric.name: as_figure(cell_losses(table, metric.loss).groupby(windows).mean(), metric)
        for metric in OF_CELLS
        if metric.by_window
    }
    return pd.DataFrame(figures | {"coverage95": covered(table).groupby(windows).mean()})


def number_or_none(value: Any) -> float | None:
    """Give a number for JSON, which has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def half_width(values: pd.Series) -> float | None:
    """Give half the width of the 95% t interval for the mean."""
    count = values.count()
    return number_or_none(stdtrit(count - 1, 0.975) * values.sem()) if count > 1 else None


def summarise(table: pd.DataFrame) -> Record:
    """Give the figures of metrics.json for a predictions table."""
    figures: Record = dict.fromkeys(FIGURES)
    for name, values in by_window(table).items():
        figures[name] = number_or_none(values.mean())
        if name in ("mae", "mape", "accuracy"):
            figures[f"{name}_ci95"] = half_width(values)
    if has_labels(table):
        return figures | {"error_rate": number_or_none(cell_losses(table).mean())}

    for metric in OF_CELLS:
        if metric.objective or not metric.by_window:
            mean = cell_losses(table, metric.loss).mean()
            figures[pooled_key(metric)] = number_or_none(as_figure(mean, metric))
    if {"q0.25", "q0.75"} <= set(table):
        figures["coverage50"] = float(covered(table, "q0.25", "q0.75").mean())
    figures["mape_left_out"] = int((table["y"] == 0).sum())
    return figures


def pooled_key(metric: Metric) -> str:
    """Name the key of metrics.json that holds a metric over all test cells alike."""
    return f"{metric.name}_by_cell" if metric.by_window else metric.name


def summarise_totals(table: pd.DataFrame | None) -> Record:
    """Give the figures of the totals. One with a missing part is not scored."""
    if table is None:
        return {}
    table = table.dropna(subset="y")
    return {
        "total_wis": number_or_none(cell_losses(table, "wis").mean()),
        "total_coverage95": number_or_none(
            table["y"].between(table["lower"], table["upper"]).mean()
        ),
    }


def main_loss(metrics: Record) -> float | None:
    """Give the MAE, or for classes the error rate."""
    return 1 - metrics["accuracy"] if "accuracy" in metrics else metrics["mae"]
