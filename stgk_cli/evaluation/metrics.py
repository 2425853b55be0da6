"""Errors per window, and their means over windows."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stgk_cli.errors import InputError
from stgk_cli.evaluation.predictions import has_labels, levels_of
from stgk_cli.settings import Record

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
LOSSES = ("absolute", "squared", "percentage", "crps", "log")
BY_CELL = ("wis", "wis_log")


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
        case "wis" | "wis_log" | "total_wis":
            # Naive's table has flatline's scores, and not its quantiles.
            return table[loss] if loss in table else _interval_scores(table, loss == "wis_log")
        case "log":
            return -table["log_density"]
    raise InputError(f"The loss must be one of {', '.join([*LOSSES, *BY_CELL])}.")


def _interval_scores(table: pd.DataFrame, logged: bool) -> pd.Series:
    """The weighted interval score: twice the mean pinball loss over the levels."""
    levels = levels_of(table)
    if not levels or (logged and (table["y"] < 0).any()):
        return pd.Series(np.nan, table.index)
    values = table[list(levels)].to_numpy(float)
    y = table[["y"]].to_numpy(float)
    excess = np.log1p(y) - np.log1p(np.maximum(values, 0.0)) if logged else y - values
    pinball = excess * (np.array(list(levels.values())) - (excess < 0))
    return pd.Series(2 * pinball.mean(axis=1), table.index)


def covered(table: pd.DataFrame) -> pd.Series:
    """Give 1 for each value within its 95% interval, 0 for one outside, and NaN with none."""
    inside = table["y"].between(table["lower"], table["upper"]).astype(float)
    return inside.where(table["lower"].notna())


def by_window(table: pd.DataFrame) -> pd.DataFrame:
    if has_labels(table):
        scores = {"accuracy": 1 - cell_losses(table), "nlpd": cell_losses(table, "log")}
        return pd.DataFrame(scores).groupby(table["window"]).mean()
    names = dict(zip(["mae", "rmse", "mape", "crps", "nlpd"], LOSSES, strict=True))
    cells = pd.DataFrame({metric: cell_losses(table, loss) for metric, loss in names.items()})
    cells["coverage95"] = covered(table)
    windows = cells.groupby(table["window"]).mean()
    return windows.assign(rmse=np.sqrt(windows["rmse"]))


def number_or_none(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def half_width(values: pd.Series) -> float | None:
    """Of the 95% t interval for the mean."""
    count = values.count()
    return number_or_none(stdtrit(count - 1, 0.975) * values.sem()) if count > 1 else None


def summarise(table: pd.DataFrame) -> Record:
    windows = by_window(table)
    figures: Record = dict.fromkeys(FIGURES)
    for name, values in windows.items():
        figures[name] = number_or_none(values.mean())
        if name in ("mae", "mape", "accuracy"):
            figures[f"{name}_ci95"] = half_width(values)
    if "mape" in windows:
        for name, loss in {"mae": "absolute", "mape": "percentage", "crps": "crps"}.items():
            figures[f"{name}_by_cell"] = number_or_none(cell_losses(table, loss).mean())
        figures["rmse_by_cell"] = number_or_none(np.sqrt(cell_losses(table, "squared").mean()))
        # As the hubs have it, these are means over cells.
        figures |= {x: number_or_none(cell_losses(table, x).mean()) for x in BY_CELL}
        if {"q0.25", "q0.75"} <= set(table):
            figures["coverage50"] = float(table["y"].between(table["q0.25"], table["q0.75"]).mean())
        figures["mape_left_out"] = int((table["y"] == 0).sum())
    else:
        figures["error_rate"] = number_or_none(cell_losses(table).mean())
    return figures


def summarise_totals(table: pd.DataFrame | None) -> Record:
    """A total with a missing part is not scored."""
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
    """The MAE, or for classes the error rate."""
    return 1 - metrics["accuracy"] if "accuracy" in metrics else metrics["mae"]
