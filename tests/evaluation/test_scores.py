import json

import numpy as np
import pandas as pd
import pytest
from scipy import fft, stats

from benchmarks.significance import rejection_rates
from stgk_cli.evaluation.comparison import Entry, compare
from stgk_cli.evaluation.losses import OBJECTIVES
from stgk_cli.evaluation.metrics import summarise
from stgk_cli.evaluation.predictions import COLUMNS, in_order
from stgk_cli.evaluation.significance import compare_tables, diebold_mariano, holm
from stgk_cli.evaluation.splits import Extrapolation, Interpolation


def table_of(**columns):
    return pd.DataFrame(columns).reindex(columns=COLUMNS)


def test_metrics_are_means_over_windows():
    table = table_of(window=[0, 0, 1], y=[0, 4, 10], prediction=[1, 1, 4], lower=1, upper=5)
    metrics = summarise(table)
    assert metrics["mae"] == 4
    assert metrics["mae_ci95"] == pytest.approx(12.7062 * 2, rel=1e-5)
    assert metrics["rmse"] == pytest.approx((5**0.5 + 6) / 2)
    assert metrics["mape"] == pytest.approx((0.75 + 0.6) / 2)
    assert (metrics["mape_left_out"], metrics["coverage95"], metrics["crps"]) == (1, 0.25, None)


@pytest.mark.parametrize(("h", "statistic", "p"), [(1, -2.4905, 0.05513), (2, -1.9194, 0.113)])
def test_reference_values(h, statistic, p):
    result = one_pair(np.arange(6.0) ** 2, np.array([0, 2, 3, 3, 5, 6.0]) ** 2, h)
    assert (result.statistic, result.p_value) == pytest.approx((statistic, p), abs=1e-4)


def test_robust_p_against_a_cosine_transform():
    d = np.random.default_rng(0).normal(0.3, 1, 64)
    waves = fft.dct(d, norm="ortho")[1:7]
    expected = 2 * stats.t.sf(abs(d.mean()) / np.sqrt(np.mean(waves**2) / 64), 6)
    assert one_pair(d, np.zeros(64), 4).p_robust == pytest.approx(expected)


@pytest.mark.parametrize(
    ("b", "h", "reason"),
    [
        ([1, 2, 4], 1, "identical"),
        ([1.1, 2.1, 4.1], 1, "constant"),
        ([1, np.nan, 2], 1, "not finite"),
        ([3, 1, 2], 3, "more than 3"),
    ],
)
def test_undefined(b, h, reason):
    result = one_pair(np.array([1.0, 2, 4]), np.array(b, dtype=float), h)
    assert result.statistic is None
    assert reason in result.undefined


def test_losses_are_averaged_per_window_or_per_time_in_order():
    errors = np.random.default_rng(0).random((2, 12, 2))
    cells = {"window": np.repeat(range(12), 2), "time": np.repeat(range(12), 2).astype(str), "y": 0}
    a, b = (table_of(**cells, prediction=x.ravel()) for x in errors)
    expected = one_pair(*errors.mean(axis=2), 2)
    assert compare_tables([a, b], Extrapolation(12, 5, 3, stride=2)) == [expected]
    assert compare_tables([a, b], Interpolation(12, 5, 3, block=2)) == [expected]
    assert compare_tables([a, b], Interpolation(12, 5, 3), pointwise=True)[0].n == 24


def test_holm():
    assert holm([0.01, None, 0.04, 0.03]) == pytest.approx([0.03, None, 0.06, 0.06])


@pytest.mark.parametrize("windows", [12, 52])
def test_only_the_robust_test_holds_its_level_on_overlapping_windows(windows):
    usual, robust, both = rejection_rates(windows, horizon=4, trials=1500)
    assert 0.03 < robust < 0.07 < usual
    assert both <= robust


def test_a_verdict_needs_both_tests():
    # Its one cosine happens to be nearly 0, so the robust test alone would be sure.
    errors = 3 + np.array([1.0, -1, 0.3, 0.3, -1, 1.001])
    cells = {"window": range(6), "node": "a", "time": range(6), "horizon": 1, "y": 0.0}
    entries = [
        Entry(name, table_of(**cells, prediction=x), Extrapolation(6, 5, 3), {}, {})
        for name, x in [("a", errors), ("b", np.full(6, 3.0))]
    ]
    (test,) = compare(entries).tests
    assert test["p_robust"] < 0.05 < test["p_value"] == test["p_holm"]


def one_pair(a, b, h):
    return diebold_mariano(a, b[None], h)[0]


@pytest.mark.parametrize("h", [1, 2, 5])
def test_many_pairs_at_once_agree_with_statsmodels(h):
    from statsmodels.tsa.stattools import diebold_mariano_test

    a, *others = np.random.default_rng(h).gamma(2, size=(6, 30))
    for b, ours in zip(others, diebold_mariano(a, np.array(others), h), strict=True):
        theirs = diebold_mariano_test(
            0 * a, a, b, lags=h - 1, criterion=lambda _, x: x, harvey_adj=True, horizon=h
        )
        assert (ours.statistic, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_smape_is_a_fraction_with_zero_where_both_are_zero():
    cells = {"window": 0, "y": [0.0, 1.0, -2.0, 4.0], "prediction": [0.0, 3.0, 2.0, 4.0]}
    assert summarise(in_order(pd.DataFrame(cells)))["smape"] == pytest.approx((0 + 1 + 2 + 0) / 4)


@pytest.mark.parametrize("objective", ["rmse", "wis", "smape"])
def test_every_file_tests_the_objective(objective, run, stgk):
    keys = "dataset.nodes=4", "report=false", f"objective={objective}"
    ours = run(*keys, "model=moving_average")
    naive = run(*keys, "model=flatline")

    content = json.loads(stgk("compare", ours.path, naive.path, "--json").out)

    assert content["loss"] == OBJECTIVES[objective]
    assert content["tests"][0]["p_value"] == pytest.approx(ours.metrics["objective_dm_p_value"])
    assert ours.metrics["dm_p_value"] != pytest.approx(ours.metrics["objective_dm_p_value"])
    ranked = {x["name"]: x["rmse"] for x in content["runs"]}
    board = {x["model"]: x["rmse"] for x in content["leaderboard"]}
    assert board["moving_average"] == pytest.approx(ranked["moving_average"])
