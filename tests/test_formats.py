"""What each release stored still opens. The folders under formats/ must never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import stgk_cli
from stgk_cli.compat import LATER_KEYS
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.schema import KEY_TYPES
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.store.checkpoints import finished_windows
from stgk_cli.store.identity import INCIDENTAL, digest
from stgk_cli.store.run_folder import RunFolder
from tests.helpers import logged

FORMATS = Path(__file__).with_name("formats")


@pytest.fixture
def stored():
    (run,) = Path(shutil.copytree(FORMATS / "1", "sweep")).glob("shek*")
    return run


@pytest.mark.slow
def test_a_stored_sweep_is_compared_logged_and_reused(stored, stgk, run, store):
    mae = json.loads((stored / "metrics.json").read_text())["mae"]
    ranking = json.loads(stgk("compare", "sweep", "--json").out)["runs"]
    assert {x["name"]: x["mae"] for x in ranking}["shek"] == pytest.approx(mae)
    stgk("log", "sweep")
    assert logged(store, stored).data.metrics["mae"] == mae
    assert run("--from", stored).metrics["mae"] == pytest.approx(mae, rel=1e-4)
    reused = run("--reuse", stored, "horizon=1", command="forecast").path
    before, after = (json.loads((x / "parameters.json").read_text()) for x in (stored, reused))
    assert after["parameters"] == before["parameters"]
    windows = finished_windows(stored)
    predictions = pd.concat(windows[k].predictions for k in sorted(windows))["prediction"]
    assert predictions.tolist() == RunFolder(stored).predictions()["prediction"].tolist()


def test_a_newer_format_is_refused(stored, stgk):
    (stored / "metrics.json").write_text('{"format": 999}')
    assert "Upgrade stgk" in stgk("compare", stored, status=2).err


STORED_CALL = """-m model=gp,naive kernel=shek dataset.nodes=3 dataset.times=40 backtest.train=20
    backtest.horizon=2 backtest.windows=3 report=false hydra.sweep.dir=sweep"""


@pytest.mark.slow
def test_a_stored_sweep_resumes_without_a_fit(stored, stgk, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("it was fitted again")

    monkeypatch.setattr(GaussianProcess, "fit", refuse)
    before, table = sorted(Path("sweep").glob("*/run.json")), RunFolder(stored).predictions()
    stgk("run", *STORED_CALL.split())
    assert sorted(Path("sweep").glob("*/run.json")) == before
    pd.testing.assert_frame_equal(RunFolder(stored).predictions(), table)


def test_every_later_key_has_a_value_that_leaves_the_digest_alone(stored):
    released = Path(__file__).with_name("released_keys.txt").read_text().split()
    assert set(released) <= set(PACKAGED.key_types)
    # Keys that only a later option has cannot occur in a released call.
    assert set(KEY_TYPES) - set(released) <= set(LATER_KEYS) | set(INCIDENTAL)
    settings = RunFolder(stored).about()["settings"]
    del settings["command"]
    assert stored.name.endswith(digest(settings | LATER_KEYS))
    for key in [*LATER_KEYS, "seed"]:
        assert not stored.name.endswith(digest(settings | {key: "another"}))


@pytest.mark.parametrize(
    ("folder", "released"), [("1-later/layered", "5fb4f8aa"), ("1-third/pooled", "f07f4158")]
)
def test_a_run_on_a_file_has_the_digest_that_8ccf65b_gave_it(folder, released):
    settings = RunFolder(FORMATS / folder).about()["settings"]
    del settings["command"]
    assert digest(settings) == released


def test_an_earlier_fill_on_positions_resumes_with_its_nearest_neighbours(stgk):
    data = FORMATS.parents[1] / "data"
    call = ["run", data / "cases.csv", "model=naive", "backtest=interpolation", "report=false"]
    call += ["hydra.run.dir=here"]
    stgk(*call, "graph=knn", f"graph.path={data / 'towns.csv'}")
    call += ["--graph", data / "towns.csv"]
    assert "graph was knn, is distance" in stgk(*call, status=2).err
    about = Path("here/run.json")
    about.write_text(json.dumps(json.loads(about.read_text()) | {"rules": 3}))
    stgk(*call)


def assert_refitted(table, stored, folder):
    """Those releases had another optimiser, which may move a rounded count by one."""
    older = RunFolder(folder).about()["rules"] in (2, 3)
    columns = ["node", "time", "y", "prediction", "lower", "upper"] if older else list(stored)
    slack = {"rtol": 0.02, "atol": 1} if older else {"rtol": 1e-3, "atol": 1e-3}
    pd.testing.assert_frame_equal(table[columns], stored[columns], **slack)


def moved_here(folder):
    """The samples name their data without the folder that it was in."""
    about = json.loads((folder / "run.json").read_text())
    settings = about["settings"]
    settings["dataset.path"] = str(Path(settings["dataset.path"]).resolve())
    (folder / "run.json").write_text(json.dumps(about))
    return {key: x for key, x in settings.items() if key != "command"}


@pytest.fixture(params=["1-later/layered", "1-later/epidemic", "1-later/revised", "1-third/pooled"])
def later(request):
    """Format 1 as a later release wrote it, beside the files that it was made from."""
    shutil.copytree((FORMATS / request.param).parent, ".", dirs_exist_ok=True)
    return Path(Path(request.param).name)


@pytest.mark.slow
def test_a_later_run_resumes_repeats_and_is_reused_with_its_numbers(later, stgk, run):
    table, forecast = RunFolder(later).predictions(), RunFolder(Path(f"{later}-next")).forecast()
    assert json.loads(stgk("compare", later, "--json").out)["runs"][0]["mae"] > 0
    repeated = RunFolder(run("--from", later).path).predictions()
    assert_refitted(repeated, table, later)
    reused = run("--reuse", f"{later}-next", command="forecast")
    pd.testing.assert_frame_equal(RunFolder(reused.path).forecast(), forecast, rtol=1e-6)
    moved_here(later)
    (later / "checkpoints/1.json").unlink()
    stgk("run", *Path(f"{later}.txt").read_text().split(), f"hydra.run.dir={later}")
    assert_refitted(RunFolder(later).predictions(), table, later)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["1-later", "1-third"])
def test_a_later_sweep_resumes_in_its_own_folders(release, stgk):
    shutil.copytree(FORMATS / release, ".", dirs_exist_ok=True)
    for path in sorted(Path("sweep").glob("*/run.json")):
        path.parent.rename(str(path.parent)[:-8] + digest(moved_here(path.parent)))
    before, (stored,) = sorted(Path("sweep").glob("*/run.json")), Path("sweep").glob("layered*")
    table = RunFolder(stored).predictions()
    (stored / "checkpoints/1.json").unlink()
    stgk("run", *Path("sweep.txt").read_text().split(), "hydra.sweep.dir=sweep")
    assert sorted(Path("sweep").glob("*/run.json")) == before
    assert_refitted(RunFolder(stored).predictions(), table, stored)


@pytest.mark.slow
def test_a_later_forecast_loads_as_a_fitted_model(later):
    stored = RunFolder(folder := Path(f"{later}-next")).forecast()
    found = stgk_cli.load(folder).forecast(stored["time"].nunique())
    columns = ["prediction", "lower", "upper"]
    pd.testing.assert_frame_equal(found[columns], stored[columns], rtol=1e-6)


@pytest.mark.slow
def test_a_first_run_loads_as_a_fitted_model(stored, run):
    reused = run("--reuse", stored, "horizon=2", command="forecast").table("forecast")
    found = stgk_cli.load(stored).forecast(2)
    assert found["prediction"].tolist() == pytest.approx(reused["prediction"].tolist())


def test_a_saved_model_gives_its_stored_forecast():
    found = stgk_cli.load(FORMATS / "model-1/model.stgk").forecast(2)
    pd.testing.assert_frame_equal(found, pd.read_csv(FORMATS / "model-1/forecast.csv"), rtol=1e-6)
