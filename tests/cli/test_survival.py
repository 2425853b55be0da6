"""Whatever stops a run, nothing is lost, and running it again finishes it."""

import json
import os
import resource
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.config import composing
from stgk_cli.errors import FitError
from stgk_cli.models.baselines.classical import MovingAverage
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.runs import naming
from stgk_cli.store import tracking
from stgk_cli.store.connection import connect
from tests.files import EXAMPLES
from tests.helpers import FEW, SMALL, free_port, in_child, logged

SIGNAL_AT = """
import os, signal, sys
from fnmatch import fnmatch
from stgk_cli.cli.main import main
number, pattern = sys.argv.pop(1), sys.argv.pop(1)
def watch(event, arguments):
    if event == "os.rename" and fnmatch(str(arguments[1]), pattern):
        os.kill(os.getpid(), int(number))
sys.addaudithook(watch)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell passes it on ignored
main()
"""
HERE = "hydra.run.dir=here"
AVERAGE = [*FEW, "model=moving_average"]


def interrupted(number, pattern, *arguments):
    """A run that gets a signal just before a file that matches `pattern` takes its place."""
    command = [sys.executable, "-c", SIGNAL_AT, str(int(number)), pattern, "run", *arguments]
    return subprocess.run(command, capture_output=True, timeout=300).returncode


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def fail_at(monkeypatch, step, error):
    def fit(self, panel, start=None, original=MovingAverage.fit):
        if panel.steps[0] == step:
            raise error
        return original(self, panel, start)

    monkeypatch.setattr(MovingAverage, "fit", fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "left"),
    [("*config.yaml", 3), ("*/1.json", 2), ("*metrics.json", 0), ("*mlartifacts*/windows.csv", 0)],
)
def test_a_killed_run_resumes_to_the_same_results(stgk, run, store, monkeypatch, pattern, left):
    unbroken = run(*FEW, "kernel=shek")
    assert interrupted(signal.SIGKILL, pattern, *FEW, "kernel=shek", HERE) == -signal.SIGKILL
    fits, fit = [], GaussianProcess.fit
    monkeypatch.setattr(GaussianProcess, "fit", lambda *given: fits.append(1) or fit(*given))
    stgk("run", *FEW, "kernel=shek", HERE)
    assert len(fits) == left
    assert (
        Path("here/predictions.csv").read_text() == (unbroken.path / "predictions.csv").read_text()
    )
    record = logged(store, Path("here")).info
    assert record.status == "FINISHED"
    assert "predictions.csv" in {artifact.path for artifact in store.list_artifacts(record.run_id)}
    assert len(store.get_metric_history(record.run_id, "window/mae")) == 3
    assert not list(Path("here").rglob(".partial*"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_marked_killed(store, number):
    assert interrupted(number, "*/1.json", *AVERAGE, HERE) == 130
    assert logged(store, Path("here")).info.status == "KILLED"


@pytest.mark.slow
def test_a_full_disk_gives_a_clear_error_and_keeps_earlier_results(stgk, run, monkeypatch):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    whole = run(*SMALL, "model=naive")
    before = contents(whole.path)
    # The limit would stop any store too, so this one is the test's own to lose.
    elsewhere = {
        **os.environ,
        "MLFLOW_TRACKING_URI": "sqlite:///cramped.db",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    for folder in ("here", whole.path):
        child = in_child(
            "run", *SMALL, "model=naive", f"hydra.run.dir={folder}", preexec_fn=limit, env=elsewhere
        )
        assert child.returncode == 1
        assert f"Could not write {folder}/predictions.csv: File too large" in child.stderr
        assert "Traceback" not in child.stderr
    assert not Path("here/predictions.csv").exists()
    assert len(list(Path("here/checkpoints").iterdir())) == 12
    assert contents(whole.path) == before
    stgk("run", *SMALL, "model=naive", HERE)
    assert Path("here/predictions.csv").read_bytes() == before[whole.path / "predictions.csv"]


def test_another_config_or_changed_data_is_refused(stgk):
    cases = pd.read_csv(EXAMPLES / "cases.csv")
    cases.to_csv("cases.csv", index=False)
    call = ["run", "dataset=file", "dataset.path=cases.csv", "model=naive", "report=false", HERE]
    stgk(*call)
    before = contents("here")
    assert "seed was 0, is 1" in stgk(*call, "seed=1", status=2).err
    cases.assign(Alder=cases["Alder"] + 1).to_csv("cases.csv", index=False)
    assert "data that has since changed" in stgk(*call, status=2).err
    assert contents("here") == before


def test_runs_that_start_together_get_their_own_folders(monkeypatch):
    monkeypatch.setattr(naming.time, "strftime", lambda layout: "one-second")
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(naming.new_folder, ["shek"] * 32))) == 32


def test_a_failed_window_is_recorded_and_the_others_go_on(stgk, run, monkeypatch):
    with monkeypatch.context() as patch:
        fail_at(patch, 4, FitError("No optimum."))
        outcome = stgk("run", *AVERAGE, HERE, status=1)
    assert "1 of 3 windows failed" in outcome.out
    windows = pd.read_csv("here/windows.csv")
    assert windows["status"].tolist() == ["ok", "failed", "ok"]
    assert windows["note"][1] == "No optimum."
    compared = stgk("compare", "here", run(*FEW, "model=naive").path, "--json")
    assert json.loads(compared.out)["tests"][0]["n"] == 2
    assert "windows that all runs share" in compared.err
    stgk("run", *AVERAGE, HERE)
    assert set(pd.read_csv("here/windows.csv")["status"]) == {"ok"}


def test_doubtful_fits_are_flagged(run):
    assert "not converged" in run(*FEW, "kernel=shek", "model.max_iterations=1").out
    smooth = run("dataset=heat", "kernel=shek", "backtest.windows=1", "report=false")
    assert "noise at its lower bound" in smooth.table("windows")["note"][0]


@pytest.mark.slow
def test_a_failed_job_does_not_stop_a_sweep_which_then_does_only_the_rest(stgk, store, monkeypatch):
    call = ["run", "-m", *FEW, "model=moving_average,naive", "hydra.sweep.dir=here"]
    with monkeypatch.context() as patch:
        fail_at(patch, 0, RuntimeError("a fault"))
        assert "a fault" in stgk(*call, status=1).err
    (saved,) = Path("here").glob("naive*/checkpoints/0.json")
    written = saved.stat().st_mtime_ns
    assert "\nmoving_average " in stgk(*call).out
    assert saved.stat().st_mtime_ns == written
    assert logged(store, Path("here")).info.status == "FINISHED"


def test_when_the_launcher_fails_what_finished_is_still_compared(stgk, monkeypatch):
    def launch(*arguments, original=composing.launch):
        original(*arguments)
        raise OSError("a worker died")

    monkeypatch.setattr(composing, "launch", launch)
    outcome = stgk("run", "-m", *FEW, "model=moving_average,naive", status=1)
    assert "a worker died" in outcome.err
    assert "p vs best" in outcome.out
    assert "moving_average" in outcome.out


@pytest.mark.slow
def test_with_mlflow_down_a_sweep_finishes_warns_once_and_is_logged_later(stgk, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"http://me:s3cret@127.0.0.1:{free_port()}")
        patch.setenv("STGK_DEBUG", "1")
        outcome = stgk("run", "-m", *FEW, "model=moving_average,naive", "hydra.sweep.dir=here")
        said = outcome.out + outcome.err + stgk("log", "here", status=1).err + stgk("ui").out
    assert outcome.err.count("Could not use MLflow") == 1
    assert "s3cret" not in said
    assert not any(b"s3cret" in content for content in contents("here").values())
    assert stgk("log", "here").out == stgk("log", ".").out
    children = [logged(store, path.parent) for path in Path("here").glob("*/run.json")]
    parent = logged(store, Path("here")).info.run_id
    assert [child.data.tags["mlflow.parentRunId"] for child in children] == [parent] * 2


def test_a_locked_store_does_not_hold_a_run_up(run, store, store_uri, monkeypatch):
    uri = f"sqlite:///{Path('locked.db').resolve()}"
    holder = sqlite3.connect("locked.db")
    sqlite3.connect(store_uri.removeprefix("sqlite:///")).backup(holder)
    connect(uri)
    holder.execute("BEGIN EXCLUSIVE")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setattr(tracking, "OPENING_SECONDS", 1)
    result = run(*AVERAGE)
    holder.close()
    assert result.err.count("it may be locked") == 1
    assert result.metrics["mae"] > 0
