"""What a forecast, a fill or a sample yields."""

from dataclasses import dataclass, field

import pandas as pd

from stgk_cli.models.base import Fit, Model


@dataclass(frozen=True, kw_only=True)
class Product:
    table: pd.DataFrame
    fit: Fit = field(default_factory=Fit)
    model: Model | None = None  # as it was fitted
    tables: dict[str, pd.DataFrame | None] = field(default_factory=dict)  # from joint paths


FILES = {"forecast": "forecast", "impute": "imputed", "sample": "samples"}  # by command
