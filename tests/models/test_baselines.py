import numpy as np
import pandas as pd
import pytest

import stgk_cli
from tests.helpers import FEW

DAYS = pd.date_range("2022-01-03", periods=91, name="date")
WEEKLY = np.sin(2 * np.pi * np.arange(len(DAYS)) / 7)[:, None] * [3, 5] + [10, 20]
NOISY = pd.DataFrame(
    WEEKLY + np.random.default_rng(0).normal(0, 0.2, WEEKLY.shape), DAYS, ["a", "b"]
)


def ahead(model, data=NOISY[:-7], **config):
    return stgk_cli.forecast(data, horizon=7, config={"model": model, **config})


def test_moving_average_works_on_the_transformed_scale():
    expected = np.expm1(np.log1p(NOISY[-11:-7]).mean())
    np.testing.assert_allclose(
        ahead("moving_average", **{"dataset.transform": "log1p"})["prediction"][:2], expected
    )


def test_seasonal_naive_takes_its_period_from_the_dates():
    np.testing.assert_allclose(
        ahead("seasonal_naive")["prediction"], NOISY[-14:-7].to_numpy().ravel()
    )


@pytest.mark.parametrize("model", ["ets", "arima"])
def test_statsmodels_find_the_season_and_the_noise(model):
    table = ahead(model)
    np.testing.assert_allclose(table["prediction"], WEEKLY[-7:].ravel(), atol=0.3)
    np.testing.assert_allclose(table["upper"] - table["lower"], 2 * 1.96 * 0.2, rtol=0.25)


@pytest.mark.parametrize("model", ["ets", "arima"])
def test_constant_nodes_are_flagged(model, caplog):
    table = ahead(model, NOISY.assign(c=4.0).mask(np.eye(len(NOISY), 3, k=-9, dtype=bool)))
    assert table.notna().all(axis=None)
    assert "constant node" in caplog.text


@pytest.mark.slow
def test_dcrnn_learns_from_a_neighbour_and_repeats_itself():
    lead = np.random.default_rng(0).normal(size=301)
    data = pd.DataFrame({"lead": lead[1:], "lag": lead[:-1]})
    config = {"model": "dcrnn", "model.lags": 2, "backtest.horizon": 1, "backtest.windows": 4}
    edges = pd.DataFrame({"source": ["lead"], "target": ["lag"]})
    first, again = (stgk_cli.backtest(data, edges, config=config).predictions for _ in range(2))
    follower = first[first["node"] == "lag"]
    np.testing.assert_allclose(follower["prediction"], follower["y"], atol=0.3)
    pd.testing.assert_frame_equal(first, again)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model=dcrnn backtest=interpolation", "cannot interpolate"),
        ("model=seasonal_naive", "model.period"),
        ("model=seasonal_naive model.period=50", "at least 50 training steps"),
        ("kernel=shek_seasonal", "kernel.period"),
        ("kernel=sum kernel.terms=[shek,{name:swek,lengthscale:2}]", "does not apply to swek"),
    ],
)
def test_what_a_model_cannot_do_is_refused(run, arguments, message):
    assert message in run(*FEW, *arguments.split(), status=2).err


@pytest.mark.slow
def test_a_sum_from_the_config_stays_on_the_fast_solver(run):
    result = run(*FEW, "kernel=sum", "kernel.terms=[shek,{name:damped_wave,kappa:2}]")
    assert result.metrics["solver"] == "kalman"
    windows = result.table("windows")
    assert (windows["damped_wave.kappa"] == 2).all()
    assert windows["shek.c"].nunique() > 1
    assert run("--from", result.path).metrics["mae"] == result.metrics["mae"]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ets", "arima"])
@pytest.mark.parametrize("missing", [slice(0, 150), slice(40, 170)], ids=["late", "outage"])
def test_a_short_history_is_not_made_up(model, missing):
    data = pd.DataFrame(np.random.default_rng(0).normal(50, 4, (200, 6)), columns=list("abcdef"))
    data.iloc[missing, 1:] = np.nan
    table = ahead(model, data).query("node != 'a'")
    assert (table["upper"] - table["lower"]).mean() == pytest.approx(2 * 1.96 * 4, rel=0.15)


@pytest.mark.parametrize(("model", "config"), [("ets", {}), ("arima", {"model.order": [0, 1, 0]})])
def test_doubt_grows_while_a_node_is_silent(model, config):
    walks = np.random.default_rng(0).normal(size=(640, 2)).cumsum(axis=0)
    data = pd.DataFrame(walks, columns=["a", "b"])
    data.loc[600:, "b"] = np.nan
    first = ahead(model, data, **config).iloc[1]
    assert first["upper"] - first["prediction"] == pytest.approx(1.96 * np.sqrt(41), rel=0.2)


def test_point_baselines_use_only_what_was_observed():
    data = pd.DataFrame({"a": np.where(DAYS.dayofweek == 5, 5.0, 60), "b": range(91)}, DAYS)
    data.iloc[-2, 0], data.iloc[-3:, 1] = np.nan, np.nan
    assert ahead("seasonal_naive", data).query("node == 'a'")["prediction"].iloc[5] == 5
    assert ahead("moving_average", data)["prediction"][1] == np.mean([84, 85, 86, 87])


def test_ets_keeps_a_seasons_phase_across_gaps():
    days, rng = pd.date_range("2021-01-04", periods=77), np.random.default_rng(0)
    truth = 10.0 + np.array([0, 5, 1, 9, 3, -4, -8])[days.dayofweek]
    values = np.where(np.arange(70) % 11 == 5, np.nan, truth[:70] + rng.normal(0, 0.3, 70))
    made = stgk_cli.forecast(
        pd.DataFrame({"a": values}, days[:70]), horizon=7, config={"model": "ets"}
    )
    np.testing.assert_allclose(made["prediction"], truth[70:], atol=1.0)
