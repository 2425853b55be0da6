"""The table of metrics. A new metric is a row here, which all files, tests and plots then read.

The command line lists their names, so this loads neither NumPy nor pandas.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True, kw_only=True)
class Metric:
    """A loss for each cell of a predictions table, and how cells are combined and shown."""

    name: str  # in `objective`, and in the files
    loss: str  # in `stgk compare --loss`
    heading: str
    of_cells: Callable[[DataFrame], Series]  # NaN where it is undefined
    rooted: bool = False  # the figure is the root of the mean loss
    of_distribution: bool = False  # it needs more than a point prediction
    needs_quantiles: bool = False
    absolute_for_points: bool = False  # it is the absolute error where the prediction is a point
    objective: bool = True  # a study can minimise it
    by_window: bool = False  # metrics.json averages windows, and has NAME_by_cell for the cells
    of_totals: bool = False
    unit_power: int = 1  # the loss is in this power of the values' unit


def _absolute(table: DataFrame) -> Series:
    return (table["prediction"] - table["y"]).abs()


def _percentage(table: DataFrame) -> Series:
    return _absolute(table) / table["y"].where(table["y"] != 0).abs()


def _symmetric_percentage(table: DataFrame) -> Series:
    size = table["y"].abs() + table["prediction"].abs()
    return 2 * _absolute(table) / size.where(size != 0, 1.0)


def _interval_score(table: DataFrame, column: str, logged: bool = False) -> Series:
    from stgk_cli.evaluation.predictions import interval_scores

    # Naive's table has flatline's scores, and not its quantiles.
    return table[column] if column in table else interval_scores(table, logged)


_ROWS = (
    Metric(name="mae", loss="absolute", heading="MAE", of_cells=_absolute, by_window=True),
    Metric(
        name="rmse",
        loss="squared",
        heading="RMSE",
        of_cells=lambda table: _absolute(table) ** 2,
        rooted=True,
        unit_power=2,
        by_window=True,
    ),
    Metric(
        name="mape",
        loss="percentage",
        heading="MAPE",
        of_cells=_percentage,
        by_window=True,
        unit_power=0,
    ),
    Metric(
        name="crps",
        loss="crps",
        heading="CRPS",
        of_cells=lambda table: table["crps"],
        of_distribution=True,
        absolute_for_points=True,
        by_window=True,
    ),
    Metric(
        name="nlpd",
        loss="log",
        heading="NLPD",
        of_cells=lambda table: -table["log_density"],
        unit_power=0,
        of_distribution=True,
        objective=False,
        by_window=True,
    ),
    Metric(
        name="wis",
        loss="wis",
        heading="WIS",
        of_cells=partial(_interval_score, column="wis"),
        of_distribution=True,
        needs_quantiles=True,
        absolute_for_points=True,
    ),
    Metric(
        name="wis_log",
        loss="wis_log",
        heading="log WIS",
        of_cells=partial(_interval_score, column="wis_log", logged=True),
        unit_power=0,
        of_distribution=True,
        needs_quantiles=True,
        objective=False,
    ),
    Metric(
        name="total_wis",
        loss="total_wis",
        heading="totals' WIS",
        of_cells=partial(_interval_score, column="total_wis"),
        of_distribution=True,
        needs_quantiles=True,
        objective=False,
        of_totals=True,
    ),
    Metric(
        name="smape", loss="smape", heading="sMAPE", of_cells=_symmetric_percentage, unit_power=0
    ),
)

METRICS = {metric.name: metric for metric in _ROWS}
LOSSES = {metric.loss: metric for metric in _ROWS}
OBJECTIVES = {metric.name: metric.loss for metric in _ROWS if metric.objective}
OF_CELLS = [metric for metric in _ROWS if not metric.of_totals]
OF_QUANTILES = tuple(metric.name for metric in OF_CELLS if metric.needs_quantiles)
# What a leaderboard can show: the metrics, and some figures that are no losses.
SHOWN = {metric.name: metric.heading for metric in OF_CELLS}
SHOWN |= {"coverage95": "95% cover", "seconds": "seconds", "peak_gb": "peak GB"}
