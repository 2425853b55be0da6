"""The commands as Python functions, on DataFrames. Nothing is written or logged."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from stgk_cli import compat
from stgk_cli.config import composing
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.objects import as_option
from stgk_cli.config.overrides import prepare, render
from stgk_cli.config.schema import GROUPS
from stgk_cli.errors import Ambiguity, InputError, notices
from stgk_cli.evaluation.predictions import apart
from stgk_cli.evaluation.product import Product
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import require_used, resolve_job
from stgk_cli.report import warnings
from stgk_cli.runs import predicting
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

    Example:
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


def _without_frames(settings: Record) -> tuple[Record, dict[str, pd.DataFrame]]:
    """The DataFrames within a list of signals or `hub.changes`, and the settings without them."""
    settings, frames = dict(settings), {}
    if isinstance(settings.get("dataset.signals"), pd.DataFrame):
        settings["dataset.signals"] = [settings["dataset.signals"]]
    for key in ("dataset.signals", "hub.changes"):
        if isinstance(given := settings.get(key), list | dict):
            settings[key] = own = given.copy()
            for name, value in given.items() if isinstance(given, dict) else enumerate(given):
                if isinstance(value, pd.DataFrame):
                    frames[f"{key}.{name}"], own[name] = value, "a DataFrame"
    return settings, frames


def _job(command: str, data: pd.DataFrame, graph: pd.DataFrame | None, config: Config) -> Job:
    frames = {"dataset": data} if graph is None else {"dataset": data, "graph": graph}
    settings = {group: "auto" if group == "graph" else "file" for group in frames} | dict(
        config or {}
    )
    frames = {f"{group}.path": frame for group, frame in frames.items()}
    settings, nested = _without_frames(settings)
    frames |= nested | {key: x for key, x in settings.items() if isinstance(x, pd.DataFrame)}
    settings = {key: x for key, x in settings.items() if not isinstance(x, pd.DataFrame)}
    classes = {
        group: x for group in ("kernel", "model") if isinstance(x := settings.get(group), type)
    }
    options = [as_option(group, made, settings) for group, made in classes.items()]
    for option in options:
        own = [f"{option.group}.{x}" for x in ["parameters", *getattr(option.code, "bound", ())]]
        settings = {k: x for k, x in settings.items() if k not in own}
        settings[option.group] = option.name
    catalog = Catalog(settings.pop("config_dir", None), *options)
    overrides = [f"{key}={x if key in GROUPS else render(x)}" for key, x in settings.items()]
    call = composing.as_call(composing.compose(prepare(overrides, catalog=catalog), catalog))
    try:
        job = resolve_job(replace(call, frames=frames), command)
    except Ambiguity as ambiguity:
        raise InputError(
            f"{ambiguity}\nIf that is what you mean, add to config: {ambiguity.cure}"
        ) from None
    require_used(settings, [job.config])
    return job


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

    Example:
        >>> result = backtest(cases, borders, config={"backtest.windows": 2})
        >>> result.metrics["mae"] < result.metrics["baseline_mae"]
        True
    """
    job = _job("run", data, graph, config)
    with on_device(job) as device:
        results = assess(job, list(run_windows(job, {})), device)
    for line in warnings.of_backtest(job, results):
        notices.warning(line)
    predictions, quantiles = apart(results.all_predictions)
    return BacktestResult(
        results.metrics,
        predictions,
        results.window_table(),
        quantiles,
        results.coefficients,
        results.weights,
        results.joined("totals"),
    )


def _table(job: Job, product: Product) -> pd.DataFrame:
    for line in warnings.of_product(job, product.table, product.fit):
        notices.warning(line)
    table, quantiles = apart(product.table)
    table.attrs["parameters"] = product.fit.parameters
    if product.fit.coefficients:
        table.attrs["coefficients"] = product.fit.coefficients
    if product.fit.weights:
        table.attrs["weights"] = product.fit.weights
    others = product.tables | {"record": product.record, "links": product.links}
    for name in ("totals", "chances", "record", "links"):
        if (own := others.get(name)) is not None:
            table.attrs[name] = own.to_dict("list")
    if quantiles is not None:  # as plain lists, since pandas compares attrs when it joins tables
        table.attrs["quantiles"] = quantiles.to_dict("list")
    return table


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

    Example:
        >>> forecast(cases, borders, horizon=4).shape
        (40, 5)
    """
    job = _job("forecast", data, graph, {**(config or {}), "horizon": horizon})
    return _table(job, predicting.forecast(job))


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

    Example:
        >>> paths(cases, borders, horizon=2, draws=10).shape
        (200, 4)
    """
    if draws < 1:
        raise InputError("draws must be at least 1.")
    job = _job("forecast", data, graph, {**(config or {}), "horizon": horizon, "paths": draws})
    _table(job, product := predicting.forecast(job))
    table: Any = product.tables["paths"]
    return table.astype({"sample": int, "node": str, "time": str})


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

    Example:
        >>> list(impute(cases, borders))
        ['node', 'time', 'prediction', 'lower', 'upper']
    """
    job = _job("impute", data, graph, config)
    return _table(job, predicting.impute(job))
