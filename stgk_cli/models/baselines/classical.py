"""Forecasts made node by node, with no graph."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.baselines.naive import straight_lines
from stgk_cli.models.predictives.base import Point, Predictive
from stgk_cli.models.predictives.continuous import Gaussian

Forecast = tuple[np.ndarray, np.ndarray | None]  # mean and variance, [horizon, N]


@dataclass
class Forecaster(Model):
    """Works on the values with their gaps bridged by straight lines."""

    horizon: int

    def forecast(self, values: np.ndarray, fit: Fit) -> Forecast:
        raise NotImplementedError

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        fit = Fit(flags=[] if panel.observed.all() else ["gaps bridged by straight lines"])
        self.end = panel.steps[-1]
        values = straight_lines(panel, panel.steps)
        self.mean, self.variance = self.forecast(values, fit)
        return fit

    def predict(self, cells: Cells) -> Predictive:
        at = (cells.steps - self.end).astype(int) - 1, cells.nodes
        if self.variance is None:
            return Point(self.mean[at])
        return Gaussian(self.mean[at], self.variance[at])


@dataclass
class MovingAverage(Forecaster):
    lags: int

    def forecast(self, values: np.ndarray, fit: Fit) -> Forecast:
        return np.tile(values[-self.lags :].mean(axis=0), (self.horizon, 1)), None


@dataclass
class SeasonalNaive(Forecaster):
    period: float

    def forecast(self, values: np.ndarray, fit: Fit) -> Forecast:
        season = round(self.period)
        return values[-season:][np.arange(self.horizon) % season], None


@dataclass
class PerNode(Forecaster):
    """A statsmodels model for each node's standardised series."""

    period: float | None

    def one_node(self, series: np.ndarray, fit: Fit) -> tuple[Any, Any, bool]:
        """The forecast's mean and variance, and whether the fit converged."""
        raise NotImplementedError

    def forecast(self, values: np.ndarray, fit: Fit) -> Forecast:
        import statsmodels.tsa.api  # noqa: F401  (it resets the warning filters when it loads)

        centre, scale = values.mean(axis=0), values.std(axis=0)
        varying = np.ptp(values, axis=0) > 0
        # A series that never moved gives no variance, so it borrows that of the others' steps.
        borrowed = float(np.diff(values, axis=0).var()) or 1.0
        mean = np.tile(centre, (self.horizon, 1))
        variance = np.full((self.horizon, len(centre)), borrowed)
        if not varying.all():
            fit.flags.append("a constant node borrows its variance")
        for node in np.flatnonzero(varying):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # convergence is flagged below
                try:
                    own = self.one_node((values[:, node] - centre[node]) / scale[node], fit)
                except (np.linalg.LinAlgError, ValueError) as error:
                    raise FitError(
                        f"statsmodels could not fit node number {node + 1}: {error}"
                    ) from error
            mean[:, node] += scale[node] * np.asarray(own[0])
            variance[:, node] = scale[node] ** 2 * np.maximum(own[1], 1e-12)
            if not own[2]:
                fit.flags.append("not converged at some node")
        fit.flags = list(dict.fromkeys(fit.flags))
        return mean, variance


@dataclass
class Smoothing(PerNode):
    """Additive ETS: a level, with a damped trend or a season if AICc prefers."""

    LONGEST_SEASON = 24

    def one_node(self, series: np.ndarray, fit: Fit) -> tuple[Any, Any, bool]:
        from statsmodels.tsa.exponential_smoothing.ets import ETSModel

        forms: list[dict[str, Any]] = [{}, {"trend": "add", "damped_trend": True}]
        season = round(self.period or 0)
        if 1 < season <= self.LONGEST_SEASON and len(series) >= 2 * season + 10:
            forms.append({"seasonal": "add", "seasonal_periods": season})
        fits = [ETSModel(pd.Series(series), **form).fit(disp=False, maxiter=200) for form in forms]
        best = min(fits, key=lambda result: np.nan_to_num(result.aicc, nan=np.inf))
        ahead = best.get_prediction(len(series), len(series) + self.horizon - 1)
        return ahead.predicted_mean, ahead.var_pred_mean, best.mle_retvals["converged"]


@dataclass
class Arima(PerNode):
    """A regression on `harmonics` Fourier pairs with ARIMA errors of the given `order`."""

    order: list[int]
    harmonics: int

    def one_node(self, series: np.ndarray, fit: Fit) -> tuple[Any, Any, bool]:
        from statsmodels.tsa.arima.model import ARIMA

        length, pairs = len(series), 0
        if self.period and self.period <= length:
            pairs = min(self.harmonics, int((self.period - 1) // 2))
        elif self.period and self.harmonics:
            fit.flags.append("no Fourier terms: the window is shorter than the season")
        angles = np.outer(np.arange(length + self.horizon), np.arange(1, pairs + 1))
        angles = 2 * np.pi * angles / (self.period or 1)
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        past, future = (waves[:length], waves[length:]) if pairs else (None, None)
        result = ARIMA(series, past, tuple(self.order)).fit(cov_type="none")
        ahead = result.get_forecast(self.horizon, exog=future)
        return ahead.predicted_mean, ahead.var_pred_mean, result.mle_retvals["converged"]
