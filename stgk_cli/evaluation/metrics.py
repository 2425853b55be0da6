"""Errors per window, and their means over windows."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stgk_cli.errors import InputError

LOSSES = ("absolute", "squared", "percentage", "crps", "log")


def cell_losses(table: pd.DataFrame, loss: str = "absolute") -> pd.Series:
    """NaN where the loss is undefined."""
    error = table["prediction"] - table["y"]
    match loss:
        case "absolute":
            return error.abs()
        case "squared":
            return error**2
        case "percentage":
            return (error / table["y"].where(table["y"] != 0)).abs()
        case "crps":
            return table["crps"]
        case "log":
            return -table["log_density"]
    raise InputError(f"The loss must be one of {', '.join(LOSSES)}.")


def by_window(table: pd.DataFrame) -> pd.DataFrame:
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
    means = {name: number_or_none(value) for name, value in windows.mean().items()}
    return {
        "mae": means.pop("mae"),
        "mae_ci95": half_width(windows["mae"]),
        "mape": means.pop("mape"),
        "mape_ci95": half_width(windows["mape"]),
        "mape_left_out": int((table["y"] == 0).sum()),
        **means,
    }
