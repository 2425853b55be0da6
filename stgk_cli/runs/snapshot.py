"""A fitted model's file: its config, parameters, data and graph, as JSON and plain arrays in a zip.

Reading one builds only a fit and the classes in `KINDS`, and never unpickles.
"""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.data.graph import DistanceGraph, Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.data.signals import Signal
from stgk_cli.data.timeline import Calendar, NumberLine
from stgk_cli.data.versions import Versions
from stgk_cli.errors import InputError
from stgk_cli.loading.data import Data
from stgk_cli.models.ages import EXAMPLES, telling_versions
from stgk_cli.models.base import Fit
from stgk_cli.runtime.files import replacing
from stgk_cli.settings import Record
from stgk_cli.store.folder import require_known_format

MODEL_FORMAT = 1
KINDS = {
    kind.__name__: kind
    for kind in (Calendar, DistanceGraph, Graph, NumberLine, Panel, SideData, Signal, Versions)
}
OF_DATA = (
    "name",
    "panel",
    "graph",
    "resolved",
    "credit",
    "unit",
    "period",
    "own",
    "totals",
    "rests",
)


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """All that a fitted model's file holds."""

    config: Record  # as config.yaml has it
    about: Record  # the release's stamp, as run.json has it
    data: Data
    fit: Fit


def _plain_versions(panel: Panel) -> Versions:
    """Give the versions that a forecast needs, as changes to the finished panel."""
    assert panel.versions, "only then are there any"
    count = len(panel.versions.dates)
    kept = np.union1d(telling_versions(panel)[0], np.arange(count)[-EXAMPLES - 1 :])
    blank = Panel(np.full(panel.values.shape, np.nan), panel.nodes, panel.steps, panel.timeline)
    before = blank.values.ravel()
    changes = []
    for position, then in enumerate(map(panel.as_of, kept)):
        now = pd.DataFrame(then.values, then.steps).reindex(panel.steps).to_numpy().ravel()
        cells = np.flatnonzero((now != before) & ~(np.isnan(now) & np.isnan(before)))
        changes.append((np.full(len(cells), position), cells, now[cells]))
        before = now
    version, cell, value = map(np.concatenate, zip(*changes, strict=True))
    return Versions(panel.versions.known_by()[kept], blank, version, cell, value)


def _encode(value: object, arrays: list[np.ndarray]) -> object:
    """Give JSON for a value, whose arrays are appended to `arrays`."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, sparse.csr_array):
        return {"sparse": _encode((value.data, value.indices, value.indptr), arrays)}
    if isinstance(value, pd.Timestamp):
        return {"time": [value.isoformat(), getattr(value.tz, "key", None)]}
    if isinstance(value, pd.Timedelta):
        return {"duration": value.isoformat()}
    if isinstance(value, pd.Index | tuple | list):
        return {
            "index" if isinstance(value, pd.Index) else type(value).__name__: [
                _encode(x, arrays) for x in value
            ]
        }
    if isinstance(value, dict):
        return {"dict": {key: _encode(x, arrays) for key, x in value.items()}}
    if isinstance(value, Fit):
        return {"Fit": {key: _encode(x, arrays) for key, x in value.as_record().items()}}
    if not is_dataclass(value):
        return value.item() if isinstance(value, np.generic) else value
    parts = {x.name: getattr(value, x.name) for x in fields(value) if x.init and x.name != "finish"}
    if isinstance(value, Panel) and value.versions:
        parts["versions"] = _plain_versions(value)
    return {type(value).__name__: {key: _encode(x, arrays) for key, x in parts.items()}}


def _decode(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """Undo `_encode`."""
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind:
        case "array":
            return arrays[f"arr_{content}"]
        case "sparse":
            parts = _decode(content, arrays)
            matrix = sparse.csr_array(parts, shape=(len(parts[2]) - 1,) * 2)
            matrix.check_format()
            return matrix
        case "time":
            return (
                pd.Timestamp(content[0]).tz_convert(content[1])
                if content[1]
                else pd.Timestamp(content[0])
            )
        case "duration":
            return pd.Timedelta(content)
        case "index" | "tuple" | "list":
            return {"index": pd.Index, "tuple": tuple, "list": list}[kind](
                [_decode(x, arrays) for x in content]
            )
    parts = {key: _decode(x, arrays) for key, x in content.items()}
    if kind == "Fit":
        return Fit.from_record(parts)
    return parts if kind == "dict" else KINDS[kind](**parts)


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    arrays: list[np.ndarray] = []
    data = _encode({name: getattr(snapshot.data, name) for name in OF_DATA}, arrays)
    fit = _encode(replace(snapshot.fit, weights={}, links={}, edges={}), arrays)
    content = {
        "format": MODEL_FORMAT,
        "config": snapshot.config,
        "about": snapshot.about,
        "data": data,
        "fit": fit,
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, *arrays, model=np.frombuffer(json.dumps(content).encode(), np.uint8))


def read_snapshot(path: Path) -> Snapshot:
    """Read a fitted model's file, and refuse one that is damaged."""
    cure = "Give a run's folder, an MLflow run id, or a file that FittedModel.save wrote."
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is damaged, or is not a saved model. {cure}")
    try:
        with np.load(path, allow_pickle=False) as arrays:
            content = json.loads(arrays["model"].tobytes())
            require_known_format(content, path, MODEL_FORMAT)
            data = Data(**_decode(content["data"], arrays), facts={})
            if data.panel.values.shape != (len(data.panel.steps), len(data.graph)):
                raise ValueError("its data and its graph differ in size")
            return Snapshot(
                config=content["config"],
                about=content["about"],
                data=data,
                fit=_decode(content["fit"], arrays),
            )
    except InputError:
        raise
    except Exception as error:  # NumPy, zipfile and json raise all sorts
        raise InputError(f"{path} is damaged, or is not a saved model ({error}). {cure}") from error
