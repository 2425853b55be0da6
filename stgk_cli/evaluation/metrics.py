"""Errors per window, and their means over windows."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stgk_cli.errors import InputError
from stgk_cli.evaluation.predictions import has_labels

FIGURES = (
    "mae",
    "mae_ci95",
    "mae_by_cell",
    "mape",
    "mape_ci95",
    "mape_left_out",
    "rmse",
    "crps",
    "nlpd",
    "coverage95",
)
LOSSES = ("absolute", "squared", "percentage", "crps", "log")


def cell_losses(table: pd.DataFrame, loss: str = "absolute") -> pd.Series:
    """NaN where the loss is undefined. For classes, an error is 1 if the label is wrong."""
    if has_labels(table) and loss in ("absolute", "squared", "percentage"):
        return (table["prediction"] != table["y"]).astype(float)
    match loss:
        case "absolute":
            return (table["prediction"] - table["y"]).abs()
        case "squared":
            return cell_losses(table) ** 2
        case "percentage":
            return cell_losses(table) / table["y"].where(table["y"] != 0).abs()
        case "crps":
            return table["crps"]
        case "log":
            return -table["log_density"]
    raise InputError(f"The loss must be one of {', '.join(LOSSES)}.")


def by_window(table: pd.DataFrame) -> pd.DataFrame:
    if has_labels(table):
        scores = {"accuracy": 1 - cell_losses(table), "nlpd": cell_losses(table, "log")}
        return pd.DataFrame(scores).groupby(table["window"]).mean()
    names = dict(zip(["mae", "rmse", "mape", "crps", "nlpd"], LOSSES, strict=True))
    cells = pd.DataFrame({metric: cell_losses(table, loss) for metric, loss in names.items()})
    covered = table["y"].between(table["lower"], table["upper"]).astype(float)
    cells["coverage95"] = covered.where(table["lower"].notna())
    windows = cells.groupby(table["window"]).mean()
    return windows.assign(rmse=np.sqrt(windows["rmse"]))


def number_or_none(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def half_width(values: pd.Series) -> float | None:
    """Of the 95% t interval for the mean."""
    count = values.count()
    return number_or_none(stats.t.ppf(0.975, count - 1) * values.sem()) if count > 1 else None


def summarise(table: pd.DataFrame) -> dict[str, Any]:
    windows = by_window(table)
    figures: dict[str, Any] = dict.fromkeys(FIGURES)
    for name, values in windows.items():
        figures[name] = number_or_none(values.mean())
        if name in ("mae", "mape", "accuracy"):
            figures[f"{name}_ci95"] = half_width(values)
    if "mape" in windows:
        figures["mae_by_cell"] = number_or_none(cell_losses(table).mean())
        figures["mape_left_out"] = int((table["y"] == 0).sum())
    return figures


def main_loss(metrics: dict[str, Any]) -> float | None:
    """The MAE, or for classes the error rate."""
    return 1 - metrics["accuracy"] if "accuracy" in metrics else metrics["mae"]
