"""From the config's `dataset` and `graph` to a panel and a graph on the same nodes."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from stgk_cli.datasets.catalog import DATASETS, FLIGHT_CREDIT
from stgk_cli.datasets.epidemics import flights
from stgk_cli.datasets.panel import Panel
from stgk_cli.errors import InputError
from stgk_cli.graphs.builders import without_edges
from stgk_cli.graphs.graph import Graph
from stgk_cli.lazy import resolve

Section = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Data:
    name: str
    panel: Panel
    graph: Graph
    settled: dict[str, Section]  # the `dataset` and `graph` sections
    credit: str
    unit: str

    @cached_property
    def fingerprint(self) -> str:
        both = self.panel.fingerprint() + self.graph.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()


def load_data(config: dict[str, Any]) -> Data:
    seed = config["seed"] if "seed" in DATASETS[config["dataset"]["name"]].takes else None
    return _load(json.dumps([config["dataset"], config["graph"], seed]))


@lru_cache(maxsize=1)  # the jobs of a sweep mostly share their data
def _load(key: str) -> Data:
    dataset, graph_config, seed = json.loads(key)
    spec = DATASETS[dataset["name"]]
    options = {name: dataset[name] for name in spec.options}
    offered = {"seed": seed, "directed": graph_config["directed"]}
    panel, native = resolve(spec.loader)(**options, **{name: offered[name] for name in spec.takes})
    _check_transform(panel, dataset["transform"])

    graph, credit = native, spec.credit
    if graph_config["name"] == "none":
        graph = without_edges(native.nodes, native.coordinates)
    elif graph_config["name"] == "flights":
        if dataset["name"] != "covid":
            raise InputError("graph=flights joins US states, so it needs dataset=covid.")
        graph, credit = flights(panel.nodes), f"{credit} {FLIGHT_CREDIT}"
    if graph_config["directed"] and not graph.directed:
        raise InputError(
            "This graph has no directions. graph.directed is for file, knn and metr_la."
        )
    graph = replace(graph, normalized=graph_config["laplacian"] == "normalized")
    settled = {
        "dataset": {"name": dataset["name"], "transform": dataset["transform"], **options},
        "graph": graph_config,
    }
    return Data(dataset["name"], panel, graph, settled, credit, spec.unit)


def _check_transform(panel: Panel, transform: str) -> None:
    if transform != "none" and (negative := panel.values < 0).any():
        node, time = panel.name_cells(panel.cells(negative)).iloc[0]
        raise InputError(
            f"dataset.transform={transform} needs values of at least 0, but node '{node}' has "
            f"{panel.values[negative][0]:g} at {time} ({negative.sum():,} are negative)."
            "\nUse dataset.transform=none."
        )
