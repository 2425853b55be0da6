from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import stgk_cli
from stgk_cli.config import composing
from stgk_cli.planning.resolving import resolve_job
from stgk_cli.runs.windows import run_windows
from tests.helpers import FEW


@pytest.mark.slow
@pytest.mark.parametrize("backtest", ["extrapolation", "interpolation", "nodes"])
@pytest.mark.parametrize("window", [0, 2])
def test_a_windows_test_values_never_reach_its_predictions(backtest, window):
    job = resolve_job(composing.as_call(composing.compose([*FEW, f"backtest={backtest}"])))
    panel = job.data.panel
    cells = job.backtest.split(panel, window, 0).cells
    values = panel.values.copy()
    values[cells.steps.astype(int), cells.nodes] += 100
    changed = replace(job, data=replace(job.data, panel=replace(panel, values=values)))
    before, after = (list(run_windows(j, {}))[window].predictions for j in (job, changed))
    np.testing.assert_allclose(after["y"], before["y"] + 100)
    columns = ["node", "time", "prediction", "lower", "upper"]
    pd.testing.assert_frame_equal(before[columns], after[columns], check_exact=True)


@pytest.mark.slow
def test_from_repeats_a_run_that_is_not_the_default(run):
    first = run(
        *FEW, "kernel=separable", "kernel.temporal=rbf", "kernel.nu=2.5", "seed=3",
        "backtest=interpolation", "backtest.block=2", "graph.laplacian=unnormalized",
        "model.mean=constant",
    )  # fmt: skip
    again = run("--from", first.path)
    assert (again.path / "predictions.csv").read_text() == (
        first.path / "predictions.csv"
    ).read_text()

    other = run("--from", first.path, "kernel=shek")
    config = yaml.safe_load((other.path / "config.yaml").read_text())
    assert (config["kernel"]["nu"], config["seed"], config["model"]["mean"]) == (0.5, 3, "constant")
    assert other.table()["y"].tolist() == first.table()["y"].tolist()
    assert run("--from", first.path, "model=naive").metrics["mae"] == first.metrics["baseline_mae"]


def test_the_folder_follows_the_interface(run):
    result = run(*FEW, "kernel=shek")
    header = "window,node,time,horizon,y,prediction,lower,upper,crps,log_density,pit"
    assert ",".join(result.table().columns) == header
    assert result.table().notna().all(axis=None)
    assert result.table().iloc[0][["window", "time", "horizon"]].tolist() == [0, 21, 1]
    assert ",".join(result.table("windows").columns).startswith(
        "window,status,mae,log_marginal_likelihood,iterations,seconds,"
    )
    keys = """format mae mae_ci95 mape mape_ci95 mape_left_out rmse crps nlpd coverage95
        baseline_mae dm_statistic dm_p_value dm_p_robust solver exact device fit_seconds"""
    assert all(result.metrics[key] is not None for key in keys.split())


def test_naive_has_no_distribution_and_no_test_against_itself(run):
    result = run(*FEW, "model=naive")
    assert result.table()[["lower", "upper", "crps", "log_density", "pit"]].isna().all(axis=None)
    assert result.metrics["dm_p_value"] is None
    assert "the losses are identical" in result.out


@pytest.mark.slow
def test_every_window_is_as_likely_as_when_it_runs_alone():
    rng, weeks = np.random.default_rng(0), np.arange(130)[:, None]
    rate = 10 + 400 * np.exp(-(((weeks - 110 - np.arange(8)) / 9) ** 2))
    data = pd.DataFrame(rng.poisson(rate), columns=list("abcdefgh"))
    edges = pd.DataFrame({"source": list("abcdefgh"), "target": list("bcdefgha")})
    config = {"kernel": "shek_correlated", "backtest.train": 40, "backtest.horizon": 2}

    def heights(start, windows):
        own = {"backtest.start": start, "backtest.windows": windows, "backtest.stride": 8}
        return stgk_cli.backtest(data, edges, config=config | own).windows[
            "log_marginal_likelihood"
        ]

    alone = [heights(8 * window, 1).item() for window in range(11)]
    assert (heights(0, 11) > np.array(alone) - 0.01).all()
