"""How often each test rejects, at a nominal 5%, two forecasts that are equally good."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from benchmarks.measure import Rows
from stgk_cli.evaluation.significance import diebold_mariano


def rejection_rates(windows: int, horizon: int, trials: int) -> list[float]:
    """Each model errs by a random walk from the forecast's origin, on windows a step apart."""
    shocks = np.random.default_rng(0).normal(size=(trials, 2, windows + horizon - 1, 20))
    errors = sliding_window_view(shocks, horizon, axis=2).cumsum(axis=-1)
    tests = [diebold_mariano(a, b[None], horizon)[0] for a, b in np.abs(errors).mean(axis=(-2, -1))]
    rejected = np.array([[test.p_value, test.p_robust, test.p_both] for test in tests]) < 0.05
    return rejected.mean(axis=0).tolist()


def node_rejection_rates(splits: int, shared: bool, trials: int) -> list[float]:
    """On a ring of 100 nodes, a fifth held out: Diebold–Mariano by node, its robust form, and
    Nadeau and Bengio's corrected t over splits. A node's error is mostly the same in every split.
    """
    rng = np.random.default_rng(0)
    rejected = []
    for _ in range(trials):
        lasting = rng.normal(size=(2, 1, 100))
        if shared:
            lasting = gaussian_filter1d(lasting, 6, mode="wrap") * np.sqrt(12 * np.sqrt(np.pi))
        losses = np.abs(lasting + 0.3 * rng.normal(size=(2, splits, 100)))
        tested = rng.permuted(np.tile(np.arange(100) < 20, (splits, 1)), axis=1)
        ever = tested.any(axis=0)
        by_node = (losses * tested).sum(axis=1)[:, ever] / tested.sum(axis=0)[ever]
        losses = by_node[:, rng.permutation(ever.sum())]
        (test,) = diebold_mariano(losses[0], losses[1:], 1)
        by_split = ((losses[0] - losses[1]) * tested).sum(axis=1)
        corrected = np.nan
        if splits > 1:
            spread = np.sqrt((1 / splits + 20 / 80) * by_split.var(ddof=1))
            corrected = 2 * stats.t.sf(abs(by_split.mean()) / spread, splits - 1) < 0.05
        rejected.append([test.p_value < 0.05, test.p_robust < 0.05, corrected])
    return np.mean(rejected, axis=0).tolist()


def run() -> Rows:
    rows: Rows = [["backtest", "usual test", "robust test", "both: a verdict", "corrected t"]]
    for windows, horizon in [(12, 1), (12, 4), (12, 6), (52, 4), (200, 4)]:
        rates = rejection_rates(windows, horizon, trials=4000)
        setting = f"{windows} windows, horizon ÷ stride {horizon}"
        rows.append([setting, *(f"{rate:.1%}" for rate in rates), ""])
    for shared, splits in product((False, True), (1, 5, 20)):
        usual, robust, corrected = (f"{x:.1%}" for x in node_rejection_rates(splits, shared, 4000))
        setting = (
            f"nodes, {splits} split{'s' * (splits > 1)}, {'shared' if shared else 'own'} errors"
        )
        rows.append([setting, usual, robust, "none given", corrected * (splits > 1)])
    return rows
