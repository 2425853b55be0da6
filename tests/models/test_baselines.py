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
def test_gaps_and_constant_nodes_are_flagged(model, caplog):
    table = ahead(model, NOISY.assign(c=4.0).mask(np.eye(len(NOISY), 3, k=-9, dtype=bool)))
    assert table.notna().all(axis=None)
    assert "gaps bridged" in caplog.text
    assert "constant node" in caplog.text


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


def test_a_sum_from_the_config_stays_on_the_fast_solver(run):
    result = run(*FEW, "kernel=sum", "kernel.terms=[shek,{name:damped_wave,kappa:2}]")
    assert result.metrics["solver"] == "kalman"
    windows = result.table("windows")
    assert (windows["damped_wave.kappa"] == 2).all()
    assert windows["shek.c"].nunique() > 1
    assert run("--from", result.path).metrics["mae"] == result.metrics["mae"]
