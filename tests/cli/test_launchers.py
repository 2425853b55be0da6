"""Sweeps on Hydra's launchers."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.runs import sweep
from stgk_cli.store.connection import connect
from tests.helpers import FEW, in_child, logged, serving

pytestmark = pytest.mark.slow
SIXTEEN = ["run", "-m", *FEW, "kernel=shek", "kernel.kappa=range(1,17)"]
TWO_WORKERS = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]


def predictions(folder):
    files = sorted(Path(folder).glob("*/predictions.csv"))
    return pd.concat({path.parent.name: pd.read_csv(path) for path in files})


def test_sixteen_jobs_on_two_workers_give_the_numbers_of_a_serial_sweep(stgk, monkeypatch):
    stgk(*SIXTEEN, "hydra.sweep.dir=serial")
    server = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    for kind in ("sqlite", "server"):
        with ExitStack() as stack:
            uri = f"sqlite:///{Path(f'{kind}.db').resolve()}"
            if kind == "server":
                uri = stack.enter_context(serving(*server, "--backend-store-uri", uri))
            monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
            child = in_child(*SIXTEEN, *TWO_WORKERS, f"hydra.sweep.dir={kind}")
            assert child.returncode == 0, child.stderr
            assert len(child.stderr.splitlines()) == 16, child.stderr
            store = connect(uri)
            parent = logged(store, Path(kind)).info
            runs = store.search_runs([parent.experiment_id])
            assert [run.info.status for run in runs] == ["FINISHED"] * 17
            assert [run.data.tags.get("mlflow.parentRunId") for run in runs].count(
                parent.run_id
            ) == 16
            assert len(json.loads(stgk("compare", parent.run_id, "--json").out)["runs"]) == 16
        pd.testing.assert_frame_equal(predictions(kind), predictions("serial"), rtol=1e-6)


def test_submitit_runs_jobs_in_processes_of_their_own(stgk, store):
    jobs = ["run", "-m", *FEW, "model=naive,moving_average", "hydra.sweep.dir=here"]
    child = in_child(*jobs, "hydra/launcher=submitit_local")  # submitit takes over logging
    assert "\nmoving_average " in child.stdout, child.stderr
    runs = [logged(store, path.parent) for path in Path("here").glob("*/run.json")]
    assert [run.info.status for run in runs] == ["FINISHED"] * 2
    assert "SlurmLauncher" in stgk(*jobs, "hydra/launcher=slurm", "--cfg", "hydra").out


def test_the_task_returns_its_main_metric(stgk, monkeypatch):
    returned, task = [], sweep.task
    monkeypatch.setattr(sweep, "task", lambda config: returned.append(task(config)))
    stgk("run", "-m", *FEW, "model=naive", "hydra.sweep.dir=here")
    (metrics,) = Path("here").glob("*/metrics.json")
    assert returned == [pytest.approx(json.loads(metrics.read_text())["mae"])]
