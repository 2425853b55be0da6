"""Diebold–Mariano tests of whether two models' losses differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from stgk_cli.errors import counted
from stgk_cli.evaluation.metrics import objective_losses
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.evaluation.splits import Backtest, Rounds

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


def long_run_error(series: np.ndarray, h: int) -> tuple[np.ndarray, int]:
    """Give the standard error of the mean of each series [..., n], from a few low-frequency
    cosines, and its degrees of freedom.
    """
    n = series.shape[-1]
    degrees = robust_degrees(n, h)
    cosines = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(1, degrees + 1)) / n)
    return np.sqrt(2 * np.mean((series @ cosines) ** 2, axis=-1)) / n, degrees


def diebold_mariano(a: np.ndarray, others: np.ndarray, h: int) -> list[Significance]:
    """Test the losses `a` [n] against each of `others` [M, n]. Their differences are correlated
    over `h` terms.

    `p_value` is the usual test, with Bartlett weights and Harvey's correction. It rejects too often
    when h > 1, and `p_robust` does not. A sweep has thousands of pairs, so this does many at once.
    """
    differences = a - others
    n = len(a)
    scales = np.maximum(np.abs(others), np.abs(a)).max(axis=1, initial=0)
    reasons = [
        _why_undefined(series, scale, h) for series, scale in zip(differences, scales, strict=True)
    ]
    found = [Significance(n, undefined=reason) for reason in reasons]
    if not (rows := [k for k, reason in enumerate(reasons) if reason is None]):
        return found
    differences = differences[rows] / np.abs(differences[rows]).max(axis=1, keepdims=True)
    means = differences.mean(axis=1)
    centred = differences - means[:, None]
    squares = np.sum(centred**2, axis=1)
    for lag in range(1, h):
        squares += 2 * (1 - lag / h) * np.sum(centred[:, lag:] * centred[:, :-lag], axis=1)
    statistics = means * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) * n / squares)
    errors, degrees = long_run_error(differences, h)
    usual = 2 * stdtr(n - 1, -np.abs(statistics))
    robust = 2 * stdtr(degrees, -np.abs(means) / np.maximum(errors, 1e-12))
    for k, row in enumerate(rows):
        p_robust = float(robust[k]) if errors[k] > 1e-12 else None
        found[row] = Significance(n, float(statistics[k]), float(usual[k]), p_robust, degrees)
    return found


def relative_reach(test: Significance, level: float) -> float | None:
    """Give half the width of the interval that both tests accept, over the mean difference."""
    if not test.statistic or test.p_robust is None or test.p_robust == 1:
        return None
    usual = stdtrit(test.n - 1, 1 - level / 2) / abs(test.statistic)
    robust_statistic = -stdtrit(test.degrees, max(test.p_robust, 1e-15) / 2)
    return float(max(usual, stdtrit(test.degrees, 1 - level / 2) / robust_statistic))


def robust_degrees(n: int, h: int) -> int:
    # The nudge keeps 0.4·n^⅔ from rounding to just under a whole number.
    return max(1, min(int(0.4 * n ** (2 / 3) + 1e-9), n // (2 * h)))


def _why_undefined(differences: np.ndarray, scale: float, h: int) -> str | None:
    if not np.isfinite(differences).all():
        return "some losses are not finite"
    if len(differences) and np.abs(differences).max() <= 1e-12 * scale:
        return "the losses are identical"
    if h >= len(differences):
        return f"it needs more than {counted(h, 'loss value')}, and there are {len(differences)}"
    if np.ptp(differences) <= 1e-12 * scale:
        return "the losses differ by a constant"
    return None


def units_of(table: pd.DataFrame, backtest: Backtest) -> pd.Series:
    """Give each cell's window, time or node: whichever this backtest's tests count."""
    return as_times(table["time"]) if backtest.unit == "time" else table[backtest.unit]


def dependence_of(table: pd.DataFrame, backtest: Backtest) -> int:
    """Give the number of units over which the losses are correlated."""
    if isinstance(backtest, Rounds) and len(table):  # versions come at any pace
        return int(table.groupby("time")["window"].nunique().max())
    return backtest.dependence


def all_pairs(series: Sequence[pd.Series], h: int, unit: str) -> list[Significance]:
    """Test each series of losses by `unit` against every later one, in the order of
    `itertools.combinations`.
    """
    losses = (
        pd.concat(series, axis="columns", sort=unit != "node").dropna(how="all").to_numpy(float).T
    )
    found = [
        x for k in range(len(losses) - 1) for x in diebold_mariano(losses[k], losses[k + 1 :], h)
    ]
    # Neighbours share their errors and all splits share the data, so no test holds its level.
    return [replace(x, p_robust=None, degrees=None) for x in found] if unit == "node" else found


def compare_tables(
    tables: Sequence[pd.DataFrame],
    backtest: Backtest,
    loss: str = "absolute",
    pointwise: bool = False,
) -> list[Significance]:
    """Test each pair of predictions tables, which have the same cells in the same order."""
    losses = [objective_losses(table, loss).set_axis(tables[0].index) for table in tables]
    if pointwise:
        return all_pairs(losses, 1, "cell")
    units = units_of(tables[0], backtest)
    means = [series.groupby(units).mean() for series in losses]
    return all_pairs(means, dependence_of(tables[0], backtest), backtest.unit)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Adjust by Holm's method, over the tests that are defined."""
    from statsmodels.stats.multitest import multipletests

    defined = [p for p in p_values if p is not None]
    adjusted = iter(multipletests(defined, method="holm")[1] if defined else [])
    return [None if p is None else float(next(adjusted)) for p in p_values]
