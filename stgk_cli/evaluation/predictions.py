"""The long table of predictions, which all that follows a fit reads."""

import numpy as np
import pandas as pd

from stgk_cli.evaluation.splits import Split
from stgk_cli.models.predictives.base import Predictive, require_finite

CELL = ["window", "node", "time"]
COLUMNS = [*CELL, "horizon", "y", "prediction", "lower", "upper", "crps", "log_density", "pit"]


def score_window(window: int, split: Split, predictive: Predictive, seed: int) -> pd.DataFrame:
    uniform = np.random.default_rng([seed, window, 1]).random(len(split.y))
    summary, scores = predictive.summary(), predictive.score(split.y, uniform)
    require_finite(*scores.values())
    table = split.train.name_cells(split.cells)
    classes = np.array(split.train.classes, dtype=object)
    y = classes[split.y.astype(int)] if len(classes) else split.y
    return in_order(table.assign(window=window, horizon=split.horizon, y=y, **summary, **scores))


def has_labels(table: pd.DataFrame) -> bool:
    return not pd.api.types.is_numeric_dtype(table["y"])


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """With every column, empty or not. For classes, `probability` is the predicted one's."""
    return table.reindex(columns=COLUMNS + ["probability"] * ("y" in table and has_labels(table)))


def as_times(labels: pd.Series) -> pd.Series:
    """The `time` column as numbers or dates, for sorting and plotting."""
    numbers = pd.to_numeric(labels, errors="coerce")
    return numbers if numbers.notna().all() else pd.to_datetime(labels, format="ISO8601")
