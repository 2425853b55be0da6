"""From the config's `dataset` and `graph` to a panel and a graph on the same nodes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from stgk_cli.datasets.catalog import DATASETS, FLIGHT_CREDIT
from stgk_cli.datasets.panel import Panel
from stgk_cli.datasets.pyg_temporal import is_json, read_json_tables
from stgk_cli.datasets.user_table import Reading, read_panel
from stgk_cli.errors import InputError
from stgk_cli.experiment.joining import GRAPH_KEYS, choose_graph
from stgk_cli.graphs.graph import Graph
from stgk_cli.lazy import resolve
from stgk_cli.tables.decoding import decode, read_bytes
from stgk_cli.tables.reading import read_table
from stgk_cli.tables.table import Table, from_frame

Section = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Data:
    name: str
    panel: Panel
    graph: Graph
    settled: dict[str, Section]  # the `dataset` and `graph` sections
    credit: str
    unit: str
    facts: dict[str, str]  # how the files were read

    @cached_property
    def fingerprint(self) -> str:
        both = self.panel.fingerprint() + self.graph.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()


def load_data(config: dict[str, Any], frames: Mapping[str, pd.DataFrame] | None = None) -> Data:
    """`frames` stand in for the files of `dataset` and `graph`."""
    dataset, graph = config["dataset"], config["graph"] | {"eigenpairs": None}
    seed = config["seed"] if "seed" in DATASETS[dataset["name"]].takes else None
    if frames:
        tables = {group: from_frame(frame, f"the {group} table") for group, frame in frames.items()}
        return _assemble(dataset, graph, seed, tables)
    paths = [Path(section["path"]).expanduser() for section in (dataset, graph) if section["path"]]
    versions = [(str(path.resolve()), path.stat().st_mtime_ns) for path in paths if path.exists()]
    return _load(json.dumps([dataset, graph, seed, versions]))


@lru_cache(maxsize=1)  # the jobs of a sweep mostly share their data
def _load(key: str) -> Data:
    dataset, graph, seed, _ = json.loads(key)
    return _assemble(dataset, graph, seed, {})


def _assemble(
    dataset: Section, graph_config: Section, seed: int | None, tables: dict[str, Table]
) -> Data:
    name, spec = dataset["name"], DATASETS[dataset["name"]]
    options = {key: dataset[key] for key in spec.options}
    native: Graph | Table | None
    if name == "file":
        table, native = (tables["dataset"], None) if "dataset" in tables else _read_file(dataset)
        reading, name = read_panel(table, dataset), Path(table.source).name
    else:
        offered = {"seed": seed, "directed": graph_config["directed"]}
        panel, native = resolve(spec.loader)(**options, **{key: offered[key] for key in spec.takes})
        reading = Reading(panel, unit=spec.unit)
    _check_transform(reading.panel, dataset["transform"], name)

    kind = "none" if graph_config["name"] == "native" and native is None else graph_config["name"]
    graph, facts = choose_graph(graph_config, dataset, reading, native, tables.get("graph"))
    graph = replace(graph, normalized=graph_config["laplacian"] == "normalized")
    keys = ("laplacian", "directed", *GRAPH_KEYS.get(kind, ()))
    settled = {
        "dataset": {"name": dataset["name"], "transform": dataset["transform"], **options},
        "graph": {"name": kind, **{key: graph_config[key] for key in keys}},
    }
    for section in settled.values():
        if section.get("path"):  # so that the run can be repeated from any folder
            section["path"] = str(Path(section["path"]).expanduser().resolve())
    credit = f"{spec.credit} {FLIGHT_CREDIT}" if kind == "flights" else spec.credit
    panel = reading.panel.on_nodes(graph.nodes)
    return Data(name, panel, graph, settled, credit, reading.unit, reading.facts | facts)


def _read_file(dataset: Section) -> tuple[Table, Table | None]:
    """The values, and the edges if the file has its own."""
    if not dataset["path"]:
        raise InputError("dataset=file needs the file: add dataset.path=cases.csv.")
    path = Path(dataset["path"]).expanduser()
    content = read_bytes(path)
    if is_json(content):
        return read_json_tables(
            decode(content, str(path), dataset["encoding"], "dataset")[0], str(path)
        )
    return read_table(path, dataset, "dataset", content), None


def _check_transform(panel: Panel, transform: str, name: str) -> None:
    if transform != "none" and (negative := panel.values < 0).any():
        node, time = panel.name_cells(panel.cells(negative)).iloc[0]
        raise InputError(
            f"dataset.transform={transform} needs values of at least 0, but in {name} node "
            f"'{node}' has {panel.values[negative][0]:g} at {time} ({negative.sum():,} are "
            "negative).\nUse dataset.transform=none, or for a file dataset.clip_negative=true."
        )
