"""How often each test rejects, at a nominal 5%, two forecasts that are equally good."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.measure import Rows
from stgk_cli.evaluation.significance import diebold_mariano


def rejection_rates(windows: int, horizon: int, trials: int) -> tuple[float, float]:
    """Each model errs by a random walk from the forecast's origin, on windows a step apart."""
    shocks = np.random.default_rng(0).normal(size=(trials, 2, windows + horizon - 1, 20))
    errors = sliding_window_view(shocks, horizon, axis=2).cumsum(axis=-1)
    tests = [diebold_mariano(a, b, horizon) for a, b in np.abs(errors).mean(axis=(-2, -1))]
    usual, robust = np.mean(
        np.array([[test.p_value, test.p_robust] for test in tests]) < 0.05, axis=0
    )
    return usual, robust


def run() -> Rows:
    rows: Rows = [["windows", "horizon ÷ stride", "`p_value` rejects", "`p_robust` rejects"]]
    for windows, horizon in [(12, 1), (12, 4), (12, 6), (52, 4), (200, 4)]:
        rates = rejection_rates(windows, horizon, trials=4000)
        rows.append([windows, horizon, *(f"{rate:.1%}" for rate in rates)])
    return rows
