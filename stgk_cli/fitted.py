"""A fitted model to hold: to forecast with, to read, to save and to load."""

import html
import os
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

from stgk_cli import compat
from stgk_cli.config import composing
from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.saved import on_top_of
from stgk_cli.config.schema import KEY_TYPES, check_values
from stgk_cli.data.series import split_series
from stgk_cli.errors import InputError, describe_error, notices
from stgk_cli.evaluation.predictions import apart
from stgk_cli.evaluation.product import Product
from stgk_cli.loading.data import load_data
from stgk_cli.planning.from_python import call_of, with_advice
from stgk_cli.planning.job import Job
from stgk_cli.planning.refitting import like_the_fitted, pinned
from stgk_cli.planning.resolving import require_used, resolve_job
from stgk_cli.report import warnings
from stgk_cli.report.parameters import parameter_table, reading_lines, white_noise_warning
from stgk_cli.runs import predicting
from stgk_cli.runs.mlflow_model import FILE, FOLDER, snapshot_of
from stgk_cli.runs.saved import saved_run
from stgk_cli.runs.snapshot import Snapshot, read_snapshot, write_snapshot
from stgk_cli.runs.windows import on_device
from stgk_cli.settings import Record, Settings

PathLike = str | os.PathLike[str]


def as_table(job: Job, product: Product) -> pd.DataFrame:
    """Give a product's table with its other outputs in `attrs`, and give its warnings."""
    for line in warnings.of_product(job, product):
        notices.warning(line)
    table, quantiles = apart(product.table)
    table = split_series(table)
    table.attrs["parameters"] = product.fit.parameters
    if product.fit.coefficients:
        table.attrs["coefficients"] = product.fit.coefficients
    if product.fit.weights:
        table.attrs["weights"] = split_series(
            pd.DataFrame(product.fit.weights, dtype=object)
        ).to_dict("list")
    others = product.tables | {"record": product.record, "links": product.links}
    for name in ("totals", "chances", "record", "links"):
        if (other := others.get(name)) is not None:
            table.attrs[name] = split_series(other).to_dict("list")
    if quantiles is not None:  # as plain lists, since pandas compares attrs when it joins tables
        table.attrs["quantiles"] = split_series(quantiles).to_dict("list")
    return table


class FittedModel:
    """A model with its parameters, its graph and the data that it was fitted to.

    It comes from `fit` or `load`. Its methods fit nothing: they condition on the data, or on new
    data for the same nodes and step.

    Args:
        snapshot: What was fitted, and to what.
        call: The config as it was composed.

    Examples:
        >>> model = fit(cases, borders)
        >>> model.forecast(2, cases[:-10]).shape
        (20, 5)
    """

    def __init__(self, snapshot: Snapshot, call: Call) -> None:
        self._snapshot = snapshot
        self._call = pinned(call, snapshot.config)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, in the units that the kernel sees: its `estimate`, the 95%
        interval's `lower` and `upper`, and whether it was `learned` and ended `at_bound`. The
        interval is blank where the data does not determine it."""
        return parameter_table(self._snapshot.fit, self._snapshot.data.panel.nodes)

    @property
    def log_marginal_likelihood(self) -> float | None:
        """That of the training values after `dataset.transform`, if the model has one."""
        return self._snapshot.fit.log_marginal_likelihood

    def _job(self, command: str, data: pd.DataFrame | None, keys: Settings) -> Job:
        fitted_data = self._snapshot.data
        with with_advice():
            new, fitted_on = (
                (fitted_data, fitted_data.panel)
                if data is None
                else like_the_fitted(data, fitted_data, self._call)
            )
        check_values(keys)
        call = replace(self._call.with_keys(keys), overridden=self._call.overridden | set(keys))
        return replace(resolve_job(call, command, new), frozen=(fitted_on, self._snapshot.fit))

    def forecast(self, horizon: int, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Forecast every node, as the function `forecast` does.

        Args:
            horizon: The number of steps to forecast.
            data: A table to forecast from, in place of the fitted one.

        Returns:
            A table of `node`, `time`, `prediction`, `lower` and `upper`.
        """
        return forecast_of(self._job("forecast", data, {"horizon": horizon}))

    def impute(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Fill every missing cell, as the function `impute` does.

        Args:
            data: A table to fill, in place of the fitted one.

        Returns:
            A row for each missing cell.
        """
        return fill_of(self._job("impute", data, {}))

    def paths(
        self, horizon: int, draws: int = 100, data: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Draw whole futures, as the function `paths` does.

        Args:
            horizon: The number of steps to forecast.
            draws: The number of paths.
            data: A table to forecast from, in place of the fitted one.

        Returns:
            A table of `sample`, `node`, `time` and `value`.
        """
        return paths_of(self._job("forecast", data, path_keys(horizon, draws)))

    def save(self, path: PathLike) -> None:
        """Write one file for `load`. It holds the values and the graph too, and no pickle.

        Args:
            path: The file to write.
        """
        write_snapshot(Path(path).expanduser(), self._snapshot)

    def _heading(self) -> list[str]:
        config = self._snapshot.config
        panel = self._snapshot.data.panel
        fit = self._snapshot.fit
        first, last = panel.timeline.labels(panel.steps[[0, -1]])
        name = config["kernel" if "kernel" in config else "model"]["name"]
        transform = fit.choices.transform or config["dataset"]["transform"]
        size = f"{len(panel.nodes):,} nodes × {len(panel.steps):,} steps"
        lines = [f"FittedModel: {name} on {size}, {first} to {last}, transform {transform}"]
        if self.log_marginal_likelihood is not None:
            lines.append(f"Log marginal likelihood: {self.log_marginal_likelihood:,.2f}")
        return lines + reading_lines(fit) + white_noise_warning(fit)

    def __repr__(self) -> str:
        return "\n".join(
            [
                *self._heading(),
                *(
                    [self.parameters.to_string(max_rows=40, na_rep="")]
                    if len(self.parameters)
                    else []
                ),
            ]
        )

    def _repr_html_(self) -> str:
        table = self.parameters.to_html(max_rows=40, na_rep="", float_format="{:.4g}".format)
        return f"<p>{'<br>'.join(map(html.escape, self._heading()))}</p>{table}"


def forecast_of(job: Job) -> pd.DataFrame:
    return as_table(job, predicting.forecast(job))


def fill_of(job: Job) -> pd.DataFrame:
    return as_table(job, predicting.impute(job))


def path_keys(horizon: int, draws: int) -> Record:
    if draws < 1:
        raise InputError("draws must be at least 1.")
    return {"horizon": horizon, "paths": draws}


def paths_of(job: Job) -> pd.DataFrame:
    product = predicting.forecast(job)
    as_table(job, product)
    return split_series(cast(pd.DataFrame, product.tables["paths"])).astype(
        {"sample": int, "node": str, "time": str}
    )


def _fitted(call: Call) -> FittedModel:
    """Fit for forecasts, or for filling if the data or the model has no future."""
    with with_advice():
        ahead = call.with_keys({"horizon": call.config.horizon or 1})
        data = load_data(ahead)
        fills = (
            data.panel.static
            or call.config.solver.name == "spectral"
            or call.config.model.links
            or "gaps" in call.option("model").traits.get("needs", ())
        )
        job = (
            resolve_job(call, "impute")
            if fills
            else resolve_job(ahead, "forecast", data, predicting=False)
        )
    require_used(call.typed, [job.config])
    with on_device(job), job.model.blamed():
        found = predicting.trained(job)[1]
    for line in warnings.of_fit(job, found):
        notices.warning(line)
    return FittedModel(snapshot_of(job, found), call)


def fit(
    data: pd.DataFrame, graph: pd.DataFrame | None = None, *, config: Settings | None = None
) -> FittedModel:
    """Fit a model to all the data, and keep it.

    Args:
        data: A wide or long table of values, read as a file would be.
        graph: An edge list, a labelled matrix, or a table of positions.
        config: Keys of the command line, such as `{"kernel": "shek"}`. A DataFrame may stand for
            any path, and a class of your own for `kernel` or `model`.

    Returns:
        A `FittedModel`.

    Examples:
        >>> list(fit(cases, borders).parameters)
        ['estimate', 'lower', 'upper', 'learned', 'at_bound']
    """
    return _fitted(call_of(data, graph, config))


def _saved_call(config: Settings, about: Settings, config_dir: PathLike | None) -> Call:
    """Compose a stored config as `--from` does, without the outputs that it asked for."""
    catalog = Catalog(str(config_dir) if config_dir else None)
    outputs = (
        "hub",
        "threshold",
        "paths",
        "horizon",
        "backtest",
        "sample",
        "plot_times",
        "device",
        "title",
    )
    saved = compat.repeated(
        {k: x for k, x in config.items() if k not in outputs}, about, [], catalog
    )
    overrides = on_top_of(saved, ["report=false"], catalog)
    call = composing.as_call(composing.compose(overrides, catalog), [], saved["derived"])
    return replace(call, stand_ins=compat.stand_ins(about))


def _from_file(path: Path, config_dir: PathLike | None) -> FittedModel:
    snapshot = read_snapshot(path)
    try:
        # The data is in the file, so a data set's own code is not needed.
        dataset = snapshot.config["dataset"]
        kept = {key: x for key, x in dataset.items() if f"dataset.{key}" in KEY_TYPES}
        config = snapshot.config | {"dataset": kept | {"name": "file"}}
        model = FittedModel(snapshot, _saved_call(config, snapshot.about, config_dir))
        _require_whole(model)
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path} is damaged, or was edited ({describe_error(error)}). Fit or save it again."
        ) from error
    return model


def _require_whole(model: FittedModel) -> None:
    """Look up now all that the model's methods will, so that damage shows when it is loaded."""
    snapshot = model._snapshot
    model._heading()
    if snapshot.config["model"]["name"] == "gp":
        learned = snapshot.config["kernel"].get("learn", ())
        is_blend = snapshot.config["model"].get("blend")  # whose members learn apart
        if not is_blend and (lost := set(learned) - set(snapshot.fit.parameters)):
            raise KeyError(min(lost))


def load(source: PathLike, config_dir: PathLike | None = None) -> FittedModel:
    """Load a fitted model. No code is run from the source.

    A backtest gives the parameters of its last window. A run from an earlier release has no copy of
    its data, which is then read from where its config says.

    Args:
        source: A run's folder, an MLflow run id, or a file that `FittedModel.save` wrote.
        config_dir: The folder of your own kernels, if the model uses one.

    Returns:
        A `FittedModel`.

    Examples:
        >>> fit(cases, borders).save("model.stgk")
        >>> load("model.stgk").forecast(1).shape
        (10, 5)
    """
    path = Path(source).expanduser()
    for file in (path, path / FILE):
        if file.is_file() and file.name != "config.yaml":
            return _from_file(file, config_dir)
    with saved_run(str(source)) as run:
        if (file := run.path / FOLDER / FILE).is_file():
            return _from_file(file, config_dir)
        if not (run.path / "parameters.json").is_file():
            raise InputError(f"{source} holds no fitted Gaussian process.")
        call = _saved_call(run.config(), run.about() if run.exists() else {}, config_dir)
        made = _fitted(call.with_keys({"model.parameters": str(run.path)}))._snapshot
        learned = dict.fromkeys(
            [
                *made.config["kernel"].get("learn", ()),
                *(["noise"] if made.config["model"]["learn_noise"] else []),
            ]
        )
        return FittedModel(replace(made, fit=replace(made.fit, intervals=learned)), call)
