"""What Hydra's users expect to work."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from stgk_cli.runs import folders
from tests.files import EXAMPLES
from tests.helpers import FEW

FILE = ["dataset=file", "model=moving_average", "report=false"]


@pytest.mark.slow
def test_chdir_and_subdir(stgk, monkeypatch):
    Path("cases.csv").symlink_to(EXAMPLES / "cases.csv")
    own = ["hydra.job.chdir=true", "hydra.sweep.dir=here", "hydra.sweep.subdir=lags/${model.lags}"]
    assert " vs " in stgk("run", "-m", *FILE, "dataset.path=cases.csv", "model.lags=2,3", *own).out
    assert sorted(map(str, Path().rglob("metrics.json"))) == [
        f"here/lags/{lags}/metrics.json" for lags in (2, 3)
    ]
    assert len(json.loads(stgk("compare", "here", "--json").out)["runs"]) == 2


@pytest.mark.slow
def test_resolvers_work_in_paths(stgk, monkeypatch):
    monkeypatch.setenv("MY_DATA", str(EXAMPLES))
    paths = ["dataset.path=${oc.env:MY_DATA}/cases.csv", "hydra.run.dir=${hydra:runtime.cwd}/here"]
    stgk("run", *FILE, *paths)
    assert Path("here/metrics.json").exists()
    Path("data").symlink_to(EXAMPLES)
    stgk("run", "-m", *FILE, "dataset.path=${hydra:runtime.cwd}/data/cases.csv")


def test_a_tilde_does_not_set_a_key(stgk):
    assert "kernel.nu=null" in stgk("run", "~kernel.nu=3", status=2).err


@pytest.mark.slow
def test_optuna_checks_a_few_jobs_and_then_searches(stgk, monkeypatch):
    resolved, resolve_job = [], folders.resolve_job
    monkeypatch.setattr(
        folders, "resolve_job", lambda *call: resolved.append(1) or resolve_job(*call)
    )
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=1"]
    space = ["kernel.kappa=tag(log,interval(0.1,10))", "kernel.nu=range(1,9)"]
    stgk("run", "-m", *FEW, "kernel=shek", *search, *space, "hydra.sweep.dir=here")
    assert len(list(Path("here").glob("*/metrics.json"))) == 4
    assert len(resolved) == 3 + 4


def test_hydras_flags_work_or_say_what_to_use(stgk):
    assert stgk("run", "--cfg", "job", "--package", "backtest").out.startswith(
        "name: extrapolation"
    )
    assert "--explain" in stgk("run", "--info", status=2).err
    assert "example" in stgk("list", "kernel", "-cd", EXAMPLES.parent / "docs/examples").out


def test_a_single_run_calls_back(run):
    made = run(
        *FEW,
        "model=naive",
        "+hydra.callbacks.mine._target_=hydra.experimental.callbacks.PickleJobInfoCallback",
    )
    returned = pickle.loads((made.path / ".hydra/job_return.pickle").read_bytes())
    assert returned.return_value == made.metrics["mae_by_cell"]


@pytest.mark.slow
def test_optuna_keeps_a_study_and_minimises_the_validation_score(stgk):
    from optuna import load_study

    own = "n_trials=2", "storage=sqlite:///study.db", "study_name=a"
    search = ["hydra/sweeper=optuna", *(f"hydra.sweeper.{key}" for key in own)]
    keys = "model=moving_average model.lags=range(1,9) backtest.validation=0.5 objective=rmse"
    stgk("run", "-m", *search, *keys.split(), "report=false", "hydra.sweep.dir=here")
    scores = [
        json.loads(x.read_text())["validation_rmse"] for x in Path("here").glob("*/metrics.json")
    ]
    assert load_study("a", "sqlite:///study.db").best_value == pytest.approx(min(scores))


@pytest.mark.slow
def test_each_job_of_a_sweep_calls_back(stgk):
    callback = "+hydra.callbacks.mine._target_=hydra.experimental.callbacks.PickleJobInfoCallback"
    keys = "model=moving_average", "model.lags=2,3", "report=false", "hydra.sweep.dir=here"
    stgk("run", "-m", *keys, callback)
    reading = "import pickle, sys; print(pickle.load(sys.stdin.buffer).cfg.model.lags)"
    with Path("here/.hydra/1/job_return.pickle").open("rb") as file:
        assert subprocess.check_output([sys.executable, "-c", reading], stdin=file).strip() == b"3"


@pytest.mark.slow
def test_a_stored_study_is_resumed_and_names_the_leaderboards_winner(stgk):
    from optuna import get_all_study_summaries

    search = ["hydra/sweeper=optuna", "hydra.sweeper.storage=sqlite:///study.db", "report=false"]
    search += ["model=moving_average", "backtest.validation=0.5", "hydra.sweeper.sampler.seed=0"]
    stgk("run", "-m", *search, "model.lags=range(1,9)", "hydra.sweeper.n_trials=8")
    again = ["hydra.sweeper.n_trials=1", "hydra.sweep.dir=again"]
    stgk("run", "-m", *search, "model.lags=range(1,9)", *again)
    assert [study.n_trials for study in get_all_study_summaries("sqlite:///study.db")] == [9]
    (config,) = Path("again").glob("*/config.yaml")
    results = yaml.safe_load(Path("again/optimization_results.yaml").read_text())
    assert results["best_params"] == {
        "model.lags": yaml.safe_load(config.read_text())["model"]["lags"]
    }
    assert results["lowest_trial"]["value"] < results["best_value"]


SCRIPT = """
import hydra, numpy as np, pandas as pd, stgk_cli
from hydra.core.hydra_config import HydraConfig

@hydra.main(".", "config", version_base="1.2")
def main(config):
    table = pd.DataFrame(np.arange(40.0).reshape(20, 2) % 7, pd.date_range("2021", periods=20))
    print(len(stgk_cli.forecast(table, horizon=config.horizon, config={"model": "naive"})))
    print(hydra.compose("config").horizon, HydraConfig.get().job.name, hydra.version.getbase())

main()
"""


@pytest.mark.slow
def test_the_api_works_inside_a_users_hydra_and_leaves_it_as_it_was():
    Path("config.yaml").write_text("horizon: 3")
    Path("mine.py").write_text(SCRIPT)
    said = subprocess.check_output([sys.executable, "mine.py", "-m", "horizon=1,2"], text=True)
    lines = [line for line in said.splitlines() if not line.startswith("[")]
    assert lines == ["2", "3 mine 1.2", "4", "3 mine 1.2"]
