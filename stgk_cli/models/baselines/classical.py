"""Forecasts made node by node, with no graph, from the values that were observed."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import Point, Predictive
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.settings import Record

Forecast = tuple[np.ndarray, np.ndarray | None]  # mean and variance, [horizon, N]


@dataclass
class Forecaster(Model):
    """A baseline that forecasts every node at once, when it is fitted."""

    horizon: int

    def forecast(self, panel: Panel, fit: Fit) -> Forecast:
        """Forecast every node.

        NaN for a node with no values, which then gets the others' mean and spread.
        """
        raise NotImplementedError

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        self.learned: Record = {}  # what `forecast` keeps for the windows up to the next fit
        return self.condition(panel, Fit())

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        """Forecast from new data with what the fit learned."""
        if not hasattr(self, "learned"):
            return self.fit(panel)
        fit = Fit()
        self.end = panel.steps[-1]
        mean, variance = self.forecast(panel, fit)
        if (unseen := np.isnan(mean).all(axis=0)).any():
            fit.flags.append("a node with no values gets the others' mean")
            others = mean[:, ~unseen]
            mean[:, unseen] = others.mean(axis=1, keepdims=True)
            if variance is not None:
                spread = others.var(axis=1) + variance[:, ~unseen].mean(axis=1)
                variance[:, unseen] = spread[:, None]
        self.mean = mean
        self.variance = variance
        fit.flags = list(dict.fromkeys(fit.flags))
        return fit

    def predict(self, cells: Cells) -> Predictive:
        at = (cells.steps - self.end).astype(int) - 1, cells.nodes
        if self.variance is None:
            return Point(self.mean[at])
        return Gaussian(self.mean[at], self.variance[at])


@dataclass
class MovingAverage(Forecaster):
    """The mean of each node's last `lags` values."""

    lags: int

    def forecast(self, panel: Panel, fit: Fit) -> Forecast:
        recent = np.cumsum(panel.observed[::-1], axis=0)[::-1] <= self.lags
        means = pd.DataFrame(panel.values).where(recent).mean().to_numpy()
        return np.tile(means, (self.horizon, 1)), None


@dataclass
class SeasonalNaive(Forecaster):
    """Each node's value a season earlier."""

    period: float

    def forecast(self, panel: Panel, fit: Fit) -> Forecast:
        season = round(self.period)
        values = pd.DataFrame(panel.values)
        latest = values.groupby((values.index - len(values)) % season).last()
        if (latest.isna() & panel.observed.any(axis=0)).any(axis=None):
            fit.flags.append("a node never seen at this point of the season gets its last value")
        latest = latest.fillna(values.ffill().iloc[-1])
        return latest.to_numpy()[np.arange(self.horizon) % season], None


@dataclass
class PerNode(Forecaster):
    """A statsmodels model for each node's standardised series, from its first value to its last."""

    period: float | None

    @property
    def fewest(self) -> int:
        """Values that a node needs for its own fit."""
        return 10

    def one_node(
        self, series: np.ndarray, first: float, ahead: int, fit: Fit, kept: Record
    ) -> tuple[Any, Any, bool]:
        """Give the forecast's mean and variance, and whether the fit converged.

        The series begins at step `first`, and NaN marks a gap. `kept` holds the node's parameters
        from an earlier window, or else receives them.
        """
        raise NotImplementedError

    def forecast(self, panel: Panel, fit: Fit) -> Forecast:
        """Forecast each node by a model of its own."""
        import statsmodels.tsa.api  # noqa: F401  (it resets the warning filters when it loads)

        changes = np.diff(panel.values, axis=0)
        changes = changes[~np.isnan(changes)]
        borrowed = float(changes.var() if len(changes) else 0) or 1.0
        mean, variance = np.full((2, self.horizon, len(panel.nodes)), np.nan)
        for node in np.flatnonzero(panel.observed.any(axis=0)):
            seen = np.flatnonzero(panel.observed[:, node])
            series = panel.values[seen[0] : seen[-1] + 1, node]
            ahead = len(panel.steps) - 1 - int(seen[-1]) + self.horizon
            try:
                node_forecast = self._node(
                    series,
                    panel.steps[seen[0]],
                    ahead,
                    borrowed,
                    fit,
                    self.learned.setdefault(panel.nodes[node], {}),
                )
            except (np.linalg.LinAlgError, ValueError) as error:
                raise FitError(f"statsmodels could not fit {panel.nodes[node]}: {error}") from error
            mean[:, node], variance[:, node] = (x[-self.horizon :] for x in node_forecast)
        return mean, variance

    def _node(
        self, series: np.ndarray, first: float, ahead: int, borrowed: float, fit: Fit, kept: Record
    ) -> list[np.ndarray]:
        """Give one node's means and variances. With too few values it is a random walk."""
        seen = np.flatnonzero(~np.isnan(series))
        known = series[seen]
        last = np.full(ahead, series[-1])
        if not np.ptp(known):  # it gives no variance, so it takes that of all nodes' steps
            fit.flags.append("a constant node borrows its variance")
            return [last, np.full(ahead, borrowed)]
        if len(known) < self.fewest:
            fit.flags.append(f"a node with under {self.fewest} values is taken for a random walk")
            return [last, np.mean(np.diff(known) ** 2 / np.diff(seen)) * np.arange(1, ahead + 1)]
        centre, scale = kept.setdefault("units", (known.mean(), known.std()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # convergence is flagged below
            mean, variance, converged = self.one_node(
                (series - centre) / scale, first, ahead, fit, kept
            )
        if not converged:
            fit.flags.append("not converged at some node")
        return [
            centre + scale * np.asarray(mean),
            scale**2 * np.maximum(np.asarray(variance), 1e-12),
        ]


@dataclass
class Smoothing(PerNode):
    """Additive ETS: a level, with a damped trend or a season if AICc prefers."""

    LONGEST_SEASON: ClassVar[int] = 24

    def one_node(
        self, series: np.ndarray, first: float, ahead: int, fit: Fit, kept: Record
    ) -> tuple[Any, Any, bool]:
        """Fit exponential smoothing in its best form to one series, and forecast it."""
        forms: list[Record] = [{}, {"trend": "add", "damped_trend": True}]
        season = round(self.period or 0)
        gaps = np.isnan(series)
        if 1 < season <= self.LONGEST_SEASON and np.count_nonzero(~gaps) >= 2 * season + 10:
            forms.append({"seasonal": "add", "seasonal_periods": season})
        forms = kept.get("forms", forms)
        fixed = kept.get("fixed", {})
        fits = [
            (*(_ets_with_gaps if gaps.any() else _ets)(series, form, fixed), form) for form in forms
        ]
        _, best, form = min(fits, key=lambda scored: np.nan_to_num(scored[0], nan=np.inf))
        values = zip(best.model.param_names, np.asarray(best.params), strict=True)
        kept |= {"forms": [form], "fixed": {k: x for k, x in values if not k.startswith("initial")}}
        future = best.get_prediction(len(series), len(series) + ahead - 1)
        return (
            future.predicted_mean,
            future.var_pred_mean,
            bool(fixed) or best.mle_retvals["converged"],
        )


def _fit_rest(model: Any, fixed: Record, start: Any = None, **options: object) -> Any:
    """Fit a statsmodels model's parameters, but for the `fixed` ones."""
    if not fixed:
        return model.fit(start, **options)
    if set(model.param_names) <= set(fixed):
        return model.smooth([fixed[name] for name in model.param_names])
    with model.fix_params(fixed):
        return model.fit(**options)


def _ets(series: np.ndarray, form: Record, fixed: Record) -> tuple[float, Any]:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    result = _fit_rest(ETSModel(pd.Series(series), **form), fixed, disp=False, maxiter=200)
    return result.aicc, result


def _ets_with_gaps(series: np.ndarray, form: Record, fixed: Record) -> tuple[float, Any]:
    """Fit the same model as a state space, which can skip gaps.

    The search starts from a bridged series.

    So does a season's first state, for which a search here would take seconds a node.
    """
    from statsmodels.tools.eval_measures import aicc
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

    bridged = pd.Series(series).interpolate().to_numpy()
    trend = "trend" in form
    options = {"disp": False, "maxiter": 200, "cov_type": "none"}
    if not (season := form.get("seasonal_periods")):
        start = ExponentialSmoothing(bridged, trend, trend).start_params
        result = _fit_rest(ExponentialSmoothing(series, trend, trend), fixed, start, **options)
        return result.aicc, result
    guide = _ets(bridged, form, {})[1]
    model = ExponentialSmoothing(
        series,
        seasonal=season,
        initialization_method="known",
        initial_level=guide.initial_level,
        initial_seasonal=guide.initial_seasonal[::-1],
    )
    result = _fit_rest(model, fixed, **options)
    return aicc(result.llf, result.nobs_effective, result.df_model + season), result


@dataclass
class Arima(PerNode):
    """A regression on `harmonics` Fourier pairs with ARIMA errors of the given `order`."""

    order: list[int]
    harmonics: int

    @property
    def fewest(self) -> int:
        return 8 + sum(self.order)

    def one_node(
        self, series: np.ndarray, first: float, ahead: int, fit: Fit, kept: Record
    ) -> tuple[Any, Any, bool]:
        """Fit ARIMA with Fourier terms to one series, and forecast it."""
        from statsmodels.tsa.arima.model import ARIMA

        length = len(series)
        pairs = 0
        if self.period and self.period <= length:
            pairs = min(self.harmonics, int((self.period - 1) // 2))
        elif self.period and self.harmonics:
            fit.flags.append("no Fourier terms: a node's history is shorter than the season")
        pairs, origin = kept.setdefault("season", (pairs, first))
        angles = np.outer(first - origin + np.arange(length + ahead), np.arange(1, pairs + 1))
        angles = 2 * np.pi * angles / (self.period or 1)
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        past, future = (waves[:length], waves[length:]) if pairs else (None, None)
        model = ARIMA(series, past, tuple(self.order))
        frozen = "parameters" in kept
        result = (
            model.filter(kept["parameters"], cov_type="none")
            if frozen
            else model.fit(cov_type="none")
        )
        kept["parameters"] = result.params
        coming = result.get_forecast(ahead, exog=future)
        return (
            coming.predicted_mean,
            coming.var_pred_mean,
            frozen or result.mle_retvals["converged"],
        )
