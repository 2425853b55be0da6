"""What `mlflow.pyfunc.load_model` calls for a logged model."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from stgk_cli.fitted import FittedModel, load


@dataclass
class _Forecaster:
    model: FittedModel

    def predict(
        self, model_input: pd.DataFrame | None, params: Mapping[str, int] | None = None
    ) -> pd.DataFrame:
        """Forecast from a table. With an empty one, forecast from the data of the fit."""
        given = model_input is not None and len(model_input)
        return self.model.forecast(
            int((params or {}).get("horizon", 1)), model_input if given else None
        )


def _load_pyfunc(path: str) -> _Forecaster:
    return _Forecaster(load(path))
