"""Timing calls and whole processes."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RIVALS = str(ROOT / ".venv/rivals/bin/python")
OUTPUT = Path("outputs/benchmarks").resolve()
# A child starts with its parent's peak memory as its own, so a small process comes between.
WATCHER = """
import os, pathlib, sys
child = os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ)
_, code, usage = os.wait4(child, 0)
pathlib.Path("peak").write_text(str(usage.ru_maxrss))
sys.exit(os.waitstatus_to_exitcode(code))
"""
# GPflow imports PyTorch wherever that is installed, which would flatter every ratio.
IMPORTS = """
import sys, tensorflow
sys.modules["torch"] = None
import check_shapes
del sys.modules["torch"]
import gpflow, mlflow
"""
Rows = list[list[Any]]  # the first is the header


def hardware() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    system = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    return f"{os.cpu_count()} cores, {memory:.0f} GiB, {system}"


def fastest(call: Callable[[], Any], budget: float = 1.5) -> float:
    """Seconds of the quickest of at least three calls, after one that compiles."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


@dataclass
class Process:
    seconds: float
    gigabytes: float  # peak resident memory
    output: str
    metrics: dict[str, Any]


def python(*arguments: str, status: int = 0, interpreter: str = sys.executable) -> Process:
    """A new process in an empty folder, with an empty MLflow store."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "MLFLOW_DISABLE_TELEMETRY": "true"}
        environment.pop("MLFLOW_TRACKING_URI", None)
        if "STGK_DATA_DIR" in environment:
            environment["STGK_DATA_DIR"] = str(Path(environment["STGK_DATA_DIR"]).resolve())
        began = time.perf_counter()
        command = [interpreter, "-S", "-c", WATCHER, *arguments]
        code = subprocess.call(command, cwd=folder, env=environment, stdout=log, stderr=log)
        seconds = time.perf_counter() - began
        log.seek(0)
        output = log.read()
        if code != status:
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{output}")
        found = next(Path(folder).glob("outputs/*/metrics.json"), None)
        peak = (
            int(Path(folder, "peak").read_text()) * (1 if sys.platform == "darwin" else 1024) / 1e9
        )
        return Process(seconds, peak, output, json.loads(found.read_text()) if found else {})


def stgk(arguments: str | Sequence[str], status: int = 0) -> Process:
    parts = arguments.split() if isinstance(arguments, str) else arguments
    return python("-m", "stgk_cli", *parts, status=status)


@cache
def imports() -> float:
    """The seconds that whole processes are measured against."""
    return min(python("-c", IMPORTS).seconds for _ in range(3))


def cost(process: Process) -> list[str]:
    """Give the cells for a process's seconds, those over the imports', and its gigabytes."""
    seconds = process.seconds
    return [f"{seconds:.1f}", f"{seconds / imports():.2f}", f"{process.gigabytes:.2f}"]
