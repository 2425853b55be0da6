import gc
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from stgk_cli.cli.main import main
from stgk_cli.errors import notices
from stgk_cli.loading import data as loading
from stgk_cli.runtime.backend import load_tensorflow, tune_process
from stgk_cli.store.connection import connect

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# The tests' problems are tiny, so compiling them well takes far longer than running them badly.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_backend_optimization_level=1 --xla_cpu_use_fusion_emitters=false "
    "--xla_cpu_parallel_codegen_split_count=1",
)
tune_process()
WITHOUT_TENSORFLOW = {"reading", "loading", "config"}  # folders of tests


@pytest.fixture(autouse=True)
def tensorflow(request):
    """Loaded quietly, and only for the tests that may need it."""
    if (
        request.path.parent.name not in WITHOUT_TENSORFLOW
        and not load_tensorflow.cache_info().currsize
    ):
        load_tensorflow()
        gc.freeze()


@pytest.fixture
def eagerly():
    """For many tiny runs, which would spend all their time compiling."""
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    yield tf.config.run_functions_eagerly
    tf.config.run_functions_eagerly(False)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("STGK_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("No test may skip in CI.")
        session.exitstatus = 1


@pytest.fixture(scope="session")
def store_uri(tmp_path_factory):
    """One store for all tests that need no other: making its schema takes seconds."""
    return f"sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db"


@pytest.fixture
def store(store_uri):
    return connect(store_uri)


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch, store_uri):
    if folder := os.environ.get("STGK_DATA_DIR"):
        monkeypatch.setenv("STGK_DATA_DIR", str(Path(folder).resolve()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STGK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store_uri)
    monkeypatch.delenv("STGK_DEBUG", raising=False)
    monkeypatch.setattr(notices, "handlers", [])
    monkeypatch.setattr(notices, "propagate", True)
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)
    loading._last.clear()


@pytest.fixture
def public_data(isolated):
    folder = os.environ.get("STGK_DATA_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data sets: set STGK_DATA_DIR to a folder that holds them")
    return Path(folder)


@pytest.fixture
def exported_data(public_data):
    """The data folder, if it also has the tables that no address serves."""
    if not (public_data / "london_no2").is_dir():
        pytest.skip("needs tables that cannot be downloaded: see docs/reference/data-sets.md")
    return public_data


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def stgk(monkeypatch, capsys):
    """The command line, in this process."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["stgk", *map(str, arguments)])
        notices.handlers.clear()
        with pytest.raises(SystemExit) as stop:
            main()
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        assert status in (None, outcome.status), outcome.err
        return outcome

    return call


@dataclass
class Run:
    path: Path
    out: str = ""
    err: str = ""

    @property
    def metrics(self):
        return json.loads((self.path / "metrics.json").read_text())

    def table(self, name="predictions"):
        return pd.read_csv(
            self.path / f"{name}.csv", dtype={"node": str}, keep_default_na=False, na_values=[""]
        )


@pytest.fixture
def run(stgk, tmp_path):
    """`stgk run`, or another command, into a new folder."""
    made = []

    def call(*arguments, status=0, command="run"):
        made.append(tmp_path / f"run-{len(made)}")
        outcome = stgk(command, *arguments, f"hydra.run.dir={made[-1]}", status=status)
        return Run(made[-1], outcome.out, outcome.err)

    return call
