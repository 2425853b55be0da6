"""What each release stored still opens. The folders under formats/ must never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.reporting.run_folder import RunFolder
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
