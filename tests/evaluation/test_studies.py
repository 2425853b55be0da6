"""Choosing on validation cells, and the leaderboard."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.leaderboard import leaderboard
from stgk_cli.evaluation.predictions import in_order
from stgk_cli.evaluation.splits import Extrapolation
from stgk_cli.models.baselines.classical import MovingAverage
from stgk_cli.report.tables import escaped
from tests.files import EXAMPLES
from tests.helpers import logged

FORMATS = Path(__file__).parents[1] / "formats"
SMALL = ["dataset.nodes=4", "report=false"]


@pytest.mark.parametrize(
    "keys",
    [
        {"backtest.stride": 2, "backtest.windows": 8, "backtest.refit": 0},
        {
            "backtest": "interpolation",
            "backtest.train": 60,
            "backtest.windows": 3,
            "backtest.block": 3,
        },
        {"backtest": "nodes", "backtest.windows": 1, "backtest.test_nodes": 4, "kernel": "layered"},
    ],
    ids=["forecasts", "gaps", "nodes"],
)
def test_no_test_value_moves_a_validation_score(keys):
    cases = pd.read_csv(EXAMPLES / "cases.csv", index_col="week").astype(float)
    config = keys | {"backtest.validation": 0.4, "model.max_iterations": 2}
    before = stgk_cli.backtest(cases.reset_index(), config=config)
    cells = {
        k: set(zip(x["time"], x["node"], strict=True))
        for k, x in before.predictions.groupby("split")
    }
    assert cells["validation"].isdisjoint(cells["test"])
    for cell in cells["test"]:
        cases.loc[cell] = 2 * cases.loc[cell] + 5
    after = stgk_cli.backtest(cases.reset_index(), config=config)
    for name in ("mae", "rmse", "mape", "crps", "wis"):
        assert after.metrics[f"validation_{name}"] == before.metrics[f"validation_{name}"]
    assert after.metrics["mae"] > 2 * before.metrics["mae"]


def test_the_choice_is_unbiased_and_the_best_test_score_is_not():
    rng, chosen, best = np.random.default_rng(0), [], []
    cells = in_order(pd.DataFrame({"window": range(10), "node": "a", "time": "1", "y": 0.0}))
    for _ in range(25):
        entries = []
        for k in range(50):
            test, validation = (cells.assign(prediction=rng.exponential(1, 10)) for _ in "tv")
            config = {"dataset": "d", "model": "m", "model.k": k, "seed": 0}
            entries.append(
                Entry(
                    str(k),
                    test,
                    Extrapolation(10, 5, 1),
                    {},
                    {},
                    validation=validation,
                    config=config,
                )
            )
        (task,) = leaderboard([entries], "absolute").tasks
        chosen.append(task.standings["m"].trial.score())
        best.append(min(x.score() for x in task.trials))
    assert np.mean(chosen) == pytest.approx(1, abs=0.15)
    assert np.mean(best) < 0.55


@pytest.mark.slow
def test_pandas_alone_recomputes_the_leaderboard(stgk, store):
    keys = "model=moving_average,ets model.lags=2,3,6 seed=0,1 dataset.nodes=4,5 objective=rmse"
    windows = "backtest.train=30 backtest.stride=2 backtest.windows=16 backtest.validation=5"
    said = stgk(
        "run",
        "-m",
        *keys.split(),
        *windows.split(),
        "plot_format=svg",
        "hydra.sweep.dir=here",
    ).out
    rows = []
    for path in Path("here").glob("*/predictions.csv"):
        config, table = (
            json.loads(path.with_name("run.json").read_text())["settings"],
            pd.read_csv(path),
        )
        assert set(table["window"]) == set(range(16)) - {5}
        rmse = ((table["y"] - table["prediction"]) ** 2).groupby(table["split"]).mean() ** 0.5
        task = f"diffusion nodes={config['dataset.nodes']}"
        rows.append(
            {"task": task, "model": config["model"], "lags": config.get("model.lags", 0), **rmse}
        )
    means = (
        pd.DataFrame(rows)
        .groupby(["task", "model", "lags"], as_index=False)
        .agg(validation=("validation", "mean"), rmse=("test", "mean"), sd=("test", "std"))
    )
    expected = means.sort_values("validation").drop_duplicates(["task", "model"])
    board = pd.read_csv("here/leaderboard.csv")
    both = expected.merge(board, on=["task", "model"], suffixes=("", "_"))
    assert len(both) == 4 == len(board) - 2
    assert both[["rmse", "sd"]].to_numpy() == pytest.approx(both[["rmse_", "sd_"]].to_numpy())
    assert both["chosen"].fillna("lags=0").tolist() == [f"lags={x}" for x in both["lags"]]
    naive = board[board["model"] == "naive"].set_index("task")["rmse"]
    assert board["skill"].tolist() == pytest.approx(
        (1 - board["rmse"] / board["task"].map(naive)).tolist()
    )
    assert board["rank"].tolist() == board.groupby("task")["rmse"].rank().tolist()
    assert "flattered" not in said
    assert Path("here/plots/against_model_lags.svg").exists()
    assert "leaderboard.json" in logged(store, Path("here")).data.tags["mlflow.loggedArtifacts"]
    by_lags = json.loads(stgk("compare", "here", "--by", "model.lags", "--json").out)
    assert {x["model"] for x in by_lags["leaderboard"]} == {
        "naive",
        "ets",
        *(f"moving_average lags={k}" for k in (2, 3, 6)),
    }


@pytest.mark.slow
def test_twenty_jobs_end_in_one_screen(stgk):
    keys = (
        "model=moving_average",
        "model.lags=range(1,11)",
        "dataset=diffusion,wave",
        "report=false",
    )
    said = stgk("run", "-m", *keys).out
    assert len(said.splitlines()) <= 30
    assert max(map(len, said.splitlines())) <= 100
    assert said.count("backtest.validation") == 1


@pytest.mark.slow
def test_refused_and_failed_jobs_leave_a_true_table(stgk, monkeypatch):
    monkeypatch.setattr(MovingAverage, "fit", lambda *_: 1 / 0)
    keys = "model=ets,moving_average,naive", "backtest=extrapolation,interpolation"
    said = stgk("run", "-m", *SMALL, *keys, "hydra.sweep.dir=here", status=1).out
    board = pd.read_csv("here/leaderboard.csv")
    assert board.groupby("task")["model"].agg(set).tolist() == [{"ets", "naive"}, {"naive"}]
    assert "Not run: model=ets backtest=interpolation" in said
    assert "Failed, wholly or in part: moving_average" in said
    assert "| ets |" in (text := Path("here/leaderboard.md").read_text())
    assert "| – | – | – |" in text


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["1", "1-later/sweep", "1-third/sweep"])
def test_each_release_gets_a_leaderboard(sweep, stgk):
    shutil.copytree(FORMATS / sweep, "sweep")
    content = json.loads(stgk("compare", "sweep", "--json", "--out", "out").out)
    (old,) = (json.loads(x.read_text()) for x in Path("sweep").rglob("comparison.json"))
    assert set(old) <= set(content)
    for key in ("runs", "tests"):
        assert set(old[key][0]) <= set(content[key][0])
    assert content["tests"][0]["p_value"] == pytest.approx(old["tests"][0]["p_value"])
    assert pd.read_csv("out/leaderboard.csv").set_index("model").loc["naive", "mae"] > 0
    assert {"ranking.csv", "report.html", "comparison.json"} <= {
        x.name for x in Path("out").iterdir()
    }


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on the PATH")
def test_the_latex_compiles(stgk):
    name = "50%_of_a&b^{é}~東#.csv"
    shutil.copy(EXAMPLES / "cases.csv", name)
    stgk(
        "run",
        "-m",
        name,
        "model=arima",
        "model.order=[1,0,0],[0,1,0]",
        "report=false",
        "hydra.sweep.dir=here",
    )
    body = r"\input{here/leaderboard}" + escaped("<[a]|\\ ± –")
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)


def test_rmse_is_pooled_over_cells_and_leads(run):
    made = run(*SMALL, "model=moving_average")
    table, horizons = made.table(), made.table("horizons").set_index("horizon")
    squares = (table["y"] - table["prediction"]) ** 2
    assert made.metrics["rmse_by_cell"] == pytest.approx(squares.mean() ** 0.5)
    assert f"{squares.mean() ** 0.5:.4g}" in made.out
    assert horizons.loc[2, "rmse"] == pytest.approx(squares[table["horizon"] == 2].mean() ** 0.5)
    assert horizons.loc[2, "rmse_up_to"] == pytest.approx(
        squares[table["horizon"] <= 2].mean() ** 0.5
    )


def test_validation_that_leaves_no_test_names_a_cure_that_works(run):
    keys = *SMALL, "model=naive", "backtest.stride=1", "backtest.validation=0.5"
    cure = run(*keys, "backtest.windows=4", status=2).err.split("Use ")[1].split()[0]
    assert run(*keys, cure).metrics["validation_mae"] > 0
