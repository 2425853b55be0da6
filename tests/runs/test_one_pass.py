"""Windows between two fits, and the field's protocols."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.runs.training import Training

NODES = list("abcd")
CHAIN = pd.DataFrame({"source": NODES[:-1], "target": NODES[1:]})
LAST = {"backtest.test": 12, "backtest.horizon": 3}
FIGURES = ["prediction", "lower", "upper", "crps"]
MODELS = [
    {"kernel": "layered"},
    {"model": "linear", "model.pool": True},
    pytest.param({"kernel": "shek", "model.intervals": "calibrated"}, marks=pytest.mark.slow),
    pytest.param({"kernel": "swek"}, marks=pytest.mark.slow),
    pytest.param({"kernel": "matern_rbf"}, marks=pytest.mark.slow),
]


def counts(steps=70, gaps=()):
    rng = np.random.default_rng(0)
    walk = rng.normal(0, 0.1, (steps, 1)).cumsum(axis=0) + rng.normal(0, 0.05, (steps, 4)).cumsum(
        axis=0
    )
    y = rng.poisson([20, 50, 200, 900] * np.exp(walk)).astype(float)
    for cell in gaps:
        y[cell] = np.nan
    return pd.DataFrame(
        y, pd.date_range("2021-01-04", periods=steps, freq="7D", name="date"), NODES
    )


def predictions(data, keys):
    return stgk_cli.backtest(data, CHAIN, config=keys).predictions


@pytest.mark.parametrize("keys", MODELS)
def test_one_pass_gives_the_numbers_of_conditioning_window_by_window(keys, monkeypatch):
    data, asked = counts(gaps=[(66, 1), (67, 2)]), []
    longest = Training._longest_pass
    monkeypatch.setattr(
        Training, "_longest_pass", lambda *x: asked.append(longest(*x)) or asked[-1]
    )
    at_once = predictions(data, LAST | keys)
    assert len(asked[0].steps) >= 66 > len(asked)
    monkeypatch.setattr(Training, "_longest_pass", lambda self, window, split: split.train)
    np.testing.assert_allclose(at_once[FIGURES], predictions(data, LAST | keys)[FIGURES], rtol=1e-5)


@pytest.mark.slow
def test_frozen_windows_with_gaps_agree_with_dense_algebra():
    data = np.log(counts(gaps=[(64, 1), (65, 2)])) - 4
    keys = {"kernel": "shek", "model.mean": "zero", "model.noise": 0.1, "model.max_iterations": 0}
    found = predictions(data, LAST | keys | {"kernel.c": 0.3, "kernel.sigma": 1.0})
    kernel = stgk_cli.SHEK(
        stgk_cli.Graph(tuple(NODES), np.eye(4, k=1) + np.eye(4, k=-1)),
        c=0.3,
        sigma=1.0,
        nu=0.5,
        kappa=1.0,
        stationary=True,
    )
    rows = np.array([[n, t + 1.0] for t in range(70) for n in range(4)])
    covariance, y = kernel(rows).numpy() + 0.1 * np.eye(280), data.to_numpy().ravel()
    for row in found.itertuples():
        cell = 4 * data.index.get_loc(row.time) + NODES.index(row.node)
        known = np.flatnonzero((rows[:, 1] <= rows[cell, 1] - row.horizon) & ~np.isnan(y))
        weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, cell])
        sd = np.sqrt(covariance[cell, cell] - weights @ covariance[known, cell])
        assert (row.prediction, row.upper) == pytest.approx(
            (weights @ y[known], weights @ y[known] + 1.959964 * sd), abs=1e-6
        )


@pytest.mark.parametrize("keys", MODELS[:2])
@pytest.mark.parametrize("change", [1e4, np.nan, -3.5])
def test_no_step_after_an_origin_changes_its_forecast(keys, change):
    before, after = (
        predictions(x, LAST | keys)
        for x in (counts(), counts().mask(np.arange(280).reshape(70, 4) == 4 * 63 + 2, change))
    )
    both = before.merge(after, on=["window", "node", "time"]).query("window < 8")
    assert len(both) > 70
    for name in FIGURES[:3]:
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], rtol=1e-7)


@pytest.mark.parametrize("model", ["kernel=layered", "model=linear", "model=arima"])
def test_a_run_resumes_between_two_fits(model, run, stgk):
    counts().to_csv("cases.csv")
    call = ["cases.csv", model, "backtest.test=6", "backtest.refit=5", "report=false"]
    whole = run(*call)
    shutil.copytree(whole.path, "cut")
    for window in range(3, 9):
        (whole.path.parent / f"cut/checkpoints/{window}.json").unlink()
    stgk("run", *call, "hydra.run.dir=cut")
    np.testing.assert_allclose(
        pd.read_csv("cut/predictions.csv")[FIGURES], whole.table()[FIGURES], rtol=1e-7
    )


def test_each_of_the_last_steps_is_forecast_from_every_lead():
    found = predictions(counts(), {"model": "naive", "backtest.test": 0.1, "backtest.horizon": 3})
    assert found.groupby(["time", "horizon"]).size().tolist() == [4] * 21
    assert found["time"].min() == str(counts().index[63].date())
    shared = predictions(counts(), {"model": "naive", "backtest.train": 0.8, "backtest.horizon": 2})
    assert shared["time"].unique().tolist() == counts().index[56:].astype(str).tolist()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"backtest.test": 69}, "leave nothing"),
        ({"backtest.test": 5, "backtest.stride": 2}, "leave out backtest.stride"),
        ({"backtest.train": 20.5}, "whole number"),
        ({"backtest.test": 5, "backtest": "interpolation"}, "extrapolation"),
    ],
)
def test_windows_that_cannot_be_are_refused(keys, words):
    with pytest.raises(stgk_cli.InputError, match=words):
        predictions(counts(), {"model": "naive"} | keys)


class Counting:
    fits = 0

    def fit(self, values, graph):
        Counting.fits += 1
        self.update(values, graph)

    def update(self, values, graph):
        self.last = values.iloc[-1]

    def predict(self, cells):
        return pd.DataFrame({"prediction": self.last[cells["node"]].to_numpy()})


def test_a_plug_in_keeps_its_fit_and_gets_the_new_steps():
    ours, naive = (predictions(counts(), LAST | {"model": x}) for x in (Counting, "naive"))
    assert Counting.fits == 1
    assert ours["prediction"].equals(naive["prediction"])


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [(), [(30, 1)]])
@pytest.mark.parametrize("model", ["ets", "arima", "dcrnn", "treed_gp", "deep_gp"])
def test_every_model_that_learns_can_keep_its_parameters(model, gaps):
    places = pd.DataFrame({"node": NODES, "x": [0, 1, 2, 3.0], "y": [0, 1, 0, 1.0]})
    keys = {"model": model, "graph.k": 1, "backtest.windows": 3, "dataset.transform": "log1p"}
    keys |= (
        {"model.max_iterations": 10}
        if model[0] == "d"
        else {"model.period": 4}
        if model == "ets"
        else {}
    )
    frozen, refitted = (
        stgk_cli.backtest(counts(gaps=gaps), places, config=keys | {"backtest.refit": k})
        for k in (0, 1)
    )
    same = np.isclose(frozen.predictions["prediction"], refitted.predictions["prediction"])
    assert same[frozen.predictions["window"] == 0].all()
    assert not same.all()
    assert frozen.metrics["mae"] < 1.5 * refitted.metrics["mae"]


def test_linear_finds_which_way_a_jam_travels(run):
    y = np.random.default_rng(1).normal(size=(2000, 4))
    y[1:, 1] += 0.9 * y[:-1, 0]
    pd.DataFrame(y, columns=NODES).to_csv("speeds.csv", index_label="time")
    CHAIN.to_csv("roads.csv", index=False)
    edges = run(
        "speeds.csv",
        "--graph",
        "roads.csv",
        "model=linear",
        "horizon=1",
        "report=false",
        command="forecast",
    ).table("edges")
    strongest = edges.loc[(edges["value"] + edges["change"] / 2).idxmax()]
    assert (strongest["source"], strongest["target"]) == ("a", "b")


@pytest.mark.parametrize(
    "backtest", [["backtest.test=5"], ["backtest=interpolation", "backtest.train=40"]]
)
def test_our_own_predictions_score_the_same_from_a_file(backtest, run):
    counts().to_csv("cases.csv")
    call = ["cases.csv", *backtest, "report=false"]
    ours = run(*call)
    again = run(*call, "model=file", f"model.path={ours.path}/predictions.csv")
    for name in ("mae", "rmse_by_cell", "coverage95"):
        assert again.metrics[name] == pytest.approx(ours.metrics[name])
    assert again.metrics["wis"] is None
    ours.table().drop(columns=["lower", "upper"])[7:].to_csv("theirs.csv", index=False)
    partial = run(*call, "model=file", "model.path=theirs.csv")
    assert "lacks 7 of the" in partial.out
    assert partial.metrics["missing_cells"] == 7


def test_a_cell_with_two_predictions_is_refused():
    table = pd.DataFrame({"node": "a", "time": "2022-04-25", "prediction": [1.0, 2.0]})
    with pytest.raises(stgk_cli.InputError, match="second prediction"):
        predictions(counts(), {"model": "file", "model.path": table})


@pytest.mark.parametrize(
    ("dataset", "start"),
    [
        ("chickenpox", "2010-01-04"),
        ("ili_states", "100"),
        ("measles", "2002-01-07"),
        ("flusight", "2023-01-07"),
    ],
)
def test_built_in_data_can_be_cut(dataset, start, run, public_data):
    call = [f"dataset={dataset}", "model=naive", "horizon=1", "report=false"]
    whole = run(*call, command="forecast").table("forecast")
    cut = run(
        *call, f"dataset.start={start}", f"dataset.exclude=[{whole['node'][0]}]", command="forecast"
    )
    assert cut.table("forecast").equals(whole[1:].reset_index(drop=True))


@pytest.mark.slow
def test_we_are_ahead_of_epignn_on_the_regions(run, public_data):
    made = run("experiment=ili_regions", "report=false", "quantiles=[]")
    assert (made.table("horizons")["rmse"][[2, 4, 9, 14]] < [589, 774, 984, 1061]).all()
