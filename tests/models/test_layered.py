"""The default forecast: `layered` and its wrappers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stgk_cli
from stgk_cli.config import composing
from stgk_cli.data.panel import Cells
from stgk_cli.models.calibration import fit_student
from stgk_cli.models.predictives.continuous import Student
from stgk_cli.planning.resolving import resolve_job
from tests.files import EXAMPLES
from tests.helpers import FEW, seeds

WEEKS = pd.date_range("2020-01-06", periods=120, freq="7D", name="week")
SIZES = np.array([2, 20, 500, 20_000])
FILE = ["dataset=file", "dataset.path=data.csv", "report=false"]


def counts(seed=0):
    rng = np.random.default_rng(seed)
    wave = np.exp(np.sin(np.arange(120) / 8.3)[:, None] + rng.normal(0, 0.15, (120, 4)))
    return pd.DataFrame(rng.poisson(SIZES * wave), WEEKS, list("abcd"))


def config_of(result):
    return yaml.safe_load((result.path / "config.yaml").read_text())


def test_towns_of_all_sizes_get_their_own_intervals_and_a_report(run):
    counts().to_csv("data.csv")
    result = run(*FILE[:2])
    table, config = result.table(), config_of(result)
    assert (config["kernel"]["name"], config["backtest"]["expanding"]) == ("layered", True)
    assert (
        table["y"].between(table["lower"], table["upper"]).groupby(table["node"]).mean().min() > 0.8
    )
    assert table["lower"].min() >= 0
    assert table.query("node == 'a'")["upper"].max() < 20
    assert result.metrics["mae"] < result.metrics["baseline_mae"]
    assert set(result.table("windows")["transform"]) <= {"log1p", "root4"}
    assert "Warning" not in result.out
    assert "with all nodes" in (result.path / "report.html").read_text()
    assert (result.path / "plots/layers.png").exists()


def test_test_values_reach_nothing_and_the_last_window_is_the_forecast():
    data, config = counts(), {"backtest.windows": 1, "backtest.horizon": 4}
    changed = data.astype(float)
    changed[-4:] = -1e6 - 0.5
    before, after = (stgk_cli.backtest(x, config=config) for x in (data, changed))
    columns = ["prediction", "lower", "upper"]
    pd.testing.assert_frame_equal(before.predictions[columns], after.predictions[columns])
    pd.testing.assert_frame_equal(
        *(x.windows.drop(columns=["mae", "seconds"]) for x in (before, after))
    )
    ahead = stgk_cli.forecast(data[:-4], horizon=4)
    pd.testing.assert_frame_equal(before.predictions[columns], ahead[columns])


SHAPES = {
    "constant": lambda rng: np.full((30, 3), 7.0),
    "zeros": lambda rng: np.zeros((30, 3)),
    "mostly zeros": lambda rng: rng.poisson(5, (30, 3)) * (rng.random((30, 3)) < 0.08),
    "ten steps": lambda rng: rng.poisson([3, 30, 300], (10, 3)),
    "negative": lambda rng: rng.normal(-40, 5, (30, 3)),
    "billions": lambda rng: rng.poisson(4e9 * rng.lognormal(0, 0.3, (30, 3))),
    "from zero": lambda rng: rng.poisson(np.exp(np.arange(-24.0, 6))[:, None] * [1, 3, 0.01]),
    "wild": lambda rng: rng.lognormal(0, 3, (30, 3)).round(),
    "tiny": lambda rng: rng.lognormal(0, 1, (30, 3)) * 1e-9,
}


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=3)
@given(seed=seeds, horizon=st.sampled_from([1, 8]))
def test_no_quantile_is_absurd(shape, seed, horizon):
    values = SHAPES[shape](np.random.default_rng(seed))
    Path("data.csv").write_text(pd.DataFrame(values, WEEKS[: len(values)], list("abc")).to_csv())
    job = resolve_job(
        composing.as_call(composing.compose([*FILE, f"horizon={horizon}"])), "forecast"
    )
    model, panel = job.model.build(), job.data.panel
    model.fit(panel)
    ahead = Cells(np.arange(3), np.full(3, panel.steps[-1] + horizon))
    quantiles = model.predict(ahead).quantiles([0.01, 0.5, 0.99])
    assert (np.diff(quantiles) >= 0).all()
    most = {"from zero": 60, "wild": 25, "mostly zeros": 15}.get(shape, 3)  # as each can surprise
    assert np.abs(quantiles).max() <= most * np.abs(values).max() + 5 * (shape != "tiny")
    assert quantiles.min() >= 0 or shape == "negative"
    if shape in ("constant", "zeros"):
        assert (quantiles == values[0, 0]).all()


def test_gaps_reuse_and_samples(run):
    data = counts()[:60].astype(float)
    truth = data.copy()
    data.iloc[:20, 0] = data.iloc[30] = data.iloc[40, 2] = np.nan
    data.to_csv("data.csv")
    first = run(*FILE, "horizon=2", command="forecast")
    again = run("--reuse", first.path, command="forecast")
    pd.testing.assert_frame_equal(first.table("forecast"), again.table("forecast"))
    filled = run("--reuse", first.path, command="impute").table("imputed")
    known = truth.to_numpy()[data.isna()]
    assert ((filled["lower"] <= known) & (known <= filled["upper"])).mean() > 0.85
    draws = run(
        "--reuse", first.path, "sample.source=posterior", "sample.draws=50", command="sample"
    )
    medians = draws.table("samples").groupby(["time", "node"])["value"].median()
    np.testing.assert_allclose(medians[-8:], first.table("forecast")["prediction"], 0.15, 1)


@pytest.mark.parametrize(
    ("typed", "kernel"),
    [
        ("seed=1", "layered"),
        ("kernel.period=10", "layered"),
        *((x, "shek_correlated") for x in ["kernel.c=1", "model.noise=1", "model.mean=node"]),
        *((x, "shek_correlated") for x in ["graph.laplacian=normalized", "solver=modal"]),
        *((x, "shek_correlated") for x in ["kernel.learn=[c]", "model.node_noise=true"]),
    ],
)
def test_released_calls_keep_their_kernel(typed, kernel):
    arguments = ["dataset=file", f"dataset.path={EXAMPLES}/cases.csv", typed]
    assert resolve_job(composing.as_call(composing.compose(arguments))).model.label == kernel


@pytest.mark.slow
def test_a_folder_of_the_first_release_resumes_with_its_kernel(stgk):
    counts().to_csv("data.csv")
    arguments = ["run", *FILE, "backtest.windows=1"]
    for flags, folder, about in [
        ([], "hydra.run.dir=one", "one/run.json"),
        (["-m"], "hydra.sweep.dir=many", "many/sweep.json"),
    ]:
        stgk(*arguments, *flags, "kernel=shek_correlated", folder)
        for path in {Path(about), *Path(about).parent.rglob("run.json")}:
            stored = json.loads(path.read_text())
            del stored["rules"]
            path.write_text(json.dumps(stored))
        assert "layered" not in stgk(*arguments, *flags, folder).out
    assert len(list(Path("many").glob("*/run.json"))) == 1


@pytest.mark.slow
def test_expanding_windows_keep_their_cells_and_refit_keeps_parameters(run):
    sliding = run(*FEW, "kernel=shek")
    growing = run(*FEW, "kernel=shek", "backtest.expanding=true", "backtest.refit=2")
    assert growing.table()["y"].equals(sliding.table()["y"])
    c = growing.table("windows")["c"]
    assert c[0] == c[1] != c[2]
    alone = run(*FEW, "kernel=shek", "backtest.train=28", "backtest.windows=1").table()
    np.testing.assert_allclose(growing.table()["upper"][-24:], alone["upper"], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shek", "ets"])
def test_other_models_take_the_wrappers(model):
    config = {"dataset.transform": "auto", "model.node_scale": True, "backtest.windows": 3}
    config |= (
        {"kernel": model, "model.intervals": "calibrated"} if model == "shek" else {"model": model}
    )
    result = stgk_cli.backtest(counts(), config=config)
    assert result.predictions.query("node == 'a'")["upper"].max() < 25
    assert result.metrics["coverage95"] > 0.8
    assert set(result.windows["transform"]) <= {"log1p", "root4"}


def test_students_t_is_recovered_and_scored():
    degrees, scale = fit_student(2 * stats.t.rvs(6, size=200_000, random_state=0))
    assert (degrees, scale) == pytest.approx((6, 2), rel=0.02)
    y, one = np.array([3.0]), np.ones(1)
    scores, truth = Student(one, 4 * one, 6 * one).score(y, one), stats.t(6, 1, 2)
    assert scores["crps"] == pytest.approx(scoringrules.crps_t(3.0, 6, 1.0, 2.0), rel=1e-4)
    assert scores["pit"] == pytest.approx(truth.cdf(y))
    assert scores["log_density"] == pytest.approx(truth.logpdf(y))


def test_a_first_wave_is_read_as_a_trend_where_that_is_likelier(run, exported_data):
    # From its usual start, the fit takes the first 44 weeks of COVID-19 for a season.
    windows = [
        "start=0",
        "train=41",
        "windows=4",
        "stride=1",
        "horizon=2",
        "refit=3",
        "expanding=true",
    ]
    keys = ["dataset=covid", "dataset.transform=auto", "kernel=layered", "report=false"]
    last = run(*keys, *(f"backtest.{key}" for key in windows)).table("windows").iloc[-1]
    assert last["trend_shared"] > 3 * last["season_shared"]
