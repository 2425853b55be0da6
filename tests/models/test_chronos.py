"""The pretrained baseline, with its real weights."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import stgk_cli
from stgk_cli.config.composing import as_call, compose
from stgk_cli.errors import Unavailable
from stgk_cli.models.baselines.chronos import fetch_weights
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.runtime import lazy
from tests.helpers import FEW

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def weights():
    if not find_spec("chronos"):
        pytest.skip("needs the extra `pretrained`: make pretrained")
    try:
        fetch_weights({"weights": "amazon/chronos-2", "revision": None}, as_call(compose([])), None)
    except Unavailable as error:
        pytest.skip(str(error))


def test_it_continues_a_season_after_a_gps_fit_in_this_process(weights):
    wave = np.outer(2 + np.sin(np.arange(100) * np.pi / 6), [10, 1000])
    data = pd.DataFrame(wave, columns=["a", "b"]).rename_axis("time")
    stgk_cli.forecast(data[:96], horizon=4, config={"kernel": "shek"})
    config = {"model": "chronos", "dataset.transform": "root4"}
    table = stgk_cli.forecast(data[:96], horizon=4, config=config)
    np.testing.assert_allclose(table["prediction"], wave[96:].ravel(), rtol=0.03)


def test_a_sweep_with_a_gp_records_the_weights(weights, stgk):
    stgk("run", "-m", "model=gp,chronos", *FEW, "hydra.sweep.dir=sweep")
    (folder,) = Path("sweep").glob("chronos-*")
    assert len(yaml.safe_load((folder / "config.yaml").read_text())["model"]["revision"]) == 40
    assert json.loads((folder / "metrics.json").read_text())["wis"] > 0


def test_without_the_extra(stgk, monkeypatch, public_data):
    monkeypatch.setattr(lazy, "find_spec", lambda name: None)
    assert "[pretrained]" in stgk("run", "model=chronos", status=2).err
    done = Reproduced([])
    assert done.without_missing_models(["experiment=forecasts"])[-1] == "model=gp,naive,ets,arima"
    assert "Left out: chronos" in done.notes("")
