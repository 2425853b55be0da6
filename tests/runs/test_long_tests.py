"""Many windows after one fit: profiles, trees, carried gaps, and blocks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stgk_cli
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import NumberLine
from stgk_cli.models.profiles import Profile
from stgk_cli.planning.model.profile import helps
from stgk_cli.runs import blocks, windows
from stgk_cli.store.run_folder import RunFolder

NODES = list("abcd")
CHAIN = pd.DataFrame({"source": NODES[:-1], "target": NODES[1:]})
HOURS = pd.date_range("2024-01-01", periods=24 * 22, freq="h", name="time")
TEST = {"backtest.test": 60, "backtest.horizon": 3}
FIGURES = ["prediction", "lower", "upper"]


def traffic(missing=0.0):
    rng = np.random.default_rng(0)
    rush = 1 + 2 * (HOURS.hour.to_numpy()[:, None] == [7, 8, 16, 17])
    wander = lfilter([0.05], [1, -0.9], rng.normal(size=rush.shape), axis=0)
    counts = rng.poisson([40, 90, 200, 900] * rush * np.exp(wander))
    return pd.DataFrame(counts, HOURS, NODES).mask(rng.random(rush.shape) < missing)


def predictions(data, keys):
    return stgk_cli.backtest(data, CHAIN, config=TEST | keys).predictions


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "linear"},
        pytest.param({"model": "boosted"}, marks=pytest.mark.slow),
        {"kernel": "layered"},
        pytest.param({"kernel": "shek"}, marks=pytest.mark.slow),
    ],
)
def test_no_forecast_sees_past_its_origin(keys):
    keys = keys | {"model.profile": True}
    data = traffic(missing=0.03)
    cut = HOURS[-25]
    changed = data.copy()
    changed[cut < HOURS] = 3 * data[cut < HOURS] + 11
    before, after = (predictions(x, keys) for x in (data, changed))
    origins = pd.to_datetime(before["time"]) - pd.to_timedelta(before["horizon"], "h")
    early = origins <= cut
    pd.testing.assert_frame_equal(before[early][FIGURES], after[early][FIGURES])
    assert (before[~early]["prediction"] != after[~early]["prediction"]).any()


def test_a_profile_is_a_discounted_mean_of_earlier_periods():
    values = np.random.default_rng(0).normal(size=(60, 1))
    profile = Profile(Panel.regular(values, ["a"]), values, (6,))
    weights = 0.95 ** np.arange(8)
    expected = weights @ values[44::-6, 0] / (weights.sum() + 0.1)
    found = profile.at(np.array([50.0]), np.array([49.0])).item()
    assert found == pytest.approx(expected, abs=0.01)  # neighbouring phases have a small say


def test_auto_takes_a_profile_where_it_helps_and_says_when_it_cannot(caplog):
    with_profile, without = (
        predictions(traffic(), {"model": "linear"} | keys).eval("abs(y - prediction)").mean()
        for keys in ({}, {"model.profile": False})
    )
    assert with_profile < 0.7 * without
    predictions(traffic()[: 24 * 6], {"model": "linear"})
    assert "runs without a profile" in caplog.text


@pytest.mark.parametrize("days", [10, 17, 22])
def test_auto_takes_no_profile_where_weather_outweighs_the_rhythm(days):
    hours = np.arange(24.0 * days)
    rhythm = 0.5 * np.sin(2 * np.pi * hours / 24)[:, None]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weather = lfilter([0.2], [1, -0.98], rng.normal(size=(len(hours), 1)), axis=0)
        values = rhythm + weather + 0.2 * rng.normal(size=(len(hours), 4))
        panel = Panel(values, tuple(NODES), hours, NumberLine(0, 1))
        assert not helps(panel, (24, 168), 24, (24, 168)), seed


@pytest.mark.slow
def test_carried_gaps_stay_near_the_exact_windows():
    data = traffic(missing=0.03)[-200:]
    keys = {"kernel": "layered", "model.profile": False, "model.max_iterations": 0}
    carried, exact = (predictions(data, keys | {"model.carry_gaps": x}) for x in (True, False))
    widths = exact["upper"] - exact["lower"]
    assert ((carried["prediction"] - exact["prediction"]).abs() / widths).mean() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", ["linear", "boosted", "gp"])
def test_a_model_with_a_profile_is_saved_as_data_and_forecasts_past_a_period(model):
    fitted = stgk_cli.fit(
        traffic()[: 24 * 6], CHAIN, config={"model": model, "model.profile": True}
    )
    fitted.save("model.stgk")
    expected = fitted.forecast(30)
    pd.testing.assert_frame_equal(stgk_cli.load("model.stgk").forecast(30), expected)
    late = expected.query("node == 'd'")["prediction"].to_numpy()
    assert late[17] > 2 * late[27]


@pytest.fixture
def long_test(run):
    traffic(missing=0.03).to_csv("a.csv")
    return "a.csv", "model=linear", "report=false", *(f"{k}={x}" for k, x in TEST.items())


def test_blocks_of_any_size_give_the_same_files(run, long_test, monkeypatch):
    whole = run(*long_test)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 7 * 12)
    monkeypatch.setattr(blocks, "PART_CELLS", 3 * 12)
    parts = run(*long_test)
    for name in ("predictions", "quantiles", "horizons", "baseline"):
        pd.testing.assert_frame_equal(parts.table(name), whole.table(name), rtol=1e-9)


def test_a_killed_run_resumes_to_an_unbroken_ones_results(stgk, run, long_test, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 10 * 12)
    unbroken = run(*long_test)
    done = []

    def interrupted(*arguments):
        if len(done) == 2:
            raise KeyboardInterrupt
        done.append(blocks.run_block(*arguments))
        return done[-1]

    with monkeypatch.context() as patch:
        patch.setattr(windows, "run_block", interrupted)
        stgk("run", *long_test, "hydra.run.dir=again", status=130)
    stgk("run", *long_test, "hydra.run.dir=again")
    resumed = RunFolder(Path("again")).predictions()
    pd.testing.assert_frame_equal(resumed, RunFolder(unbroken.path).predictions(), rtol=1e-9)


@pytest.mark.slow
def test_every_command_reads_parquet(stgk, run, long_test):
    as_csv = run(*long_test, "model=naive")
    as_parquet = run(*long_test, "predictions_format=parquet")
    again = run(*long_test, "predictions_format=parquet", "model.profile=false")
    assert not (as_parquet.path / "predictions.csv").exists()
    assert "linear" in stgk("compare", as_csv.path, as_parquet.path).out
    stgk("combine", as_parquet.path, again.path, "--out", "both", "--how", "mean")
    assert len(RunFolder(Path("both")).predictions()) == len(as_csv.table())
    path = as_parquet.path / "predictions.parquet"
    scored = run(*long_test, "model=file", f"model.path={path}")
    assert scored.metrics["mae"] == pytest.approx(as_parquet.metrics["mae"])
