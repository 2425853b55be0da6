"""What a run says about itself."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import stgk_cli
from stgk_cli.data.panel import Panel
from stgk_cli.report.verdicts import interval_warning
from tests.helpers import FEW

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021-01-01", periods=730, name="date")
SHEK = ["kernel=shek", "report=false"]


def saved(values):
    values = pd.DataFrame(values, DAYS[: len(values)]).rename(columns=lambda k: f"town{k}")
    values.to_csv("data.csv")
    return ["dataset=file", "dataset.path=data.csv"]


@pytest.mark.slow
def test_bad_nodes_under_a_good_total_are_named(run):
    data = saved(RNG.poisson([2] * 11 + [20_000], (120, 12)))
    result = run(*data, *SHEK)
    assert result.metrics["coverage95"] > 0.9
    (line,) = [x for x in result.out.splitlines() if x.startswith("Warning") and "%" in x]
    for part in ("% at town11", "times too wide", "below 0", "dataset.transform="):
        assert part in line
    assert "below 0" in run(*data, *SHEK, "horizon=2", command="forecast").out
    even = run(*saved(RNG.poisson(300, (120, 12))), *SHEK).out
    assert all("white noise" in x for x in even.splitlines() if x.startswith("Warning"))


def test_a_few_bounds_below_zero_are_not_called_none():
    panel = Panel.regular(np.arange(1000.0)[:, None], ["town"])
    table = pd.DataFrame({"node": "town", "lower": np.arange(1000.0) - 1, "upper": 1000.0})
    assert "below 0 in <1% of cells" in interval_warning(table, panel, "")[0]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "forecast", "impute"])
def test_every_command_warns_of_a_slip_and_of_running_totals(run, command):
    values = RNG.poisson([30, 30, 50_000], (40, 3))
    options = ["model=naive", "report=false", *["horizon=1"] * (command == "forecast")]
    assert "Far outside" not in run(*saved(values), *options, command=command).err
    assert "running totals" in run(*saved(values.cumsum(axis=0)), *options, command=command).err
    values[-1, 0] = 32_000
    assert "32000 for town0" in run(*saved(values), *options, command=command).err


def test_a_window_of_one_cell_is_pointed_out(run):
    values = RNG.poisson([2000] + [50] * 9, (60, 10)).astype(float)
    values[-1, 1:], values[-2:, 0] = np.nan, 2600
    options = ["model=moving_average", "backtest.horizon=1", "backtest.windows=20", "report=false"]
    result = run(*saved(values), *options)
    errors = (result.table()["prediction"] - result.table()["y"]).abs()
    assert result.metrics["mae_by_cell"] == pytest.approx(errors.mean())
    assert result.metrics["mae"] > 2 * errors.mean()
    assert "By cell" in result.out


@pytest.mark.slow
def test_held_out_nodes_get_no_verdict(run, stgk):
    common = ["dataset.times=20", "backtest=nodes", "report=false"]
    ours, naive = run(*common), run(*common, "model=naive")
    assert ours.metrics["dm_p_value"] < 0.05
    assert ours.metrics["dm_p_robust"] is None
    assert "is better" not in ours.out + stgk("compare", ours.path, naive.path).out


@pytest.mark.slow
def test_counts_and_densities_are_not_ranked_together(run, stgk):
    common = [
        *saved(RNG.poisson(3, (14, 2))),
        *SHEK,
        "backtest.windows=2",
        "model.max_iterations=3",
    ]
    paths = [run(*common, f"likelihood={name}").path for name in ("poisson", "gaussian")]
    assert "--loss crps" in stgk("compare", *paths, "--loss", "log", status=2).err
    assert "NLPD" not in stgk("compare", *paths, "--loss", "crps").out


def test_the_first_screen_is_plain(run):
    out = run(*FEW).out
    for clutter in ("MAPE", "Diebold", "overlap", "Parameters"):
        assert clutter not in out
    assert out.count("naive's") == 1


def test_advice_fits_the_data(run):
    common = ["model=moving_average", "backtest.train=20", "report=false"]
    assert "sharper" not in run(*common, "dataset.times=60", "backtest.windows=3").out
    advice = run(*common, "dataset.times=400", "backtest.windows=3").out.split("data allows ")[1]
    assert "sharper" not in run(*common, "dataset.times=400", *advice.split(".\n")[0].split()).out


def test_a_node_with_no_edges_has_intervals_like_the_others():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(150, 13)) * 0.3 + rng.normal(size=(150, 1))
    values[:, 12] = rng.normal(size=150) * 1.04
    edges = pd.DataFrame({"source": range(12), "target": np.roll(range(12), 1)})
    config = {"kernel": "shek_correlated", "graph.allow_isolated": True}
    data = pd.DataFrame(values).assign(time=range(150))
    table = stgk_cli.forecast(data, edges, horizon=1, config=config)
    np.testing.assert_allclose(table["upper"] - table["prediction"], 1.96 * 1.04, rtol=0.2)


@pytest.mark.slow
def test_inducing_variables_follow_the_data_or_the_run_says_so(run):
    options = [*SHEK, "solver=variational", "horizon=1", "model.max_iterations=1"]
    many = run(*saved(RNG.normal(size=(400, 4))), *options, command="forecast")
    assert "far too narrow" in many.out
    assert "solver.inducing=1600" in many.out
    enough = run(*saved(RNG.normal(size=(140, 4))), *options, command="forecast")
    assert "far too narrow" not in enough.out


def test_what_was_derived_from_the_step_is_derived_again(run):
    daily = run(*saved(RNG.poisson(50, (730, 2))), "model=seasonal_naive", "report=false").path
    monthly = ["dataset.resample=month", "dataset.aggregate=sum", "backtest.windows=2"]
    config = yaml.safe_load((run("--from", daily, *monthly).path / "config.yaml").read_text())
    assert config["model"]["period"] == 12
    typed = run("--from", daily, "model.period=3").path
    config = yaml.safe_load((run("--from", typed, *monthly).path / "config.yaml").read_text())
    assert config["model"]["period"] == 3


def test_saved_parameters_keep_their_step_and_yield_to_typed_ones(run):
    first = run(*saved(RNG.poisson(50, (200, 2))), *SHEK, "horizon=1", command="forecast").path
    monthly = ["--reuse", first, "dataset.resample=month", "dataset.aggregate=sum"]
    assert "steps of 1 day" in run(*monthly, command="forecast", status=2).err
    typed = run("--reuse", first, "kernel.sigma=77", "model.noise=5", command="forecast").path
    old, new = (yaml.safe_load((x / "parameters.json").read_text()) for x in (first, typed))
    assert new["parameters"] == old["parameters"] | {"sigma": 77, "noise": 5}
    del old["model"]["step"]  # as the first release wrote it
    Path(first, "parameters.json").write_text(json.dumps(old))
    assert "dataset.resample=None" in run(*monthly, command="forecast", status=2).err
