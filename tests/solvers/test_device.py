import subprocess
import sys
from pathlib import Path

import pytest
import tensorflow as tf

PLACEMENT = """
import numpy as np, tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers.table import SOLVERS
from tests.helpers import build, graph_of, random_weights
with tf.device("/CPU:1"):
    kernel, p = build({"name": "shek"}, graph_of(random_weights(0)))
    for name in ("kalman", "modal", "coupled", "dense"):
        solver = imported(SOLVERS[name].target)(kernel, np.arange(1.0, 5), np.ones((4, 6)), "node")
        tensors = [*solver._run_loss(p | {"noise": np.array(0.1)}), *solver.data.values()]
        print(*{tensor.device[-5:] for tensor in tensors})
"""


@pytest.mark.slow
def test_the_data_and_the_loss_stay_on_the_chosen_device():
    root = Path(__file__).parents[2]
    child = subprocess.run(
        [sys.executable, "-c", PLACEMENT], capture_output=True, text=True, cwd=root
    )
    assert child.stdout.split() == ["CPU:1"] * 4, child.stderr


def test_gpu_is_refused_where_there_is_none(stgk, tmp_path, monkeypatch):
    monkeypatch.setattr(tf.config, "list_logical_devices", lambda kind: [])
    assert "sees no GPU" in stgk("run", "device=gpu", status=2).err
    assert not list(tmp_path.iterdir())


LOADING = """
import ctypes, os, sys
from stgk_cli.runtime import backend
backend.expect_device(sys.argv[1])
backend.load_tensorflow()
try:
    found = bool(ctypes.CDLL("libcusolver.so.11"))  # by its bare name, as TensorFlow asks for it
except OSError:
    found = False
print(found, os.environ.get("CUDA_VISIBLE_DEVICES"))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("device", "said"), [("auto", "True None"), ("cpu", "-1")])
def test_cusolver_is_found_in_pips_folder_and_cpu_hides_the_gpus(device, said, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    (folder := Path("nvidia/cusolver/lib")).mkdir(parents=True)
    build = ["cc", "-shared", "-Wl,-soname,libcusolver.so.11", "-xc", "/dev/null", "-o"]
    subprocess.run([*build, folder / "libcusolver.so.11"], check=True)
    child = subprocess.run([sys.executable, "-c", LOADING, device], capture_output=True, text=True)
    assert child.stdout.strip().endswith(said), child.stderr
