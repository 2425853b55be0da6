"""Data with one time: numbers or class labels per node."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stgk_cli.datasets import traffic

NAMES = [f"n{k:02}" for k in range(60)]
WAVE = np.sin(np.arange(60) / 6)
ON_A_PATH = ["dataset=file", "dataset.path=values.csv", "graph=file", "graph.path=edges.csv"]


def write(values):
    """Every tenth node is in the graph alone."""
    table = pd.DataFrame({"node": NAMES, "value": values})
    table[table.index % 10 != 5].to_csv("values.csv", index=False)
    pd.DataFrame({"source": NAMES[:-1], "target": NAMES[1:]}).to_csv("edges.csv", index=False)


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["solver=sparse"], ["graph.eigenpairs=12"]])
def test_numbers_are_backtested_imputed_and_sampled(run, options):
    write(WAVE + np.random.default_rng(0).normal(0, 0.05, 60))
    tested = run(*ON_A_PATH, *options, "backtest.windows=2")
    assert tested.metrics["mae"] < tested.metrics["baseline_mae"] / 4
    assert (tested.path / "plots/posterior.png").exists()
    imputed = run(*ON_A_PATH, *options, command="impute").table("imputed")
    np.testing.assert_allclose(imputed["prediction"], WAVE[5::10], atol=0.15)
    drawn = run(*ON_A_PATH, *options, "sample.source=posterior", command="sample").table("samples")
    np.testing.assert_allclose(drawn.groupby("node")["value"].mean(), WAVE, atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("likelihood", "labels"),
    [("auto", np.repeat(["=x", "é 7", "north"], 20)), ("bernoulli", np.repeat([0, 1], 30))],
)
def test_classes_are_labels_with_a_probability(run, stgk, likelihood, labels):
    labels = labels.astype(str)
    write(labels)
    options = [*ON_A_PATH, f"likelihood={likelihood}"]
    ours, naive = (run(*options, "backtest.windows=2", f"model={x}") for x in ("gp", "naive"))
    assert ours.metrics["accuracy"] > 0.85
    assert ours.table()["probability"].between(1 / 3, 1).all()
    ranking = json.loads(stgk("compare", naive.path, ours.path, "--json").out)["runs"]
    assert [x["accuracy"] for x in ranking] == [ours.metrics["accuracy"], naive.metrics["accuracy"]]
    imputed = run(*options, command="impute").path / "imputed.csv"
    assert [x.lstrip("'") for x in pd.read_csv(imputed, dtype=str)["prediction"]] == [
        *labels[5::10]
    ]
    drawn = run(*options, "sample.source=posterior", command="sample").table("samples")
    assert drawn["value"].nunique() == len(set(labels))


@pytest.mark.parametrize(
    ("values", "options", "reason"),
    [
        (WAVE, "kernel=shek", "the data has one time"),
        (WAVE, "solver=sparse kernel.nu=1.5", "whole number for kernel.nu"),
        (WAVE**2, "likelihood=poisson", "whole numbers from 0"),
        (["same"] * 60, "", "one class only"),
        (["a", "b", "c"] * 20, "likelihood=bernoulli", "at most 2 classes"),
        (["a", "b"] * 30, "likelihood=gaussian", "class labels"),
        (["a", "b"] * 30, "solver=dense", "likelihood=gaussian"),
        (WAVE, "kernel=random_walk graph.laplacian=unnormalized", "only for graph.laplacian"),
        (WAVE, "backtest=extrapolation", "several times"),
    ],
)
def test_what_makes_no_sense_is_refused(stgk, values, options, reason):
    write(values)
    assert reason in stgk("run", *ON_A_PATH, *options.split(), status=2).err
    assert not Path("outputs").exists()


def test_the_pems_pickle_holds_the_same_as_the_tables(exported_data, monkeypatch):
    panel, graph = traffic.pems()
    monkeypatch.setattr(traffic, "in_data_folder", lambda name: None)
    unpickled, its_graph = traffic.pems()
    np.testing.assert_allclose(unpickled.values, panel.values)
    np.testing.assert_allclose(its_graph.weights.toarray(), graph.weights.toarray())
    np.testing.assert_allclose(its_graph.coordinates, graph.coordinates, atol=1e-6)
    assert (len(graph), graph.edge_count, panel.observed.sum()) == (1016, 1172, 325)


@pytest.mark.slow
def test_cora(public_data, run):
    assert run("dataset=cora", "backtest.windows=1", "report=false").metrics["accuracy"] > 0.72
