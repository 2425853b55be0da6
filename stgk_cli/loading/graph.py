"""Building the graph that the config asks for, and joining it to the data by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.data.builders import without_edges
from stgk_cli.data.graph import DistanceGraph, Graph, name_order
from stgk_cli.data.panel import Panel
from stgk_cli.data.totals import find_total
from stgk_cli.datasets.epidemics import flights
from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted, suggest
from stgk_cli.reading.graphs.files import read_graph_file
from stgk_cli.reading.graphs.polygons import Areas, read_areas
from stgk_cli.reading.graphs.positions import Positions, read_positions
from stgk_cli.reading.graphs.user_graph import SOURCES, read_graph
from stgk_cli.reading.panels.selection import SUMMARY, is_selected
from stgk_cli.reading.panels.user_table import Reading
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings

_READING = ("path", "encoding", "delimiter", "decimal", "sheet")
# Every graph takes these.
USUAL_GRAPH_KEYS = ("laplacian", "directed", "shapes", "name_column", "shuffle")
MOST_BY_DISTANCE = 5_000  # nodes
GRAPH_KEYS = {
    "file": (*_READING, "weight_column", "weights", "allow_isolated"),
    "knn": (*_READING, "k"),
    "distance": _READING,
    "contiguity": ("path", "encoding", "sheet", "allow_isolated"),
}


@dataclass(frozen=True, kw_only=True)
class Joined:
    """A graph on the data's nodes, with what came with it."""

    kind: str
    graph: Graph  # on the data's nodes, and any more that it has
    facts: dict[str, str]  # how its file was read
    areas: Areas | None  # for the maps


def choose_graph(
    config: Settings,
    dataset: Settings,
    reading: Reading,
    native: Graph | Table | None,
    given: Table | None,
    by_distance: bool = False,
) -> Joined:
    """Build the graph. `native` is the data set's own, and `given` a table from Python. With
    `by_distance`, `graph=auto` takes positions as `distance`.
    """
    kind = config["name"]
    nodes = reading.panel.nodes
    if config["path"] and kind not in (*GRAPH_KEYS, "auto"):
        raise InputError(
            "graph.path needs graph=file, knn, distance or contiguity; or use --graph PATH."
        )
    held: Table | Areas | None = given
    if config["path"] and given is None:
        order = reading.column_order or reading.row_order
        held = read_graph_file(Path(config["path"]).expanduser(), config, nodes, order)
    if kind == "native" and isinstance(native, Table):
        held = native
    places = None
    if isinstance(held, Table) and (
        kind in ("knn", "distance") or (kind == "auto" and not held.named(SOURCES))
    ):
        numbers = NumberFormat("graph", config["decimal"])
        places = read_positions(held, numbers, nodes, partial(is_selected, options=dataset))
    if kind == "auto" or (kind == "native" and held is not None):
        kind = _kind_for(held, places, by_distance and not reading.panel.static)
    if kind in ("knn", "distance"):
        graph = _nearest(
            {**config, "name": kind},
            dataset,
            reading.panel,
            held,
            places or (_own_positions(reading, native) if held is None else None),
        )
    elif kind in GRAPH_KEYS:
        graph = _from_file(kind, config, dataset, reading, held)
    else:
        graph = _built_in(kind, dataset["name"], nodes, native)
    if config["directed"] and not graph.directed:
        raise InputError(
            "This graph has no directions. graph.directed is for file, knn and metr_la."
        )
    facts = {f"graph {key}": x for key, x in held.facts.items()} if isinstance(held, Table) else {}
    areas = held if isinstance(held, Areas) else None
    if config["shapes"]:
        areas = _areas(config, graph.nodes)
    kind = "native" if config["name"] == "native" else kind
    return Joined(
        kind=kind, graph=_with_coordinates(graph, reading, native), facts=facts, areas=areas
    )


def _kind_for(held: Table | Areas | None, places: Positions | None, by_distance: bool) -> str:
    """Name the kind of graph that suits what a file holds."""
    if isinstance(held, Areas):
        return "contiguity"
    if not places:
        return "file"
    return "distance" if by_distance and 2 < len(places.table) <= MOST_BY_DISTANCE else "knn"


def _nearest(
    config: Settings,
    dataset: Settings,
    panel: Panel,
    held: Table | Areas | None,
    places: Positions | None,
) -> Graph:
    """Build a graph from the nodes' positions."""
    if not places:
        raise InputError(
            f"graph={config['name']} found no coordinates in "
            f"{held.source if held else 'the data'}. Give "
            "columns x and y, or lat and lon, in a table of nodes (graph.path) or a long data file."
        )
    kept = _shared(list(places.table.index), panel, places.source, dataset, False)
    if config["name"] == "knn":
        return places.on_nodes(kept).graph(config["k"], config["directed"])
    if not 2 <= len(kept) <= MOST_BY_DISTANCE:
        raise InputError(f"graph=distance takes 2 to {MOST_BY_DISTANCE:,} nodes. Use graph=knn.")
    near = places.on_nodes(kept).graph(min(4, len(kept) - 1), False)
    return DistanceGraph(near.nodes, near.weights, coordinates=near.coordinates)


def _from_file(
    kind: str, config: Settings, dataset: Settings, reading: Reading, held: Table | Areas | None
) -> Graph:
    """Build a graph from a file of edges or of areas."""
    nodes = reading.panel.nodes
    of_areas = isinstance(held, Areas)
    if held is None:
        example = "edges.csv" if kind == "file" else "areas.geojson"
        raise InputError(f"graph={kind} needs the file: add graph.path={example}.")
    if of_areas != (kind == "contiguity"):
        what = (
            "polygons. Use graph=contiguity" if of_areas else "no polygons. Use graph=file or knn"
        )
        raise InputError(f"{held.source} holds {what}.")
    if isinstance(held, Areas):
        graph = held.graph()
        national = True
    else:
        graph = read_graph(held, config, nodes, reading.column_order)
        national = "Census" in held.facts.get("format", "")
    if (
        national
        and not dataset["add_nodes"]
        and len(graph) > 2 * len(nodes)
        and set(nodes) & set(graph.nodes)
    ):
        notices.warning(
            f"{held.source} covers far more than the data, so only the data's nodes are kept. To "
            "predict the others too, add dataset.add_nodes=true."
        )
        graph = graph.select([name for name in graph.nodes if name in reading.panel.nodes])
    graph = _on_nodes(
        graph, _shared(graph.nodes, reading.panel, held.source, dataset, config["allow_isolated"])
    )
    if (islands := np.bincount(graph.components)[graph.components] == 1).any():
        notices.warning(
            f"{abridge(np.array(graph.nodes)[islands])}: no neighbours, and kept as an island."
        )
    return graph


def _built_in(kind: str, dataset: str, nodes: Sequence[str], native: Graph | Table | None) -> Graph:
    if kind == "flights":
        if dataset != "covid":
            raise InputError("graph=flights joins US states, so it needs dataset=covid.")
        return flights(nodes)
    if kind == "native" and isinstance(native, Graph):
        return native
    if kind == "native":
        notices.warning(
            "No graph is given, so this runs with graph=none. To give one: --graph PATH."
        )
    return without_edges(nodes)


def _areas(config: Settings, nodes: Sequence[str]) -> Areas:
    """Read the polygons for the maps."""
    path = Path(config["shapes"]).expanduser()
    try:
        areas = read_areas(path, read_bytes(path, config["sheet"], "graph"), config, nodes)
    except InputError:
        if not config["path"]:
            raise
        # The keys may be meant for the graph's own file.
        plain = {**config, "sheet": None, "encoding": None}
        areas = read_areas(path, read_bytes(path, None, "graph"), plain, nodes)
    if len(absent := sorted(set(nodes) - set(areas.names))) == len(nodes):
        raise InputError(
            f"No area in {path} is named like a node, such as '{nodes[0]}'. Set graph.name_column."
        )
    if absent:
        notices.warning(f"{path} has no area for {abridge(absent)}, so the maps leave that out.")
    return areas


def _with_coordinates(graph: Graph, reading: Reading, native: Graph | Table | None) -> Graph:
    if graph.coordinates is not None:
        return graph
    try:
        positions = _own_positions(reading, native)
    except InputError as error:  # only some kernels need them, and those say so
        notices.warning(f"The coordinates are not used. {error}")
        return graph
    if positions and set(graph.nodes) <= set(positions.table.index):
        return replace(graph, coordinates=positions.on_nodes(graph.nodes).coordinates())
    return graph


def _own_positions(reading: Reading, native: Graph | Table | None) -> Positions | None:
    if isinstance(native, Graph) and native.coordinates is not None:
        return Positions(
            "the data set", pd.DataFrame(native.coordinates, list(native.nodes)), False
        )
    return reading.positions()


def _refuse_total(panel: Panel, absent: list[str], source: str) -> None:
    """Refuse a node that the graph lacks and that looks like the others' total, by its values,
    name or size.
    """
    sizes = np.nansum(np.abs(panel.values), axis=0)
    found = find_total(panel.values)
    if found is None and len(sizes) > 3 and sizes.max() > 0.9 * (sizes.sum() - sizes.max()):
        found = int(sizes.argmax())
    largest = "" if found is None else panel.nodes[found]
    for name in (x for x in absent if x == largest or SUMMARY.fullmatch(x)):
        raise Ambiguity(
            f"The data's node '{name}' is not in {source}, and seems to be the total of the "
            f"others. Forecast it as that with {pasted('dataset.total', name)}, or leave it out "
            f"with {pasted('dataset.exclude', [name])}",
            {"dataset.total": name} if name == largest else {"dataset.exclude": [name]},
        )


def _shared(
    in_graph: Sequence[str], panel: Panel, source: str, dataset: Settings, allow_isolated: bool
) -> list[str]:
    """Give the nodes to model: the data's, and the graph's others unless they are deselected."""
    in_data = panel.nodes
    absent, spare = (
        sorted(set(a) - set(b), key=name_order)
        for a, b in [(in_data, in_graph), (in_graph, in_data)]
    )
    if absent and not allow_isolated:
        _refuse_total(panel, absent, source)
        others = f", nor are {abridge(absent[1:], 3)}" if absent[1:] else ""
        raise InputError(
            f"The data's node '{absent[0]}' is not in {source}{others}. "
            f"{suggest(absent[0], spare or in_graph)}\n"
            "Correct the name, leave it out with dataset.exclude, or but for graph=knn keep "
            "it without edges with graph.allow_isolated=true."
        )
    spare = [
        name for name in spare if is_selected(name, dataset) and dataset["add_nodes"] is not False
    ]
    if spare and not dataset["add_nodes"]:
        notices.warning(
            f"No data for {abridge(spare)} of {source}: they are predicted from their neighbours."
        )
    return sorted([*in_data, *spare], key=name_order)


def _on_nodes(graph: Graph, nodes: Sequence[str]) -> Graph:
    added = sorted(set(nodes) - set(graph.nodes))
    weights = sparse.block_diag([graph.weights, sparse.csr_array((len(added),) * 2)])
    return replace(graph, nodes=(*graph.nodes, *added), weights=weights).select(nodes)
