"""The MLflow mirror, under what users do to it."""

import json
import shlex
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from stgk_cli.store import connection
from stgk_cli.store.tracking import Tracker
from tests.files import EXAMPLES
from tests.helpers import COMMAND, FEW, logged

NAIVE = [*FEW, "model=naive"]


@pytest.mark.slow
def test_a_project_with_a_space_in_its_path_can_be_moved(stgk, tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    (home := tmp_path / "my project").mkdir()
    (home / "cases.csv").write_bytes((EXAMPLES / "cases.csv").read_bytes())
    monkeypatch.chdir(home)
    assert "my project" in connection.tracking_uri()  # SQLAlchemy 2.0 does not decode %20
    out = stgk("run", "dataset=file", "dataset.path=cases.csv", "model=naive", "report=false").out
    run_id = out.split("MLflow:  run ")[1][:32]
    monkeypatch.chdir(home.rename(tmp_path / "moved on"))
    assert json.loads(stgk("compare", run_id, "--json").out)["runs"][0]["mae"] > 0
    stgk("run", "--from", run_id)
    assert [path.name for path in tmp_path.iterdir()] == ["moved on"]


@pytest.mark.slow
def test_a_sweep_is_found_across_pages(stgk, store, monkeypatch):
    stgk("run", "-m", *FEW, "model=moving_average", "model.lags=1,2,3", "hydra.sweep.dir=here")
    search = store.search_runs
    monkeypatch.setattr(store, "search_runs", lambda *x, **y: search(*x, **y | {"max_results": 2}))
    parent = logged(store, Path("here")).info.run_id
    assert len(json.loads(stgk("compare", parent, "--json").out)["runs"]) == 3


@pytest.mark.slow
def test_a_named_experiment_is_used_and_the_advice_restores_it(run, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "named by hand")
    experiment = logged(store, run(*NAIVE).path).info.experiment_id
    assert store.get_experiment(experiment).name == "named by hand"
    store.delete_experiment(experiment)
    monkeypatch.setattr(Tracker, "unreachable", set())
    setting, program, *arguments = shlex.split(run(*NAIVE).err.split("`")[1])
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    subprocess.run(["env", setting, sys.executable, "-m", program, *arguments], check=True)
    assert store.get_experiment(experiment).lifecycle_stage == "active"


def test_a_report_that_comes_later_is_logged(stgk, store):
    for report in ("false", "true"):
        stgk("run", *NAIVE, f"report={report}", "hydra.run.dir=here")
    run_id = logged(store, Path("here")).info.run_id
    assert {"report.html", "plots"} < {x.path for x in store.list_artifacts(run_id)}


def test_a_long_error_keeps_its_cure():
    def fail():
        raise RuntimeError("Something went wrong. " * 10 + "\nSet the variable X.")

    with pytest.raises(Exception, match="Set the variable X"):
        Tracker().require(fail)


CONNECT = "import sys; from stgk_cli.store.connection import connect; connect(sys.argv[1])"


@pytest.mark.slow
def test_a_store_survives_a_kill_while_it_is_made_and_two_makers_at_once(tmp_path):
    command = [sys.executable, "-c", CONNECT, uri := f"sqlite:///{tmp_path}/new/mlflow.db"]
    first = subprocess.Popen(command)
    while not any(x.stat().st_size > 30_000 for x in tmp_path.glob("new/*mlflow.db")):
        assert first.poll() is None
        time.sleep(0.01)
    first.kill()
    first.wait()
    assert [x.wait() for x in [subprocess.Popen(command) for _ in range(2)]] == [0, 0]
    assert [x.name for x in connection.connect(uri).search_experiments()] == ["Default"]
    assert not list(tmp_path.glob("new/.partial*"))


@pytest.mark.slow
def test_the_cure_for_a_half_made_store_loses_no_run(stgk, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.setattr(Tracker, "unreachable", set())
    Path("outputs").mkdir()
    with closing(sqlite3.connect("outputs/mlflow.db")) as database:
        database.execute("CREATE TABLE datasets (name)")
    _, move, _, log, _ = stgk("run", *NAIVE).err.split("`")
    subprocess.run(shlex.split(move), check=True)
    subprocess.run([*COMMAND, *log.split()[1:]], check=True)
    with closing(sqlite3.connect("outputs/mlflow.db")) as database:
        assert database.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)]
