"""A fitted model: the same forecast from wherever it is kept, and what its parameters say."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stgk_cli

DATA = Path(__file__).parents[1] / "data"
CASES, BORDERS = (pd.read_csv(DATA / f"{name}.csv") for name in ("cases", "borders"))


def assert_same(ours, theirs):
    assert ours[["node", "time"]].astype(str).equals(theirs[["node", "time"]].astype(str))
    np.testing.assert_allclose(
        *(x[["prediction", "lower", "upper"]] for x in (ours, theirs)), rtol=1e-8
    )


def slow(keys):
    return pytest.param(keys, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "keys",
    [
        {"dataset.total": "all"},
        {"model": "linear"},
        slow({"kernel": "shek", "kernel.origin": "data", "dataset.transform": "log1p"}),
        slow({"kernel": "sum", "kernel.terms": ["shek", "matern_rbf"]}),
        slow({"likelihood": "negative_binomial", "model.max_iterations": 3}),
        slow({"model.blend": ["sqrt", "log1p"]}),
    ],
)
def test_python_and_a_saved_file_give_the_functions_forecast(keys):
    model = stgk_cli.fit(CASES, BORDERS, config=keys)
    model.save("model.stgk")
    expected, loaded = (
        stgk_cli.forecast(CASES, BORDERS, horizon=3, config=keys),
        stgk_cli.load("model.stgk"),
    )
    for found in (model.forecast(3), loaded.forecast(3), loaded.forecast(3, CASES)):
        assert_same(found, expected)
    assert loaded.parameters.equals(model.parameters)
    assert len(loaded.paths(2, draws=5)) == 10 * (10 + ("dataset.total" in keys))
    assert "FittedModel" in repr(loaded)
    assert "<table" in loaded._repr_html_()


@pytest.fixture(scope="module")
def model():
    return stgk_cli.fit(CASES[:-20], BORDERS)


def test_new_data_is_conditioned_on_with_no_fit(model):
    found = model.forecast(2, CASES)
    assert found["time"].min() > model.forecast(2)["time"].max()
    assert found.attrs["parameters"] == model.parameters["estimate"].to_dict()
    gappy = CASES.copy()
    gappy.iloc[5, -1] = np.nan
    assert len(model.impute(gappy)) == len(model.impute(CASES)) + 1


def test_other_nodes_another_step_and_a_damaged_file_are_refused(model):
    wide = model._snapshot.data.panel
    table = pd.DataFrame(wide.values, wide.timeline.times(wide.steps).rename("date"), wide.nodes)
    for other, words in [
        (table.assign(Atlantis=1.0), "Atlantis"),
        (table.iloc[:, 1:], "lacks"),
        (table[::2], "steps of"),
    ]:
        with pytest.raises(stgk_cli.InputError, match=words):
            model.forecast(1, other)
    model.save("model.stgk")
    whole = Path("model.stgk").read_bytes()
    for damaged in (whole[:-99], whole[:500] + b"wrong" + whole[505:], b""):
        Path("model.stgk").write_bytes(damaged)
        with pytest.raises(stgk_cli.InputError, match="damaged"):
            stgk_cli.load("model.stgk")


@pytest.mark.slow
def test_versions_and_signals_are_saved_too(public_data, run):
    made = run(
        "dataset=covid_hub",
        "horizon=2",
        "report=false",
        "dataset.select=[01,02,04]",
        command="forecast",
    )
    assert_same(stgk_cli.load(made.path).forecast(2), made.table("forecast"))


FRESH = """
import sys, mlflow, pandas as pd
model = mlflow.pyfunc.load_model(f"runs:/{sys.argv[1]}/model")
model.predict(pd.read_csv("moved.csv"), params={"horizon": 4}).to_csv("served.csv", index=False)
"""


@pytest.mark.slow
def test_a_run_gives_one_forecast_by_folder_by_id_and_from_mlflow_after_its_files_move(run):
    for name in ("cases.csv", "borders.csv"):
        shutil.copy(DATA / name, name)
    made = run(
        "cases.csv", "--graph", "borders.csv", "kernel=shek", "backtest.windows=2", "report=false"
    )
    run_id = re.search("[0-9a-f]{32}", made.out)[0]
    expected = run("--reuse", run_id, "horizon=4", "report=false", command="forecast").table(
        "forecast"
    )
    Path("cases.csv").rename("moved.csv")
    Path("borders.csv").unlink()
    subprocess.run([sys.executable, "-c", FRESH, run_id], check=True)
    for found in (
        stgk_cli.load(made.path).forecast(4),
        stgk_cli.load(run_id).forecast(4),
        pd.read_csv("served.csv"),
    ):
        assert_same(found, expected)
    assert all("==" in line for line in (made.path / "model/requirements.txt").read_text().split())
    assert all(
        name.endswith(".npy") for name in zipfile.ZipFile(made.path / "model/model.stgk").namelist()
    )
    shutil.rmtree(made.path / "model")  # as an earlier release left it
    Path("moved.csv").rename("cases.csv")
    shutil.copy(DATA / "borders.csv", "borders.csv")
    assert_same(stgk_cli.load(made.path).forecast(4), expected)


RING = np.roll(np.eye(10), 1, 0) + np.roll(np.eye(10), -1, 0)
NAMES = [f"n{k}" for k in range(10)]
EDGES = pd.DataFrame({"source": NAMES, "target": np.roll(NAMES, 1)})
RATES = 0.5 * (1 + np.linalg.eigvalsh(np.eye(10) - RING / 2)) ** 0.25  # c = 0.5, ν = ½, κ = 1


def heat(seed, steps=100):
    """A draw of SHEK with σ = 1 and noise of variance 0.1, from the equation's own solution."""
    rng, modes = np.random.default_rng(seed), np.zeros((steps + 50, 10))
    for t in range(1, len(modes)):
        modes[t] = np.exp(-RATES) * modes[t - 1] + rng.normal(size=10) * np.sqrt(
            -np.expm1(-2 * RATES) / (2 * RATES)
        )
    y = modes[50:] @ np.linalg.eigh(np.eye(10) - RING / 2)[1].T + rng.normal(
        0, 0.1**0.5, (steps, 10)
    )
    return pd.DataFrame(y, pd.RangeIndex(steps, name="time"), NAMES)


@pytest.mark.slow
def test_the_intervals_for_c_and_sigma_cover_the_truth():
    tables = [
        stgk_cli.fit(heat(seed), EDGES, config={"kernel": "shek"}).parameters for seed in range(100)
    ]
    for name, truth in {"c": 0.5, "sigma": 1.0}.items():
        covered = np.mean([x["lower"][name] < truth < x["upper"][name] for x in tables])
        print(name, covered, np.median([x["upper"][name] / x["lower"][name] for x in tables]))
        assert covered >= 0.88
        assert np.median([x["upper"][name] / x["lower"][name] for x in tables]) < 2


@pytest.mark.slow
def test_the_half_life_and_the_correlations_are_the_equations(run):
    heat(0).to_csv("heat.csv")
    EDGES.to_csv("ring.csv", index=False)
    given = [
        "kernel=shek",
        "kernel.c=0.5",
        "kernel.sigma=1",
        "model.noise=0.1",
        "model.max_iterations=0",
    ]
    made = run("heat.csv", "--graph", "ring.csv", *given, "backtest.windows=1", "report=false")
    found, variances = (
        json.loads((made.path / "parameters.json").read_text())["readings"],
        1 / (2 * RATES),
    )
    vectors = np.linalg.eigh(np.eye(10) - RING / 2)[1]
    covariance = vectors * variances @ vectors.T
    half_life = optimize.brentq(
        lambda t: np.average(np.exp(-RATES * t), weights=variances) - 0.5, 0, 50
    )
    assert found["half_life"] == pytest.approx(half_life, rel=0.01)
    assert found["correlation_2_hops"] == pytest.approx(covariance[0, 2] / covariance[0, 0])
    assert found["noise_share"] == pytest.approx(0.1 / (0.1 + covariance[0, 0]))
    assert "half-life" in made.out


@pytest.mark.slow
def test_a_bound_and_white_noise_are_told(run, public_data):
    assert (
        "kappa at its upper bound"
        in run(
            "dataset=chickenpox",
            "kernel=shek",
            "kernel.learn=[c,sigma,kappa]",
            "backtest.windows=1",
            "report=false",
        ).out
    )
    noise = pd.DataFrame(
        np.random.default_rng(0).normal(size=(300, 10)), columns=NAMES
    ).rename_axis("time")
    model = stgk_cli.fit(noise, EDGES, config={"kernel": "shek"})
    assert "white noise" in repr(model)
    assert np.isnan(model.parameters["lower"]["c"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"gamma": [30, 20]}, stats.gamma(30, scale=1 / 20)),
        ({"lognormal": [0.5, 0.1]}, stats.lognorm(0.1, scale=np.exp(0.5))),
    ],
)
def test_with_a_prior_the_fit_is_the_posteriors_mode(prior, density):
    y, keys = (
        heat(1, 30),
        {
            "kernel": "shek",
            "kernel.sigma": 1.0,
            "kernel.learn": ["c"],
            "model.noise": 0.1,
            "model.learn_noise": False,
            "model.mean": "zero",
        },
    )
    model = stgk_cli.fit(y, EDGES, config=keys | {"kernel.priors": {"c": prior}})
    modes, lags = (
        y.to_numpy() @ np.linalg.eigh(np.eye(10) - RING / 2)[1],
        np.abs(np.subtract.outer(*[np.arange(30)] * 2)),
    )

    def likelihood(c):
        covariances = (np.exp(-x * lags) / (2 * x) + 0.1 * np.eye(30) for x in 2 * c * RATES)
        return sum(
            stats.multivariate_normal(cov=x).logpdf(own)
            for x, own in zip(covariances, modes.T, strict=True)
        )

    mode = optimize.minimize_scalar(lambda c: -likelihood(c) - density.logpdf(c), bounds=(0.1, 5)).x
    assert model.parameters["estimate"]["c"] == pytest.approx(mode, rel=1e-3)
    assert model.log_marginal_likelihood == pytest.approx(
        likelihood(model.parameters["estimate"]["c"])
    )


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ("{nu: {gamma: [1, 1]}}", "not learned"),
        ("{c:{gama:[1,1]}}", "gamma"),
        ("{c: {gamma: [0, 1]}}", "impossible"),
        ("{c: 3}", "form"),
    ],
)
def test_wrong_priors_are_refused(priors, words, stgk):
    assert words in stgk("run", "kernel=shek", f"kernel.priors={priors}", "--explain", status=2).err
