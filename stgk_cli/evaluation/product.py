"""What a forecast, a fill or a sample yields."""

from dataclasses import dataclass, field

import pandas as pd

from stgk_cli.evaluation.checks import record_of
from stgk_cli.models.base import Fit, Model


@dataclass(frozen=True, kw_only=True)
class Product:
    """The result of a forecast, a fill or a sample."""

    table: pd.DataFrame
    fit: Fit = field(default_factory=Fit)
    model: Model | None = None  # as it was fitted
    tables: dict[str, pd.DataFrame | None] = field(default_factory=dict)  # from joint paths
    checked: pd.DataFrame | None = None  # its predictions of known values, with naive's beside them

    @property
    def record(self) -> pd.DataFrame | None:
        """What record.csv holds."""
        if self.checked is None:
            return None
        if "total" not in self.checked:
            return record_of(self.checked, ["node"], "cells")
        return record_of(
            self.checked.sort_values(["total", "horizon"], kind="stable"),
            ["node", "horizon"],
            "forecasts",
        )

    @property
    def links(self) -> pd.DataFrame | None:
        return pd.DataFrame(self.fit.links) if self.fit.links else None


FILES = {"forecast": "forecast", "impute": "imputed", "sample": "samples"}  # by command
