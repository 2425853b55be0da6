"""What a backtest yields."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.predictions import COLUMNS, has_labels
from stgk_cli.evaluation.significance import Significance
from stgk_cli.models.base import Fit


def _no_predictions() -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS, dtype=float)


@dataclass
class WindowResult:
    window: int
    status: str  # ok, failed or empty
    seconds: float = 0.0
    fit_seconds: float = 0.0
    fit: Fit = field(default_factory=Fit)
    predictions: pd.DataFrame = field(default_factory=_no_predictions)
    cause: str = ""


@dataclass
class Results:
    windows: list[WindowResult]
    metrics: dict[str, Any] = field(default_factory=dict)
    baseline: dict[str, Any] = field(default_factory=dict)  # naive's metrics
    baseline_predictions: pd.DataFrame = field(default_factory=_no_predictions)
    test: Significance = field(default_factory=lambda: Significance(0))  # against naive

    @property
    def fitted(self) -> list[WindowResult]:
        return [window for window in self.windows if window.status == "ok"]

    @property
    def failed(self) -> list[WindowResult]:
        return [window for window in self.windows if window.status == "failed"]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        tables = [window.predictions for window in self.fitted]
        return pd.concat(tables, ignore_index=True) if tables else _no_predictions()

    def window_table(self) -> pd.DataFrame:
        rows = [
            {
                "window": window.window,
                "status": window.status,
                "mae": None
                if has_labels(window.predictions)
                else cell_losses(window.predictions).mean(),
                "log_marginal_likelihood": window.fit.log_marginal_likelihood,
                "iterations": window.fit.iterations,
                "seconds": round(window.seconds, 4),
                **window.fit.scalars,
                **{key: x for key, x in window.fit.choices.items() if isinstance(x, str)},
            }
            for window in self.windows
        ]
        notes = [window.cause or "; ".join(window.fit.flags) for window in self.windows]
        return pd.DataFrame(rows).astype({"iterations": "Int64"}).assign(note=notes)
