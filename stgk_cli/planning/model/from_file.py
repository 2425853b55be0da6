"""Planning `model=file`, for a hub's forecasts or for a plain table of predictions."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, notices
from stgk_cli.hubs.placing import read_submissions
from stgk_cli.hubs.submitted import Submitted
from stgk_cli.loading.data import Data
from stgk_cli.loading.predictions import holds_predictions, place_predictions
from stgk_cli.models.base import Model
from stgk_cli.models.baselines.predicted import Predicted
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.workload import Workload
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import from_frame
from stgk_cli.store.run_folder import RunFolder


def plan_file(call: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    """Plan `model=file`, from a table of predictions or a hub's submissions."""
    source = call.frames.get("model.path", call.config.model.path)
    if source is None:
        raise InputError(
            "model=file needs the predictions: add model.path=predictions.csv, or a hub's "
            "model-output/MODEL."
        )
    if workload.command == "sample" or data.panel.classes:
        raise InputError(
            "model=file holds predictions of numbers. For samples or classes, use model=gp."
        )
    make: Callable[[], Model]
    path = None if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    if path and (in_run := RunFolder(path).file_of("predictions.csv")).is_file():
        path = in_run
    table = None
    if path is None:
        table = from_frame(source, "the predictions")
    elif not path.is_dir():
        table = read_table(path, {}, "model")
    if table and holds_predictions(table):
        placed = place_predictions(table, data.panel, workload.horizon)
        if (levels := list(placed)[1:]) and not set(call.config.quantiles) <= set(levels):
            notices.warning(
                "The file lacks some of `quantiles`, and so has no WIS. For one, give every "
                f"run quantiles=[{','.join(map(str, levels))}]."
            )
        digest = hashlib.sha256(placed.reset_index().to_numpy(float).tobytes()).hexdigest()
        make = partial(Predicted, placed)
        recorded = {"path": path and str(path.resolve()), "_source_": digest[:16]}
    elif not workload.horizon:
        raise InputError(
            "A hub's file holds forecasts. For gaps, give the columns node, time and prediction."
        )
    else:
        arguments, recorded = read_submissions(call.arguments("model"), call, data.panel)
        if not workload.backtest:  # a forecast is of the latest version
            del arguments["versions"]
        make = partial(Submitted, **arguments)
    return ModelPlan(label="file", make=make, sections={"model": {"name": "file", **recorded}})
