"""The long table of predictions, which all that follows a fit reads."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.angles import nearest_turn
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.data.series import variable_of
from stgk_cli.evaluation.splits import Split
from stgk_cli.models.predictives.base import Columns, Predictive, require_finite
from stgk_cli.models.predictives.quantiles import level_of

CELL = ["window", "node", "time"]
COLUMNS = [*CELL, "horizon", "y", "prediction", "lower", "upper", "crps", "log_density", "pit"]
# For several variables, each series' standard deviation in training; and 1 for a direction.
UNIT_COLUMNS = ["scale", "angle"]


def quantile_columns(predictive: Predictive, levels: Sequence[float]) -> Columns:
    """Give a column for each level, but for those that the model says nothing about."""
    values: Any = predictive.quantiles(levels).T if len(levels) else []
    known = {f"q{level:.10f}".rstrip("0"): x for level, x in zip(levels, values, strict=True)}
    known = {name: column for name, column in known.items() if not np.isnan(column).all()}
    require_finite(*known.values())
    return known


def levels_of(table: pd.DataFrame) -> dict[str, float]:
    """Give the table's columns of quantiles, each with its level."""
    return {name: level for name in table if (level := level_of(name))}


def interval_scores(table: pd.DataFrame, logged: bool = False) -> pd.Series:
    """Give each cell's weighted interval score: twice the mean pinball loss over the levels."""
    levels = levels_of(table)
    if not levels or (logged and (table["y"] < 0).any()):
        return pd.Series(np.nan, table.index)
    values = table[list(levels)].to_numpy(float)
    y = table[["y"]].to_numpy(float)
    excess = np.log1p(y) - np.log1p(np.maximum(values, 0.0)) if logged else y - values
    pinball = excess * (np.array(list(levels.values())) - (excess < 0))
    return pd.Series(2 * pinball.mean(axis=1), table.index)


def unit_columns(train: Panel, cells: Cells) -> Columns:
    """Give the columns that say how the errors at some cells are to be measured."""
    columns = {}
    if len(train.variables) > 1:
        columns["scale"] = _spreads(train)[cells.nodes]
    if train.angles:
        columns["angle"] = train.is_angle[cells.nodes].astype(int)
    return columns


def _spreads(panel: Panel) -> np.ndarray:
    """Give each series' standard deviation, or its variable's where it has none."""
    values = panel.values
    if panel.angles:
        mean = np.angle(np.nansum(np.exp(1j * np.radians(values)), axis=0), deg=True)
        values = nearest_turn(values, mean, panel.is_angle)
    spreads = (
        pd.DataFrame(values).std(ddof=0).where(np.fmax.reduce(values) > np.fmin.reduce(values))
    )
    usual = spreads.groupby([variable_of(node) for node in panel.nodes]).transform("median")
    return spreads.fillna(usual).fillna(1.0).to_numpy()


def along_circle(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table with each true direction by the number closest to its prediction."""
    if "angle" not in table:
        return table
    return table.assign(y=nearest_turn(table["y"], table["prediction"], table["angle"]))


def score_window(
    window: int, split: Split, predictive: Predictive, seed: int, levels: Sequence[float] = ()
) -> pd.DataFrame:
    """Give one window's predictions table, and after it a column for each level."""
    return score_windows({window: split}, split.cells, predictive, seed, levels)


def score_windows(
    splits: Mapping[int, Split],
    cells: Cells,
    predictive: Predictive,
    seed: int,
    levels: Sequence[float],
) -> pd.DataFrame:
    """Give the table of several windows, whose `cells` have one `predictive` between them."""
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for window, split in splits.items():
        parts["window"].append(np.full(len(split.y), window))
        parts["horizon"].append(split.horizon)
        parts["y"].append(split.y)
        parts["uniform"].append(np.random.default_rng([seed, window, 1]).random(len(split.y)))
        if split.validation is not None:
            parts["split"].append(np.where(split.validation, "validation", "test"))
        for name, column in unit_columns(split.train, split.cells).items():
            parts[name].append(column)
    columns = {name: np.concatenate(arrays) for name, arrays in parts.items()}

    summary = predictive.summary()
    truth = columns["y"]
    if "angle" in columns:
        truth = nearest_turn(truth, summary["prediction"], columns["angle"])
    scores = predictive.score(truth, columns.pop("uniform"))
    if "log_density" in scores:  # a value that the model rules out has none, and the run says so
        ruled_out = (truth < 0) & np.isneginf(scores["log_density"])
        require_finite(*(column[~ruled_out] for column in scores.values()))
        scores["log_density"] = np.where(ruled_out, np.nan, scores["log_density"])
    if classes := split.train.classes:
        columns["y"] = np.array(classes, dtype=object)[truth.astype(int)]
    named = dict(split.train.name_cells(cells).items())
    quantiles = quantile_columns(predictive, levels)
    return in_order(pd.DataFrame(named | columns | summary | scores | quantiles))


def rows_of(table: pd.DataFrame, split: str) -> pd.DataFrame:
    """Give the `test` or the `validation` rows. Without validation, all rows are test rows."""
    if "split" not in table:
        return table if split == "test" else table[:0]
    return table[table["split"] == split].drop(columns="split").reset_index(drop=True)


def has_labels(table: pd.DataFrame) -> bool:
    """Tell whether the values are class labels, and not numbers."""
    return not pd.api.types.is_numeric_dtype(table["y"])


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Put every column in its place. For classes, `probability` is that of the predicted one."""
    optional = [name for name in ("split", *UNIT_COLUMNS) if name in table]
    extra = ["probability"] if "y" in table and has_labels(table) else list(levels_of(table))
    return table.reindex(columns=COLUMNS + optional + extra)


def apart(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Split a table into what predictions.csv or forecast.csv holds, and its quantiles."""
    if not (levels := list(levels_of(table))):
        return table, None
    keys = [name for name in (*CELL, "horizon") if name in table]
    rest = table.drop(columns=levels + (["horizon"] if "window" not in table else []))
    return rest, table[keys + levels]


def as_times(labels: pd.Series) -> pd.Series:
    """Read the `time` column as numbers or dates, for sorting and plotting."""
    numbers = pd.to_numeric(labels, errors="coerce")
    return numbers if numbers.notna().all() else pd.to_datetime(labels, format="ISO8601")
