import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from tensorflow.python.framework import kernels

from stgk_cli.models.gp.exact import GaussianProcess
from stgk_cli.runtime import backend
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers import compiling
from stgk_cli.solvers.table import ALGORITHMS
from tests.helpers import build, graph_of, random_weights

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


def ops_of(function):
    """Each op in a traced function and in those that it calls, with its type."""
    graph = function.graph.as_graph_def()
    nodes = [*graph.node, *(x for own in graph.library.function for x in own.node_def)]
    return {
        (x.op, x.attr["T"].type if "T" in x.attr else None) for x in nodes if x.op != "Placeholder"
    }


def runs_on(device, op, kind):
    return any(
        kernel.device_type == device
        and all(
            kind in x.allowed_values.list.type for x in kernel.constraint if x.name == "T" and kind
        )
        for kernel in kernels.get_registered_kernels_for_op(op).kernel
    )


LOSSES = [
    *[
        ({"name": name}, solver)
        for name in ("shek", "shek_correlated", "swek", "damped_wave")
        for solver in ("kalman", "modal", "coupled", "dense")
    ],
    *[
        ({"name": name, "period": 7.0}, solver)
        for name in ("layered", "shek_seasonal")
        for solver in ("kalman", "modal")
    ],
    ({"name": "matern_rbf"}, "modal"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("config", "solver"), LOSSES)
def test_every_op_of_each_compiled_loss_has_a_gpu_kernel(config, solver):
    kernel, p = build(config, graph_of(random_weights(0)))
    p, y = p | {"noise": np.array(0.1)}, np.random.default_rng(0).normal(size=(8, 6))
    functions = []
    for row in (x for x in ALGORITHMS if x.name == solver):
        one_state = config["name"] in ("shek", "shek_correlated")
        if "steady" not in row.target or one_state:
            if "chandrasekhar" in row.target and config["name"] == "swek":
                continue
            made = imported(row.target)(kernel, np.arange(1.0, 9), y, "node")
            compiling._compiled.clear()
            made.evaluate(p)
            functions += [
                (x, own.function._jit_compile)
                for own in compiling._compiled.values()
                for x in own.function._list_all_concrete_functions()
            ]
    assert functions
    assert not runs_on("GPU", "StringJoin", None)
    for function, xla in functions:
        devices = ["XLA_GPU_JIT"] if xla else ["GPU", "DEFAULT"]
        assert not [
            x for x in ops_of(function) if not any(runs_on(device, *x) for device in devices)
        ]


def test_a_missing_driver_is_named(stgk, monkeypatch):
    def fail(name):
        raise OSError(name)

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(tf.config, "list_logical_devices", lambda kind: [])
    monkeypatch.setattr(backend.ctypes, "CDLL", fail)
    said = stgk("run", "device=gpu", status=2).err
    assert "driver" in said
    assert "pip install" not in said


def test_each_device_of_a_sweep_has_its_own_folder_and_each_window_its_device(stgk):
    stgk("run", "-m", "model=naive", "device=cpu,auto", "report=false", "hydra.sweep.dir=both")
    tables = [pd.read_csv(x) for x in Path("both").glob("*/windows.csv")]
    assert [set(x["device"]) for x in tables] == [{"cpu"}] * 2


def test_running_out_of_memory_is_said_plainly(stgk, monkeypatch):
    def exhaust(*arguments):
        raise tf.errors.ResourceExhaustedError(None, None, "OOM when allocating")

    monkeypatch.setattr(GaussianProcess, "fit", exhaust)
    assert "ran out of memory" in stgk("run", "kernel=shek", "report=false", status=1).err


def test_workers_take_the_gpus_in_turn(monkeypatch):
    monkeypatch.setattr(backend, "_ask_nvidia", lambda field: ["GPU-a", "GPU-b"])
    monkeypatch.setattr(
        backend.sys, "modules", {k: x for k, x in sys.modules.items() if k != "tensorflow"}
    )
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    taken = set()
    for name in ("LokyProcess-1", "LokyProcess-2"):
        monkeypatch.setattr(backend, "current_process", partial(SimpleNamespace, name=name))
        backend.share_gpus()
        taken.add(os.environ["CUDA_VISIBLE_DEVICES"])
    assert taken == {"GPU-a", "GPU-b"}
