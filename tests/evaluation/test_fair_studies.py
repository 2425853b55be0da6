"""A row is its keys and not its label, a version is no setting, and no test cell has a say."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from stgk_cli.config import composing
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.leaderboard import leaderboard
from stgk_cli.evaluation.predictions import in_order
from stgk_cli.evaluation.splits import Extrapolation
from stgk_cli.report.remarks import remarks

ROOT = Path(__file__).parents[2]
CASES = ROOT / "data" / "cases.csv"
BORDERS = ROOT / "data" / "borders.csv"
SHIFTED = """
import pandas as pd


class Shifted:
    def fit(self, values, graph):
        self.last = values.ffill().iloc[-1]

    def predict(self, cells):
        return pd.DataFrame({"prediction": self.last[cells["node"]].to_numpy() + SHIFT})
"""


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def board_of(folder="here"):
    return pd.read_csv(f"{folder}/leaderboard.csv", keep_default_na=False, na_values=[""])


@pytest.fixture
def sweep(stgk):
    def call(*keys, folder="here", **options):
        keys = ("report=false", *keys, f"hydra.sweep.dir={folder}")
        said = stgk("run", "-m", *keys, **options).out
        return board_of(folder).set_index("model"), " ".join(said.split())

    return call


def runs_in(folder="here"):
    for path in Path(folder).glob("*/predictions.csv"):
        settings = json.loads(path.with_name("run.json").read_text())["settings"]
        table = pd.read_csv(path)
        errors = (table["y"] - table["prediction"]).abs()
        yield settings, errors.groupby(table.get("split", np.full(len(table), "test"))).mean()


def test_the_version_that_the_latest_command_named_is_in_the_table(sweep, stgk):
    write("mine/model/shifted.yaml", "_target_: shifted.Shifted\nlabel: <b>ours</b>")
    maes = []
    for shift in (0.5, 3, 0.5):
        write("mine/shifted.py", SHIFTED.replace("SHIFT", str(shift)))
        keys = "model=shifted,moving_average", "dataset.nodes=4", "backtest.validation=0.5"
        board, said = sweep("--config-dir", "mine", *keys)
        assert set(board.index) == {"<b>ours</b>", "moving_average", "naive"}
        maes.append(board.loc["<b>ours</b>", "mae"])
    assert maes[1] > 2 * maes[0] == 2 * maes[2]
    assert "superseded by another version of model=shifted" in said
    assert "<b>" not in Path("here/leaderboard.md").read_text()

    both = [x.parent for x in Path("here").glob("*/code")]
    rows = json.loads(stgk("compare", *both, "--json").out)["leaderboard"]
    assert sum("version=" in row["model"] for row in rows) == 2


def test_files_of_predictions_are_rows_whose_seeds_are_averaged(sweep, run):
    keys = CASES, "backtest.validation=0.5"
    truth = run(*keys, "model=naive", "report=false").table()
    for name, size in {"grin": 1, "stgcn": 10}.items():
        write(f"mine/model/{name}.yaml", f"name: file\npath: {name}_s${{seed}}.csv")
        for seed in (0, 1):
            wrong = truth.assign(prediction=truth["y"] + size * (1 + seed))
            wrong[["node", "time", "horizon", "prediction"]].to_csv(
                f"{name}_s{seed}.csv", index=False
            )
    call = "--config-dir", "mine", *keys, "model=grin,stgcn", "seed=0,1"

    board, _ = sweep(*call)
    assert board.loc[["grin", "stgcn"], "mae"].tolist() == pytest.approx([1.5, 15])
    assert board.loc["grin", "seeds"] == 2

    shutil.copy("stgcn_s1.csv", "grin_s1.csv")
    board, said = sweep(*call, "leaderboard.against=stgcn", "leaderboard.metrics=[mae,smape]")
    assert board["mae"].drop("naive").to_dict() == pytest.approx({"grin": 10.5, "stgcn": 15})
    assert "superseded" in said
    assert "p vs stgcn" in said
    assert "(sMAPE)" in Path("here/leaderboard.tex").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("draw", range(3))
def test_pandas_recomputes_a_sweep_over_odd_paths_and_seeds(draw, sweep):
    rng = np.random.default_rng(draw)
    folders = rng.choice(["road", "rail way", "a=b", "straße", "naive"], 2, replace=False)
    edges = pd.read_csv(BORDERS)
    for folder in folders:
        write(
            f"{folder}/edges.csv", edges.assign(weight=rng.random(len(edges))).to_csv(index=False)
        )
    seeds = rng.choice(100, 2, replace=False)
    board, _ = sweep(
        CASES,
        "graph=file",
        "graph.path=" + ",".join(f"{folder}/edges.csv" for folder in folders),
        "model=neighbours",
        "dataset.transform=none,log1p",
        "backtest=interpolation",
        f"backtest.validation={rng.uniform(0.2, 0.7):.2f}",
        f"seed={seeds[0]},{seeds[1]}",
    )

    runs = pd.DataFrame(
        {"folder": Path(x["graph.path"]).parent.name, "seed": x["seed"], **errors}
        for x, errors in runs_in()
    )
    chosen = runs.sort_values("validation").drop_duplicates(["folder", "seed"])
    assert len(board) == 3
    for folder, rows in chosen.groupby("folder"):
        row = board.loc[f"neighbours path={folder}/edges.csv"]
        assert [row["mae"], row["sd"], row["seeds"]] == pytest.approx(
            [rows["test"].mean(), rows["test"].std(), 2]
        )


def entry(k, seed, test, validation, **config):
    config = {"dataset": "d", "model": "m", "model.k": k, "seed": seed} | config
    backtest = Extrapolation(len(test), 5, 1)
    return Entry(f"{k} {seed}", test, backtest, {}, {}, validation=validation, config=config)


def cells(times, errors):
    table = {"window": range(len(times)), "node": "a", "time": list(map(str, times)), "horizon": 1}
    return in_order(pd.DataFrame(table | {"y": 0.0, "prediction": errors}))


def test_a_seeds_test_cells_have_no_say_in_its_choice():
    """The two seeds have each other's test cells for validation."""
    halves = range(10), range(10, 20)

    def chosen(second_half):
        errors = {1: (1.0, second_half), 2: (2.0, 5.0)}  # of each setting, on each half
        groups = [
            [
                entry(k, seed, cells(halves[1 - seed], x[1 - seed]), cells(halves[seed], x[seed]))
                for k, x in errors.items()
            ]
            for seed in (0, 1)
        ]
        return leaderboard(groups, "absolute").tasks[0].standings["m"].trial.entries[0].name

    assert chosen(0.0) == chosen(100.0) == "1 0"


def test_runs_with_other_validation_cells_are_not_chosen_between():
    entries = [entry(k, 0, cells(range(9), k), cells(range(10, 12 + k), 1 / k)) for k in (1, 2)]
    board = leaderboard([entries], "absolute")
    assert set(board.tasks[0].standings) == {"m k=1", "m k=2", "naive"}
    assert "different validation cells" in " ".join(remarks(board))


def test_an_interval_clears_zero_exactly_where_there_is_a_verdict():
    rng = np.random.default_rng(0)
    naive = 2 + 0.3 * rng.random(40)
    gains = np.linspace(-0.2, 0.2, 12)
    tables = [cells(range(40), naive + x + 0.2 * rng.standard_normal(40)) for x in gains]
    entries = [entry(k, 0, x.assign(naive_prediction=naive), None) for k, x in enumerate(tables)]
    rows = [x for x in leaderboard([entries], "absolute").tasks[0].standings.values() if x.interval]
    verdicts = [bool(row.against_naive.sign) for row in rows]
    assert verdicts == [row.interval[0] > 0 or row.interval[1] < 0 for row in rows]
    assert set(verdicts) == {True, False}


def test_a_mark_that_only_shows_erratic_errors_is_explained():
    rng = np.random.default_rng(0)
    errors = [1 + 0.01 * rng.random(30), 1.1 + 0.01 * rng.random(30), np.append(np.ones(29), 90)]
    entries = [entry(k, 0, cells(range(30), x), None) for k, x in enumerate(errors)]
    assert "m k=2 is marked though m k=1 is not" in " ".join(
        remarks(leaderboard([entries], "absolute"))
    )


@pytest.mark.slow
def test_preprocessing_is_shown_and_can_be_made_equal(sweep, run):
    keys = CASES, "--graph", BORDERS, "backtest.windows=2", "backtest.expanding=true"
    board, said = sweep(*keys, "kernel=shek,layered")
    assert board.loc["shek", "preprocessing"] == "none"
    assert said.count("preprocessing=standard") == 1

    board, said = sweep(*keys, "kernel=shek,layered", "preprocessing=standard,none", folder="both")
    treatments = board["preprocessing"].dropna()
    assert treatments["shek preprocessing=standard"] == "transform+scales+calibration+pool"
    assert treatments["layered preprocessing=standard"] == "transform+scales+calibration+pool"
    assert treatments["layered preprocessing=none"] == "none"

    typed = run(
        *keys, "model=linear", "preprocessing=none", "model.node_scale=true", "report=false"
    )
    config = yaml.safe_load((typed.path / "config.yaml").read_text())
    assert (config["model"]["node_scale"], config["dataset"]["transform"]) == (True, "none")


def test_history_cuts_the_training_and_keeps_the_test_cells(sweep):
    keys = "model=ets", "dataset.nodes=4", "backtest.windows=2"
    sweep(*keys, "backtest.history=20,100")
    curve = pd.read_csv("here/curves.csv").set_index("value")
    moved, _ = sweep(*keys, "backtest.train=20", "backtest.start=80", folder="moved")
    assert set(curve["key"] + curve["model"]) == {"backtest.history" + "ets"}
    assert curve["objective"][20] == pytest.approx(moved.loc["ets", "mae"])
    assert curve["objective"][20] != pytest.approx(curve["objective"][100])
    assert Path("here/plots/curve_backtest_history.png").exists()


def test_a_shuffled_graph_is_a_row_whose_seeds_differ(sweep):
    keys = "model=neighbours", "backtest=nodes", "graph.shuffle=false,true", "seed=0,1"
    board, _ = sweep("dataset.times=20", "backtest.windows=2", *keys)
    assert (
        board.loc["neighbours shuffle=true", "mae"] > board.loc["neighbours shuffle=false", "mae"]
    )
    assert board.loc["neighbours shuffle=true", "seeds"] == 2


def test_a_path_applies_to_the_graphs_that_take_one(sweep):
    keys = "graph=file,none", f"graph.path={BORDERS}", "model=neighbours", "backtest=interpolation"
    board, _ = sweep(CASES, *keys, "dataset.add_nodes=false")
    assert set(board.index) == {"neighbours graph=file", "neighbours graph=none", "naive"}


def test_together_hides_whole_steps_in_runs(run):
    keys = "backtest=interpolation", "backtest.together=true", "backtest.block=3", "model=naive"
    table = run(CASES, *keys, "report=false").table()
    known = pd.read_csv(CASES, index_col="week").notna().sum(axis=1)
    hidden = table.groupby("time").size()
    assert hidden.tolist() == known[hidden.index].tolist()
    assert table["time"].nunique() % 3 == 0


def test_adding_to_a_study_rewrites_no_finished_run(sweep):
    keys = "dataset.nodes=4", "backtest.windows=3"
    sweep(*keys, "model=moving_average,flatline")
    before = {x: x.stat().st_mtime_ns for x in Path("here").glob("*-*/**/*") if x.is_file()}

    board, _ = sweep(*keys, "model=moving_average,flatline,naive")

    assert before == {x: x.stat().st_mtime_ns for x in before}
    assert len(list(Path("here").glob("*/run.json"))) == 3
    assert (board.loc["flatline", ["seconds", "peak_gb"]] > 0).all()
    assert Path("here/plots/calibration.png").exists()


def test_a_finished_study_launches_nothing_and_keeps_its_table(sweep, monkeypatch):
    keys = "dataset.nodes=4", "backtest.windows=3", "model=moving_average,flatline"
    first, _ = sweep(*keys)
    launched = []
    monkeypatch.setattr(composing, "launch", lambda *arguments: launched.append(arguments))

    again, _ = sweep(*keys)

    assert not launched
    pd.testing.assert_frame_equal(again, first)


@pytest.mark.slow
@pytest.mark.parametrize("fraction", [0.5, 0.9])
def test_a_fills_tails_are_within_reason(fraction, run, public_data):
    keys = "backtest=interpolation", "backtest.windows=1", "backtest.train=52", "report=false"
    made = run("dataset=chickenpox", "kernel=layered", *keys, f"backtest.fraction={fraction}")
    assert made.metrics["crps"] < 1.1 * made.metrics["mae"]
    assert made.table()["upper"].max() < 20 * made.table()["y"].max()
