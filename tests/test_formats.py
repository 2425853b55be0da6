"""What each release stored still opens. The folders under formats/ must never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.schema import KEY_TYPES
from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.store.identity import INCIDENTAL, LATER_KEYS, digest
from stgk_cli.store.run_folder import RunFolder
from tests.helpers import logged


@pytest.fixture(params=sorted(Path(__file__).with_name("formats").iterdir()), ids=lambda x: x.name)
def stored(request):
    (run,) = Path(shutil.copytree(request.param, "sweep")).glob("shek*")
    return run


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
    windows = RunFolder(stored).finished_windows()
    predictions = pd.concat(windows[k].predictions for k in sorted(windows))["prediction"]
    assert predictions.tolist() == RunFolder(stored).predictions()["prediction"].tolist()


def test_a_newer_format_is_refused(stored, stgk):
    (stored / "metrics.json").write_text('{"format": 999}')
    assert "Upgrade stgk" in stgk("compare", stored, status=2).err


STORED_CALL = """-m model=gp,naive kernel=shek dataset.nodes=3 dataset.times=40 backtest.train=20
    backtest.horizon=2 backtest.windows=3 report=false hydra.sweep.dir=sweep"""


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
