"""The long table of predictions, which all that follows a fit reads."""

import numpy as np
import pandas as pd

from stgk_cli.evaluation.splits import Split
from stgk_cli.models.predictive import Predictive, require_finite

CELL = ["window", "node", "time"]
COLUMNS = [*CELL, "horizon", "y", "prediction", "lower", "upper", "crps", "log_density", "pit"]


def score_window(window: int, split: Split, predictive: Predictive, seed: int) -> pd.DataFrame:
    uniform = np.random.default_rng([seed, window, 1]).random(len(split.y))
    summary, scores = predictive.summary(), predictive.score(split.y, uniform)
    require_finite(*scores.values())
    table = split.train.name_cells(split.cells)
    table = table.assign(window=window, horizon=split.horizon, y=split.y, **summary, **scores)
    return table.reindex(columns=COLUMNS)


def as_times(labels: pd.Series) -> pd.Series:
    """The `time` column as numbers or dates, for sorting and plotting."""
    numbers = pd.to_numeric(labels, errors="coerce")
    return numbers if numbers.notna().all() else pd.to_datetime(labels, format="ISO8601")
