import json
import re

import pytest

from tests.helpers import FEW, SMALL, in_child, logged


def test_a_run_is_mirrored_in_mlflow(run, store):
    result = run(*FEW, "kernel=shek")
    record = logged(store, result.path)
    assert record.info.status == "FINISHED"
    assert record.info.run_name.startswith("shek")
    assert store.get_experiment(record.info.experiment_id).name == "diffusion"
    assert record.data.params["kernel.nu"] == "0.5"
    assert record.data.metrics["mae"] == result.metrics["mae"]
    assert {"seed", "data_hash", "stgk_version", "gpflow_version"} <= set(record.data.tags)
    assert record.data.metrics["learned/c"] == pytest.approx(result.table("windows")["c"].iloc[-1])
    (data,) = store.get_run(record.info.run_id).inputs.dataset_inputs
    assert record.data.tags["data_hash"].startswith(data.dataset.digest)
    steps = {m.step: m.value for m in store.get_metric_history(record.info.run_id, "window/mae")}
    assert steps == pytest.approx(result.table("windows")["mae"].to_dict())
    artifacts = {artifact.path for artifact in store.list_artifacts(record.info.run_id)}
    assert {"config.yaml", "predictions.csv", "windows.csv", "metrics.json"} <= artifacts


@pytest.mark.slow
def test_a_sweep_nests_under_a_parent_that_gets_the_comparison(stgk, store, tmp_path):
    folder = tmp_path / "a sweep [é]"
    outcome = stgk(
        "run", "model=gp,naive", "kernel=shek,matern_rbf", "model.mean=zero", "-m", *SMALL,
        f"hydra.sweep.dir={folder}",
    )  # fmt: skip
    assert re.search(r"p vs best(?s:.*)\nnaive ", outcome.out)
    runs = [path.parent for path in folder.glob("*/metrics.json")]
    assert sorted(path.name.split("-")[0] for path in runs) == ["matern_rbf", "naive", "shek"]
    parent = logged(store, folder).info
    assert {logged(store, path).data.tags["mlflow.parentRunId"] for path in runs} == {parent.run_id}
    assert "comparison.json" in {artifact.path for artifact in store.list_artifacts(parent.run_id)}
    for reference in (folder, parent.run_id):
        result = json.loads(stgk("compare", reference, "--json").out)
        errors = [run["mae"] for run in result["runs"]]
        assert errors == sorted(errors)
        assert len(result["tests"]) == 3


@pytest.mark.slow
def test_compare_agrees_with_the_runs_own_test(run, stgk, store):
    gp, naive = run(*SMALL, "kernel=shek"), run(*SMALL, "model=naive")
    by_id = logged(store, naive.path).info.run_id
    (test,) = json.loads(stgk("compare", gp.path, by_id, "--json").out)["tests"]
    assert test["a"].startswith("shek")
    assert test["n"] == 12
    assert test["statistic"] == pytest.approx(gp.metrics["dm_statistic"])
    assert test["p_holm"] == pytest.approx(
        max(gp.metrics[f"dm_p_{x}"] for x in ("value", "robust"))
    )
    assert (test["statistic"] < 0) == (gp.metrics["mae"] < naive.metrics["mae"])
    assert "There is no run" in stgk("compare", "0" * 32, status=2).err


@pytest.mark.parametrize(
    ("change", "message"),
    [("backtest.horizon=2", "backtest.horizon is 4 against 2"), ("seed=1", "different values")],
)
def test_compare_refuses_other_cells(run, stgk, change, message):
    first, second = run(*FEW, "model=naive"), run(*FEW, "model=naive", change)
    assert message in stgk("compare", first.path, second.path, status=2).err


@pytest.mark.slow
def test_a_whole_process_is_quiet_and_keeps_to_outputs(tmp_path, monkeypatch):
    folder = tmp_path / "my work 100% é"
    folder.mkdir()
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.delenv("TF_CPP_MIN_LOG_LEVEL")
    child = in_child("run", *FEW, cwd=folder)
    assert child.returncode == 0
    assert re.fullmatch(r"shek_correlated.* 3/3 [\d:]+\n", child.stderr)
    assert [path.name for path in tmp_path.glob("*/*")] == ["outputs"]
    assert (folder / "outputs/mlflow.db").is_file()
    assert list((folder / "outputs/mlartifacts").rglob("predictions.csv"))


def test_an_experiment_is_chosen_by_its_id(run, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", chosen := store.create_experiment("by id"))
    assert logged(store, run(*FEW, "model=naive").path).info.experiment_id == chosen
