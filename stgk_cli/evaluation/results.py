"""What a backtest yields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from stgk_cli.evaluation.losses import OBJECTIVES, OF_QUANTILES
from stgk_cli.evaluation.metrics import cell_losses, number_or_none, summarise, summarise_totals
from stgk_cli.evaluation.objectives import pooled, skill
from stgk_cli.evaluation.predictions import COLUMNS, has_labels, rows_of
from stgk_cli.evaluation.significance import Significance, compare_tables
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.models.base import Fit, Model
from stgk_cli.settings import Record

UNTESTED = Significance(0)


def _no_predictions() -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS, dtype=float)


def coefficient_table(fits: Mapping[int, Fit]) -> pd.DataFrame | None:
    """Give each window's coefficients, if there are covariates."""
    rows = [[k, name, *x] for k, fit in fits.items() for name, x in fit.coefficients.items()]
    if not rows:
        return None
    return pd.DataFrame(rows, columns=["window", "covariate", "estimate", "lower", "upper"])


def weight_table(fits: Mapping[int, Fit]) -> pd.DataFrame | None:
    """Give each window's weights, if the forecast has several members."""
    parts = [
        {"window": [window] * len(fit.weights["node"]), **fit.weights}
        for window, fit in fits.items()
        if fit.weights
    ]
    if not parts:
        return None
    columns = {name: list(chain.from_iterable(x[name] for x in parts)) for name in parts[0]}
    return pd.DataFrame(columns | {"lead": pd.array(np.array(columns["lead"], float), "Int64")})


def _test_keys(prefix: str, test: Significance) -> Record:
    return {
        f"{prefix}_statistic": test.statistic,
        f"{prefix}_p_value": test.p_value,
        f"{prefix}_p_robust": test.p_robust,
    }


@dataclass
class WindowResult:
    """One window's fit and predictions, which is also what a checkpoint holds."""

    window: int
    status: str  # ok, failed or empty
    seconds: float = 0.0
    fit_seconds: float = 0.0
    fit: Fit = field(default_factory=Fit)
    predictions: pd.DataFrame = field(default_factory=_no_predictions)
    cause: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # `totals` and `changes`
    device: str | None = None  # that it ran on, if that is known
    lacking: int = 0  # the test cells that a file has no prediction for
    model: Model | None = field(
        default=None, repr=False, compare=False
    )  # as the last window left it

    @property
    def notes(self) -> str:
        """Why the window has no result, or else all that its fit has to tell."""
        if self.cause:
            return self.cause
        notices = [*self.fit.flags, *self.fit.at_bounds, *self.fit.warnings]
        return "; ".join(str(notice) for notice in notices)


def share_out(table: pd.DataFrame, windows: Sequence[WindowResult]) -> None:
    """Give each window its rows of their joined table, so that the cells are in memory once."""
    stop = 0
    for window in windows:
        start = stop
        stop += len(window.predictions)
        window.predictions = table.iloc[start:stop]


@dataclass
class Results:
    """All windows of a backtest, with their scores and naive's."""

    windows: list[WindowResult]
    metrics: Record = field(default_factory=dict)
    baseline: Record = field(default_factory=dict)  # naive's metrics
    # naive's, and for forecasts flatline's `wis` and `wis_log`
    baseline_predictions: pd.DataFrame = field(default_factory=_no_predictions)
    test: Significance = UNTESTED  # against naive, on the absolute error
    objective_test: Significance = UNTESTED  # and on the objective's loss

    @property
    def fitted(self) -> list[WindowResult]:
        return [window for window in self.windows if window.status == "ok"]

    @property
    def failed(self) -> list[WindowResult]:
        return [window for window in self.windows if window.status == "failed"]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The predictions of the test cells, which are all that a run reports."""
        return rows_of(self.all_predictions, "test")

    @cached_property
    def all_predictions(self) -> pd.DataFrame:
        tables = [window.predictions for window in self.fitted]
        if not tables:
            return _no_predictions()
        # If some stored window has no quantiles, the run has none.
        whole = pd.concat(tables, ignore_index=True, join="inner")
        share_out(whole, self.fitted)
        return whole

    @property
    def coefficients(self) -> pd.DataFrame | None:
        return coefficient_table({window.window: window.fit for window in self.fitted})

    @cached_property
    def weights(self) -> pd.DataFrame | None:
        return weight_table({window.window: window.fit for window in self.fitted})

    def joined(self, name: str) -> pd.DataFrame | None:
        """Join the windows' tables of that name."""
        parts = [window.tables[name] for window in self.fitted if name in window.tables]
        return pd.concat(parts, ignore_index=True) if parts else None

    def window_table(self) -> pd.DataFrame:
        """Give the rows of windows.csv."""
        table = self.all_predictions
        errors = {} if has_labels(table) else cell_losses(table).groupby(table["window"]).mean()
        rows = [
            {
                "window": window.window,
                "status": window.status,
                "mae": errors.get(window.window),
                "log_marginal_likelihood": window.fit.log_marginal_likelihood,
                "iterations": window.fit.iterations,
                "seconds": round(window.seconds, 4),
                **window.fit.scalars,
                **{
                    key: x
                    for key, x in window.fit.choices.as_record().items()
                    if isinstance(x, str)
                },
            }
            for window in self.windows
        ]
        notes = [window.notes for window in self.windows]
        return (
            pd.DataFrame(rows)
            .astype({"iterations": "Int64"})
            .assign(note=notes, device=[x.device for x in self.windows])
        )

    def score(
        self, baseline: pd.DataFrame, backtest: Backtest, objective: str, **facts: object
    ) -> None:
        """Fill in the metrics, and the tests against the `baseline` on the same cells."""
        loss = OBJECTIVES[objective]
        naive = rows_of(baseline, "test")
        self.baseline_predictions = baseline
        self.baseline = summarise(naive)
        (self.test,) = compare_tables([self.predictions, naive], backtest)
        self.objective_test = self.test
        if loss != "absolute":
            (self.objective_test,) = compare_tables([self.predictions, naive], backtest, loss)

        validation = rows_of(self.all_predictions, "validation")
        totals = self.joined("totals")
        if totals is not None:
            totals = totals[~totals["window"].isin(validation["window"])]
        kept = ("mae", "mae_by_cell", "rmse", "rmse_by_cell", "accuracy", *OF_QUANTILES)
        metrics = {"format": 1, **summarise(self.predictions), **summarise_totals(totals)}
        metrics |= {f"baseline_{key}": x for key, x in self.baseline.items() if key in kept}
        metrics["objective"] = objective
        metrics["skill"] = skill(pooled(self.predictions, loss), pooled(naive, loss))
        if len(validation):
            for name, each in OBJECTIVES.items():
                metrics[f"validation_{name}"] = number_or_none(pooled(validation, each))
        metrics |= _test_keys("dm", self.test)
        metrics |= facts
        metrics["fit_seconds"] = sum(window.fit_seconds for window in self.windows)
        metrics["failed_windows"] = len(self.failed)
        if lacking := sum(window.lacking for window in self.windows):
            metrics["missing_cells"] = lacking
        self.metrics = metrics | _test_keys("objective_dm", self.objective_test)

    def to_minimise(self) -> float:
        """Give the objective on the validation cells, or without any on the test cells."""
        validation = rows_of(self.all_predictions, "validation")
        table = validation if len(validation) else self.predictions
        value = pooled(table, OBJECTIVES[self.metrics["objective"]])
        return np.inf if self.failed or np.isnan(value) else value
