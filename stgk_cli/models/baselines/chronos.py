"""Chronos-2 (Ansari et al. 2025), pretrained, given the nodes as one multivariate series.

PyTorch and TensorFlow each bring their own LLVM, and abort if they share a process. So the network
runs in a child, which ends when its input closes.
"""

import atexit
import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import InputError, StgkError, Unavailable, notices
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.predictives.base import SUMMARY, Predictive
from stgk_cli.models.predictives.quantiles import Quantiles
from stgk_cli.settings import Record

PINNED = {"amazon/chronos-2": "915ec4364a8c2ad819c5cbfaf17fb092943969b0"}
FILES = ["config.json", "*.safetensors"]  # and never code or pickles
MOST_NODES = 128  # in one series; attention across them costs their square


def fetch_weights(own: Record, call: Any, panel: Panel) -> tuple[dict, dict]:
    """Fetch the weights. Give the model's arguments, and the record of which weights these are."""
    levels = call.config.quantiles
    name = own["weights"]
    if levels and not 0.01 <= min(levels) <= max(levels) <= 0.99:
        raise InputError("model=chronos knows the quantiles from 0.01 to 0.99 only.")
    if (folder := Path(name).expanduser()).is_dir():
        if not (files := sorted(folder.glob("*.safetensors"))):
            raise InputError(
                f"{folder} holds no weights: it needs config.json and a .safetensors file."
            )
        digest = sha256(b"".join(sha256(file.read_bytes()).digest() for file in files)).hexdigest()
        return {"folder": str(folder)}, {"weights": str(folder.resolve()), "revision": digest[:40]}
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("HF_HUB_VERBOSITY", "error")
    from huggingface_hub import snapshot_download

    revision = own["revision"] or PINNED.get(name)
    # Weights that are here already need no network. A mirror may hold only the latest.
    tries = [(revision, True), (revision, False)]
    tries += [(None, False), (None, True)] if revision != own["revision"] else []
    causes = []
    for asked, offline in tries:
        try:
            folder = Path(
                snapshot_download(
                    name, revision=asked, allow_patterns=FILES, local_files_only=offline
                )
            )
        except Exception as error:  # the hub's client raises all sorts
            causes.append(type(error).__name__)
            continue
        if any(folder.glob("*.safetensors")):
            if asked != revision:
                notices.warning(
                    f"{name} is not offered at {revision}, so this takes {folder.name}."
                )
            return {"folder": str(folder)}, {"weights": name, "revision": folder.name}
        causes.append("it has no .safetensors file")
    raise Unavailable(
        f"Could not get the weights {name} from huggingface.co ({causes[1]}). Check the name and "
        "the network, or download them elsewhere and set model.weights to their folder."
    )


class _Network:
    """The pretrained network, which runs in a process of its own."""

    def __init__(self, folder: str) -> None:
        self.log = tempfile.TemporaryFile("w+")  # noqa: SIM115  (it lives as long as the child)
        command = [sys.executable, "-P", str(Path(__file__).with_name("chronos_child.py")), folder]
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.log}
        self.child: Any = subprocess.Popen(command, **pipes)
        atexit.register(self.child.kill)

    def __call__(self, **request: Any) -> np.ndarray:
        try:
            packed = io.BytesIO()
            np.savez(packed, **request)
            self.child.stdin.write(len(packed.getvalue()).to_bytes(8) + packed.getvalue())
            self.child.stdin.flush()
            size = int.from_bytes(self.child.stdout.read(8))
            return np.load(io.BytesIO(self.child.stdout.read(size)))
        except BaseException as error:  # after Ctrl-C too, its next answer would be a stale one
            self.child.kill()
            _network.cache_clear()
            if not isinstance(error, OSError | EOFError | ValueError):
                raise
            self.log.seek(0)
            cause = (self.log.read().strip().splitlines() or ["it was killed"])[-1]
            raise StgkError(f"Chronos stopped: {cause}") from error


_network = lru_cache(maxsize=1)(_Network)  # loading takes seconds


@dataclass
class Chronos(Model):
    """A pretrained Chronos model, which forecasts with no fit."""

    folder: str
    horizon: int
    levels: Sequence[float]

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Forecast from the end of the training data, and keep the quantiles."""
        self.end = panel.steps[-1]
        self.known = np.array(sorted({*self.levels, *SUMMARY.values()}))
        seen = panel.observed.any(axis=0)
        series = panel.values[panel.observed.any(axis=1).argmax() :, seen].T
        parts = [
            _network(self.folder)(series=part, horizon=self.horizon, levels=self.known)
            for part in np.array_split(series, -(-len(series) // MOST_NODES))
        ]
        sorted_quantiles = np.sort(np.vstack(parts), axis=-1)
        self.values = np.tile(
            sorted_quantiles.mean(axis=0), (len(seen), 1, 1)
        )  # [N, horizon, levels]
        self.values[seen] = (
            sorted_quantiles
            if series[~np.isnan(series)].min() < 0
            else np.maximum(sorted_quantiles, 0.0)
        )
        return Fit(flags=[] if seen.all() else ["a node with no values gets the others' mean"])

    def predict(self, cells: Cells) -> Predictive:
        values = self.values[cells.nodes, (cells.steps - self.end).astype(int) - 1]
        return Quantiles(self.known, values, values[:, self.known == 0.5][:, 0])
