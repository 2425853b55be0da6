"""Diebold–Mariano tests of whether two models' losses differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr

from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.evaluation.splits import Backtest, Rounds
from stgk_cli.runtime.background import if_idle

FEWEST_DEGREES = 4  # below this the robust test can show only enormous differences


@dataclass(frozen=True)
class Significance:
    """A negative statistic favours the first model. Both p-values are two-sided."""

    n: int
    statistic: float | None = None
    p_value: float | None = None
    p_robust: float | None = None
    degrees: int | None = None  # of freedom of `p_robust`
    undefined: str | None = None  # why there is no test

    @property
    def p_both(self) -> float | None:
        """A verdict needs both tests: with few degrees of freedom the robust one is a lottery."""
        if self.p_value is None or self.p_robust is None:
            return None
        return max(self.p_value, self.p_robust)


def diebold_mariano(a: np.ndarray, b: np.ndarray, h: int) -> Significance:
    """For two series of losses whose differences are correlated over `h` terms.

    `p_value` is the usual test, with Bartlett weights and Harvey's correction. It rejects too often
    when h > 1. `p_robust` estimates the variance from a few low-frequency cosines instead.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    differences, n = a - b, len(a)
    if reason := _why_undefined(differences, np.abs([a, b]).max(initial=0), h):
        return Significance(n, undefined=reason)
    differences = differences / np.abs(differences).max()
    zeros = np.zeros(n)
    usual = diebold_mariano_test(
        zeros, differences, zeros, lags=h - 1, criterion=lambda _, x: x, harvey_adj=True, horizon=h
    )
    degrees = robust_degrees(n, h)
    cosines = np.cos(np.pi * np.outer(np.arange(1, degrees + 1), np.arange(n) + 0.5) / n)
    spread = np.sqrt(np.mean((np.sqrt(2 / n) * cosines @ differences) ** 2) / n)
    p_robust = None
    if spread > 1e-12:
        p_robust = float(2 * stdtr(degrees, -abs(differences.mean() / spread)))
    return Significance(n, float(usual.statistic), float(usual.pvalue), p_robust, degrees)


def robust_degrees(n: int, h: int) -> int:
    # The nudge keeps 0.4·n^⅔ from rounding to just under a whole number.
    return max(1, min(int(0.4 * n ** (2 / 3) + 1e-9), n // (2 * h)))


def _why_undefined(differences: np.ndarray, scale: float, h: int) -> str | None:
    if not np.isfinite(differences).all():
        return "some losses are not finite"
    if len(differences) and np.abs(differences).max() <= 1e-12 * scale:
        return "the losses are identical"
    if h >= len(differences):
        return f"it needs more than {h} loss value{'s' * (h > 1)}, and there are {len(differences)}"
    if np.ptp(differences) <= 1e-12 * scale:
        return "the losses differ by a constant"
    return None


def compare_tables(
    a: pd.DataFrame,
    b: pd.DataFrame,
    backtest: Backtest,
    loss: str = "absolute",
    pointwise: bool = False,
) -> Significance:
    """For two predictions tables with the same cells in the same order."""
    losses = pd.DataFrame({"a": cell_losses(a, loss), "b": cell_losses(b, loss).to_numpy()})
    losses = losses.dropna(how="all")  # a percentage where y = 0
    if pointwise:
        return diebold_mariano(losses["a"].to_numpy(), losses["b"].to_numpy(), 1)
    units = as_times(a["time"]) if backtest.unit == "time" else a[backtest.unit]
    means = losses.groupby(units[losses.index], sort=backtest.unit != "node").mean()
    overlap = backtest.dependence
    if isinstance(backtest, Rounds) and len(a):  # versions come at any pace
        overlap = int(a.groupby("time")["window"].nunique().max())
    test = if_idle(partial(diebold_mariano, means["a"].to_numpy(), means["b"].to_numpy(), overlap))
    # Neighbours share their errors and all splits share the data, so no test holds its level.
    return replace(test, p_robust=None, degrees=None) if backtest.unit == "node" else test


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's adjustment, over the tests that are defined."""
    from statsmodels.stats.multitest import multipletests

    defined = [p for p in p_values if p is not None]
    adjusted = iter(multipletests(defined, method="holm")[1] if defined else [])
    return [None if p is None else float(next(adjusted)) for p in p_values]
