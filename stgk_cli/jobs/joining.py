"""Building the graph that the config asks for, and joining it to the data by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from stgk_cli.data.builders import without_edges
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.datasets.epidemics import flights
from stgk_cli.errors import InputError, abridge, notices, suggest
from stgk_cli.reading.graphs.positions import Positions, read_positions
from stgk_cli.reading.graphs.user_graph import graphml_table, is_graphml, read_graph
from stgk_cli.reading.panels.pyg_temporal import is_json, read_json_tables
from stgk_cli.reading.panels.user_table import Reading, is_selected
from stgk_cli.reading.tables.decoding import decode, read_bytes
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table

_READING = ("path", "encoding", "delimiter", "decimal", "sheet")
GRAPH_KEYS = {"file": (*_READING, "weight_column", "allow_isolated"), "knn": (*_READING, "k")}
Section = Mapping[str, Any]


def choose_graph(
    config: Section,
    dataset: Section,
    reading: Reading,
    native: Graph | Table | None,
    table: Table | None,
) -> tuple[Graph, dict[str, str]]:
    """The graph, on the data's nodes and any more that it has, and how its file was read."""
    kind, nodes = config["name"], reading.panel.nodes
    if config["path"] and kind not in GRAPH_KEYS:
        raise InputError(
            "graph.path needs graph=file (edges or a matrix) or graph=knn (coordinates)."
        )
    if config["path"] and table is None:
        table = _read_file(config, nodes)
    if kind == "native" and isinstance(native, Table):
        kind, table = "file", native

    if kind == "knn":
        positions = _positions(config, reading, native, table)
        kept = _shared(list(positions.table.index), nodes, positions.source, dataset, False)
        graph = positions.on_nodes(kept).graph(config["k"], config["directed"])
    elif kind == "file":
        if table is None:
            raise InputError("graph=file needs the file: add graph.path=edges.csv.")
        graph = read_graph(table, config, nodes, reading.column_order)
        graph = _on_nodes(
            graph, _shared(graph.nodes, nodes, table.source, dataset, config["allow_isolated"])
        )
    elif kind == "flights":
        if dataset["name"] != "covid":
            raise InputError("graph=flights joins US states, so it needs dataset=covid.")
        graph = flights(nodes)
    elif kind == "native" and isinstance(native, Graph):
        graph = native
    else:
        if kind == "native":
            notices.warning(
                "No graph is given, so this runs with graph=none. Try graph=file or graph=knn."
            )
        graph = without_edges(nodes)
    if config["directed"] and not graph.directed:
        raise InputError(
            "This graph has no directions. graph.directed is for file, knn and metr_la."
        )
    if graph.coordinates is None:
        own = _own_positions(reading, native)
        if own and set(graph.nodes) <= set(own.table.index):
            graph = replace(graph, coordinates=own.on_nodes(graph.nodes).coordinates())
    return graph, {f"graph {key}": fact for key, fact in table.facts.items()} if table else {}


def _read_file(config: Section, nodes: Sequence[str]) -> Table:
    path = Path(config["path"]).expanduser()
    content = read_bytes(path)
    if is_graphml(content):
        return graphml_table(content, path, nodes, config["directed"])
    if is_json(content):
        return read_json_tables(
            decode(content, str(path), config["encoding"], "graph")[0], str(path)
        )[1]
    return read_table(path, config, "graph", content)


def _own_positions(reading: Reading, native: Graph | Table | None) -> Positions | None:
    if isinstance(native, Graph) and native.coordinates is not None:
        return Positions(
            "the data set", pd.DataFrame(native.coordinates, list(native.nodes)), False
        )
    return reading.positions()


def _positions(
    config: Section, reading: Reading, native: Graph | Table | None, table: Table | None
) -> Positions:
    if table is None:
        positions = _own_positions(reading, native)
    else:
        positions = read_positions(
            table, None, NumberFormat("graph", config["decimal"]), reading.panel.nodes
        )
    if positions is None:
        raise InputError(
            f"graph=knn found no coordinates in {table.source if table else 'the data'}. Give "
            "columns x and y, or lat and lon, in a table of nodes (graph.path) or a long data file."
        )
    return positions


def _shared(
    in_graph: Sequence[str],
    in_data: Sequence[str],
    source: str,
    dataset: Section,
    allow_isolated: bool,
) -> list[str]:
    """The nodes to model: the data's, and the graph's others unless they are deselected."""
    absent, spare = (
        sorted(set(a) - set(b), key=name_order)
        for a, b in [(in_data, in_graph), (in_graph, in_data)]
    )
    if absent and not allow_isolated:
        others = f", nor are {abridge(absent[1:], 3)}" if absent[1:] else ""
        raise InputError(
            f"The data's node '{absent[0]}' is not in {source}{others}. "
            f"{suggest(absent[0], spare or in_graph)}\n"
            "Correct the name, leave it out with dataset.exclude, or for graph=file keep it "
            "without edges with graph.allow_isolated=true."
        )
    spare = [name for name in spare if is_selected(name, dataset)]
    if spare:
        notices.warning(
            f"No data for {abridge(spare)} of {source}: they are predicted from their neighbours."
        )
    return sorted([*in_data, *spare], key=name_order)


def _on_nodes(graph: Graph, nodes: Sequence[str]) -> Graph:
    added = sorted(set(nodes) - set(graph.nodes))
    weights = sparse.block_diag([graph.weights, sparse.csr_array((len(added),) * 2)])
    return replace(graph, nodes=(*graph.nodes, *added), weights=weights).select(nodes)
