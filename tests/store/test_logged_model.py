"""A run's model as MLflow loads, registers and serves it."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.store.connection import connect
from tests.helpers import logged, serving

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
TABLE = pd.DataFrame(
    {
        "date": pd.date_range("2021", periods=30).strftime("%Y-%m-%d").repeat(3),
        "fips": ["01", "02", "10"] * 30,
        "cases": np.random.default_rng(0).normal(20, 3, 90).round(2),
    }
)


@pytest.fixture
def backtest(run):
    TABLE.to_csv("cases.csv", index=False)
    return lambda *keys: run(
        "cases.csv", "backtest.windows=1", "backtest.horizon=1", "report=false", *keys
    )


def post(address, body, kind="application/json"):
    request = Request(f"{address}/invocations", body.encode(), {"Content-Type": kind})
    with urlopen(request) as answer:
        return pd.DataFrame(json.load(answer)["predictions"])


@pytest.mark.slow
def test_a_users_kernel_is_served_in_every_payload(backtest, store, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")  # for uvicorn
    shutil.copytree(EXAMPLES, "mine")
    made = backtest("--config-dir", "mine", "kernel=example")
    expected = stgk_cli.load(made.path, "mine").forecast(1)
    shutil.rmtree("mine")
    with pytest.raises(stgk_cli.InputError, match="example"):
        stgk_cli.load(made.path)

    (output,) = logged(store, made.path).outputs.model_outputs
    command = [sys.executable, "-m", "mlflow", "models", "serve", "--env-manager", "local"]
    payloads = {
        "dataframe_records": TABLE.to_dict("records"),
        "inputs": TABLE.to_dict("list"),
        "instances": TABLE.to_dict("records"),
    }
    with serving(*command, "-m", f"models:/{output.model_id}") as address:
        answers = [post(address, json.dumps({form: x})) for form, x in payloads.items()]
        answers.append(post(address, TABLE.to_csv(index=False), "text/csv"))
        with pytest.raises(HTTPError, match="400") as refusal:
            post(address, json.dumps({"inputs": TABLE.replace("10", "11").to_dict("list")}))
        assert "not fitted with the node 11" in refusal.value.read().decode()
    for answer in answers:
        assert answer["node"].tolist() == expected["node"].tolist()
        np.testing.assert_allclose(answer["prediction"], expected["prediction"], rtol=1e-5)


LOAD = """
import sys, mlflow
for uri in sys.argv[1:]:
    print(len(mlflow.pyfunc.load_model(uri).predict(None)))
"""


@pytest.mark.slow
def test_logged_and_registered_models_move_with_their_store(backtest, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"sqlite:///{Path.cwd()}/old/mlflow.db")
    made = backtest("kernel=shek")
    run = logged(client := connect(uri), made.path)
    (model,) = client.search_logged_models([run.info.experiment_id])
    assert (model.status, model.source_run_id) == ("READY", run.info.run_id)
    client.create_registered_model("ours")
    client.create_model_version("ours", model.artifact_location)

    Path("old").rename("new")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := uri.replace("/old/", "/new/"))
    connect(uri)
    command = [sys.executable, "-c", LOAD, f"models:/{model.model_id}", "models:/ours/1"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.split() == ["3", "3"]


@pytest.mark.parametrize("gone", ["config/dataset", "config/kernel", "config/model", "about"])
def test_an_edited_file_is_refused_plainly(gone):
    stgk_cli.fit(TABLE, config={"kernel": "shek", "model.max_iterations": 0}).save("a.stgk")
    arrays = dict(np.load(io.BytesIO(Path("a.stgk").read_bytes())))
    content = json.loads(arrays["model"].tobytes())
    section, _, key = gone.rpartition("/")
    del (content[section] if section else content)[key]
    arrays["model"] = np.frombuffer(json.dumps(content).encode(), np.uint8)
    np.savez("edited.npz", **arrays)
    with pytest.raises(stgk_cli.InputError, match="damaged"):
        stgk_cli.load("edited.npz").forecast(1)
