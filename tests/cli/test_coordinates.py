"""Models on coordinates, from a user's file to plots."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.config import composing
from stgk_cli.data.builders import nearest_neighbours
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.datasets import stations
from stgk_cli.loading.diagnostics import diagnose
from stgk_cli.models.gp.field import Field
from stgk_cli.planning.resolving import resolve_job
from tests.files import EXAMPLES
from tests.helpers import build, grid_rows

PLACES = np.random.default_rng(0).uniform(0, 4, (15, 2))
GRAPH = nearest_neighbours([f"n{k:02}" for k in range(15)], PLACES, 3)
ROWS = grid_rows(15, np.arange(1.0, 21))
X, Y, T = *PLACES[ROWS[:, 0].astype(int)].T, ROWS[:, 1]
NOISE = np.random.default_rng(1).normal(0, 0.05, len(ROWS))
FILE = ["dataset=file", "dataset.path=readings.csv"]
GAPS = {"backtest": "interpolation", "backtest.fraction": 0.3, "model.starts": 1}


def readings(values):
    names = np.array(GRAPH.nodes)[ROWS[:, 0].astype(int)]
    return pd.DataFrame({"time": T, "node": names, "x": X, "y": Y, "value": values + NOISE})


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        {"name": "spm_nc", "sigma_slope_x": 0.5, "sigma_slope_t": 0.0, "length_slope_t": 0.05},
        {"name": "spm_nm", "beta_slope_t": 0.1, "space_width": 5.0, "time_width": 10.0},
    ],
)
def test_on_its_own_draws_a_mixing_kernel_beats_rbf(config):
    covariance = build(config | {"lengthscale": 3.0}, GRAPH)[0](ROWS)
    table = readings(np.linalg.cholesky(covariance) @ np.random.default_rng(2).normal(size=len(X)))
    own, rbf = (
        stgk_cli.backtest(table, config=GAPS | {"kernel": x}) for x in (config["name"], "rbf")
    )
    assert own.metrics["nlpd"] < rbf.metrics["nlpd"] - 0.05


@pytest.mark.slow
def test_the_unit_of_length_changes_no_prediction():
    table, config = readings(np.sin(X**2 / 4 + T / 3) * X), GAPS | {"kernel": "paciorek"}
    km, metres = (
        stgk_cli.backtest(table.assign(x=X * k, y=Y * k), config=config).predictions
        for k in (1, 1e3)
    )
    np.testing.assert_allclose(km["prediction"], metres["prediction"], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "kernel=spm_nc solver=variational solver.inducing=100 model.max_iterations=50",
        "model=treed_gp",
        "model=deep_gp model.inducing=40 model.max_iterations=120",
    ],
)
def test_approximate_models_fill_gaps(run, model):
    readings(np.sin(X + T / 4) + Y).to_csv("readings.csv", index=False)
    metrics = run(
        *FILE, "backtest=nodes", "backtest.windows=1", *model.split(), "report=false"
    ).metrics
    assert metrics["mae"] < metrics["baseline_mae"] / 2
    assert np.isfinite(metrics["nlpd"])


@pytest.mark.parametrize(("jump", "splits"), [(0, False), (3, True)])
def test_a_tree_splits_only_where_that_pays(jump, splits):
    table = readings(np.sin(X + T / 4) + jump * (T > 10) * np.sin(5 * X * Y))
    windows = stgk_cli.backtest(
        table, config={"backtest": "interpolation", "model": "treed_gp"}
    ).windows
    assert (windows["leaves"][0] > 1) == splits


@pytest.mark.slow
def test_surfaces_are_drawn_and_pass_through_the_predictions(run):
    readings(np.sin(X + T / 4) + Y).to_csv("readings.csv", index=False)
    options = [*FILE, "kernel=paciorek", "model.max_iterations=5", "horizon=2"]
    result = run(*options, "plot_times=[3,22]", command="forecast")
    assert {"surface", "correlation"} < {path.stem for path in (result.path / "plots").iterdir()}
    assert "1 to 22" in run(*options, "plot_times=[23]", command="forecast", status=2).err

    job = resolve_job(composing.as_call(composing.compose(options)), "forecast")
    model = job.model.build()
    model.fit(job.data.panel)
    expected = model.predict(Cells(np.arange(15), np.full(15, 21.0))).mean
    surface = Field(model).median(job.data.graph.places[:, :2], 21 - model.clock_zero)
    np.testing.assert_allclose(surface, expected, atol=1e-6)


@pytest.mark.parametrize("choice", ["kernel=spm_nm", "model=deep_gp", "model=treed_gp"])
def test_data_with_no_coordinates_is_told_how_to_give_them(stgk, choice):
    outcome = stgk("run", "dataset=file", f"dataset.path={EXAMPLES}/cases.csv", choice, status=2)
    assert "graph=knn graph.path=" in outcome.err


def test_inverse_gamma_mixing_needs_half_integers(stgk):
    options = ["kernel=spm_nc", "kernel.mixing=inverse_gamma", "kernel.time_beta=1"]
    assert "0.5, 1.5" in stgk("run", *options, status=2).err


@pytest.mark.parametrize(("shared", "own"), [(0.8, 0.8), (0.9, 0.1), (0.1, 0.9)])
def test_the_diagnostics_recover_known_correlations(shared, own):
    """Each node is a common AR(1) series plus one of its own, both of unit variance."""
    rates, values = (
        np.array([shared] + [own] * 15),
        np.random.default_rng(0).normal(size=(2000, 16)),
    )
    for t in range(1, len(values)):
        values[t] = rates * values[t - 1] + np.sqrt(1 - rates**2) * values[t]
    panel = Panel.regular(values[:, :1] + values[:, 1:], GRAPH.nodes)
    facts = diagnose(panel, GRAPH)
    ratio = float(re.search(r"ratio (\S+);", facts["non-separability"])[1])
    assert ratio == pytest.approx(2 * shared / (shared + own), abs=0.1)
    assert "15 of 15" in facts["stationarity"]
    walks = Panel.regular(values[:300, 1:].cumsum(axis=0), GRAPH.nodes)
    assert "may drift" in diagnose(walks, GRAPH)["stationarity"]


def test_the_wind_file_from_r_holds_the_same_as_the_tables(exported_data, monkeypatch):
    panel, graph = stations.irish_wind()
    monkeypatch.setattr(stations, "in_data_folder", lambda name: None)
    from_r, its_graph = stations.irish_wind()
    assert from_r.fingerprint() == panel.fingerprint()
    np.testing.assert_allclose(its_graph.coordinates, graph.coordinates, atol=0.01)


@pytest.mark.parametrize(
    ("name", "nodes"),
    [("compound", "1,000"), ("heat_2d", 400), ("irish_wind", 12), ("london_no2", 58)],
)
def test_the_data_sets_load_and_are_diagnosed(exported_data, stgk, name, nodes):
    facts = stgk("data", "check", f"dataset={name}").out
    assert re.search(f"nodes +{nodes}:", facts)
    assert re.search(r"non-separability +ratio", facts)


def test_london_is_never_downloaded(stgk, monkeypatch):
    monkeypatch.delenv("STGK_DATA_DIR", raising=False)
    assert "STGK_DATA_DIR" in stgk("run", "dataset=london_no2", status=2).err


@pytest.mark.slow
def test_heat_parameters_saved_without_an_age_or_a_drift_take_zero(run):
    keys = [
        "dataset=heat_2d",
        "kernel=spm_heat",
        "horizon=1",
        "report=false",
        "model.max_iterations=0",
    ]
    made = run(*keys, "kernel.age=0", "dataset.transform=none", command="forecast")
    saved = json.loads((made.path / "parameters.json").read_text())
    del saved["parameters"]["age"], saved["parameters"]["sigma_slope_t"]
    Path("older.json").write_text(json.dumps(saved))
    again = run(*keys[:-1], "model.parameters=older.json", command="forecast")
    pd.testing.assert_frame_equal(again.table("forecast"), made.table("forecast"))
