"""What `mlflow.pyfunc.load_model` calls for a logged model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import INVALID_PARAMETER_VALUE

from stgk_cli.errors import InputError
from stgk_cli.fitted import FittedModel, load
from stgk_cli.runs.mlflow_model import CODE


@dataclass
class _Forecaster:
    """A fitted model with the method that MLflow calls."""

    model: FittedModel

    def predict(self, model_input: Any, params: Mapping[str, int] | None = None) -> pd.DataFrame:
        """Forecast from a table. With an empty one, forecast from the data of the fit."""
        try:
            horizon = int((params or {}).get("horizon", 1))
            return self.model.forecast(horizon, _table_of(model_input))
        except InputError as error:
            raise _BadRequest(str(error)) from error


class _BadRequest(MlflowException, InputError):
    """Bad input, which MLflow's server answers with the status 400 and our message."""

    def __init__(self, message: str) -> None:
        MlflowException.__init__(self, message, error_code=INVALID_PARAMETER_VALUE)


def _table_of(payload: Any) -> pd.DataFrame | None:
    """Take a table in any of MLflow's forms: a frame, columns by name, or a list of rows."""
    if payload is None or not len(payload):
        return None
    if isinstance(payload, np.ndarray):
        payload = payload.tolist()
    if isinstance(payload, list) and not all(isinstance(row, Mapping) for row in payload):
        raise InputError("Give the rows as objects, so that each value has its column's name.")
    try:
        return pd.DataFrame(payload)
    except ValueError as error:
        raise InputError(f"The input is no table: {error}.") from error


def _load_pyfunc(path: str) -> _Forecaster:
    """Load the model with the code that came with it, as MLflow's loader does for any model."""
    code = Path(path).with_name(CODE)
    return _Forecaster(load(path, code if code.is_dir() else None))
