"""The long table of predictions, which all that follows a fit reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.evaluation.splits import Split
from stgk_cli.models.predictives.base import Columns, Predictive, require_finite
from stgk_cli.models.predictives.quantiles import level_of

CELL = ["window", "node", "time"]
COLUMNS = [*CELL, "horizon", "y", "prediction", "lower", "upper", "crps", "log_density", "pit"]


def quantile_columns(predictive: Predictive, levels: Sequence[float]) -> Columns:
    """None at a level that the model says nothing about."""
    values: Any = predictive.quantiles(levels).T if len(levels) else []
    known = {f"q{level:.10f}".rstrip("0"): x for level, x in zip(levels, values, strict=True)}
    known = {name: column for name, column in known.items() if not np.isnan(column).all()}
    require_finite(*known.values())
    return known


def levels_of(table: pd.DataFrame) -> dict[str, float]:
    """Its columns of quantiles."""
    return {name: level for name in table if (level := level_of(name))}


def score_window(
    window: int, split: Split, predictive: Predictive, seed: int, levels: Sequence[float] = ()
) -> pd.DataFrame:
    """The predictions table, and after it a column for each level."""
    uniform = np.random.default_rng([seed, window, 1]).random(len(split.y))
    summary = predictive.summary()
    scores = predictive.score(split.y, uniform)
    if "log_density" in scores:  # a value that the model rules out has none, and the run says so
        ruled_out = (split.y < 0) & np.isneginf(scores["log_density"])
        require_finite(*(column[~ruled_out] for column in scores.values()))
        scores["log_density"] = np.where(ruled_out, np.nan, scores["log_density"])
    classes = np.array(split.train.classes, dtype=object)
    y = classes[split.y.astype(int)] if len(classes) else split.y
    own = {"window": window, "horizon": split.horizon, "y": y, **summary, **scores}
    if split.validation is not None:
        own["split"] = np.where(split.validation, "validation", "test")
    named = dict(split.train.name_cells(split.cells).items())
    return in_order(pd.DataFrame(named | own | quantile_columns(predictive, levels)))


def rows_of(table: pd.DataFrame, split: str) -> pd.DataFrame:
    """Give the `test` or the `validation` rows. Without validation, all rows are test rows."""
    if "split" not in table:
        return table if split == "test" else table[:0]
    return table[table["split"] == split].drop(columns="split").reset_index(drop=True)


def has_labels(table: pd.DataFrame) -> bool:
    return not pd.api.types.is_numeric_dtype(table["y"])


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """With every column, empty or not. For classes, `probability` is the predicted one's."""
    extra = ["probability"] if "y" in table and has_labels(table) else list(levels_of(table))
    return table.reindex(columns=COLUMNS + ["split"] * ("split" in table) + extra)


def apart(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """What predictions.csv or forecast.csv holds, and what quantiles.csv does, if there is one."""
    if not (levels := list(levels_of(table))):
        return table, None
    keys = [name for name in (*CELL, "horizon") if name in table]
    rest = table.drop(columns=levels + ["horizon"] * ("window" not in table))
    return rest, table[keys + levels]


def as_times(labels: pd.Series) -> pd.Series:
    """The `time` column as numbers or dates, for sorting and plotting."""
    numbers = pd.to_numeric(labels, errors="coerce")
    return numbers if numbers.notna().all() else pd.to_datetime(labels, format="ISO8601")
