"""The commands as Python functions, on DataFrames. Nothing is written or logged."""

from dataclasses import dataclass

import pandas as pd

from stgk_cli import compat
from stgk_cli.data.series import split_series
from stgk_cli.errors import notices
from stgk_cli.evaluation.objectives import by_variable_table
from stgk_cli.evaluation.predictions import apart, rows_of
from stgk_cli.fitted import fill_of, forecast_of, path_keys, paths_of
from stgk_cli.planning.from_python import call_of, job_of
from stgk_cli.report import warnings
from stgk_cli.runs.windows import assess, on_device, run_windows
from stgk_cli.settings import Record, Settings

Config = Settings | None


@dataclass(frozen=True)
class BacktestResult:
    """What `backtest` returns: the contents of a run's files.

    Attributes:
        metrics: The figures of metrics.json, such as `mae` and `baseline_mae`.
        predictions: A row for each tested cell.
        windows: A row for each window, with its fitted parameters.
        quantiles: A column for each level, if the model has a distribution.
        coefficients: The covariates' effects, if there are any.
        weights: The members' weights, if there is a pool or a signal.
        totals: The forecasts of `dataset.total` and `dataset.groups`, if there are any.
        variables: Each variable's figures in its own unit, if there are several.

    Examples:
        >>> backtest(cases, config={"model": "naive"}).windows.shape[0]
        12
    """

    metrics: Record
    predictions: pd.DataFrame
    windows: pd.DataFrame
    quantiles: pd.DataFrame | None = None
    coefficients: pd.DataFrame | None = None
    weights: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    variables: pd.DataFrame | None = None


def backtest(
    data: pd.DataFrame, graph: pd.DataFrame | None = None, *, config: Config = None
) -> BacktestResult:
    """Test a model on windows of the data, as `stgk run` does.

    Args:
        data: A wide or long table of values, read as a file would be.
        graph: An edge list, a labelled matrix, or a table of positions.
        config: Keys of the command line, such as `{"kernel": "shek"}`. A DataFrame may stand for
            any path, and a class of your own for `kernel` or `model`.

    Returns:
        A `BacktestResult`, with the metrics and every prediction.

    Examples:
        >>> result = backtest(cases, borders, config={"backtest.windows": 2})
        >>> result.metrics["mae"] < result.metrics["baseline_mae"]
        True
    """
    job = job_of(call_of(data, graph, config), "run")
    with on_device(job) as device:
        results = assess(job, list(run_windows(job, {}, device)), device)
    for line in warnings.of_backtest(job, results):
        notices.warning(line)
    predictions, quantiles = apart(results.all_predictions)
    further = [quantiles, results.coefficients, results.weights, results.joined("totals")]
    further.append(
        by_variable_table(results.predictions, rows_of(results.baseline_predictions, "test"))
    )
    return BacktestResult(
        results.metrics,
        split_series(predictions),
        results.window_table(),
        *(None if table is None else split_series(table) for table in further),
    )


def forecast(
    data: pd.DataFrame, graph: pd.DataFrame | None = None, *, horizon: int, config: Config = None
) -> pd.DataFrame:
    """Fit on all the data, and forecast every node.

    Args:
        data: A wide or long table of values, read as a file would be.
        graph: An edge list, a labelled matrix, or a table of positions.
        horizon: The number of steps to forecast.
        config: Keys of the command line, such as `{"kernel": "shek"}`. A DataFrame may stand for
            any path, and a class of your own for `kernel` or `model`.

    Returns:
        A table of `node`, `time`, `prediction`, and the 95% interval's `lower` and `upper`. Its
        `.attrs` hold the fitted `parameters`, and the columns of quantiles.csv, totals.csv,
        chances.csv and weights.csv under those names.

    Examples:
        >>> forecast(cases, borders, horizon=4).shape
        (40, 5)
    """
    return forecast_of(
        job_of(call_of(data, graph, {**(config or {}), "horizon": horizon}), "forecast")
    )


@compat.also_named(values="data", edges="graph")
def paths(
    data: pd.DataFrame,
    graph: pd.DataFrame | None = None,
    *,
    horizon: int,
    draws: int = 100,
    config: Config = None,
) -> pd.DataFrame:
    """Draw whole futures, in which nodes and steps move together.

    Args:
        data: A wide or long table of values, read as a file would be.
        graph: An edge list, a labelled matrix, or a table of positions.
        horizon: The number of steps to forecast.
        draws: The number of paths.
        config: Keys of the command line, such as `{"kernel": "shek"}`. A DataFrame may stand for
            any path, and a class of your own for `kernel` or `model`.

    Returns:
        A table of `sample`, `node`, `time` and `value`, totals and groups included.

    Examples:
        >>> paths(cases, borders, horizon=2, draws=10).shape
        (200, 4)
    """
    keys = {**(config or {}), **path_keys(horizon, draws)}
    return paths_of(job_of(call_of(data, graph, keys), "forecast"))


def impute(
    data: pd.DataFrame, graph: pd.DataFrame | None = None, *, config: Config = None
) -> pd.DataFrame:
    """Fit on all the data, and fill every missing cell.

    Args:
        data: A wide or long table of values, read as a file would be.
        graph: An edge list, a labelled matrix, or a table of positions.
        config: Keys of the command line, such as `{"kernel": "shek"}`. A DataFrame may stand for
            any path, and a class of your own for `kernel` or `model`.

    Returns:
        A row for each missing cell, with the columns and `.attrs` of `forecast`.

    Examples:
        >>> list(impute(cases, borders))
        ['node', 'time', 'prediction', 'lower', 'upper']
    """
    return fill_of(job_of(call_of(data, graph, config), "impute"))
