"""GraphML, GML and networkx's JSON, each as an edge list with its edges' numbers as columns."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stgk_cli.errors import notices
from stgk_cli.reading.graphs.user_graph import WEIGHTS, names_distances
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.foreign import read_as
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.settings import Record, Settings

if TYPE_CHECKING:
    import networkx as nx

GML = re.compile(rb"(\xef\xbb\xbf)?\s*((#|Creator|Version)[^\n]*\s+)*graph\s*\[")


def is_graphml(content: bytes) -> bool:
    return content[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def is_gml(content: bytes) -> bool:
    return bool(GML.match(content[:2000]))


def read_network(
    content: bytes | Record, path: Path, known: Sequence[str], options: Settings
) -> Table:
    """Read a table of edges from the bytes of GraphML or GML, or from parsed JSON."""
    import networkx as nx

    kind = "networkx JSON"
    if not isinstance(content, dict):
        kind = "GML" if is_gml(content) else "GraphML"
    with read_as(path, kind):
        if isinstance(content, dict) and "adjacency" in content:
            network = nx.adjacency_graph(content)
        elif isinstance(content, dict):
            network = nx.node_link_graph(content, edges="links" if "links" in content else "edges")
        elif kind == "GML":
            network = nx.parse_gml(
                decode(content, str(path), options["encoding"], "graph")[0], label=None
            )
        else:
            network = nx.read_graphml(io.BytesIO(content.lstrip()))
    if options["directed"] and not network.is_directed():
        network = network.to_directed()
    table = from_frame(_edges(network, known, options), str(path))
    table.facts["format"] = kind
    return table


def _edges(network: "nx.Graph", known: Sequence[str], options: Settings) -> pd.DataFrame:
    """List a network's edges. A self-loop keeps each node that has no edge."""
    # igraph and Gephi keep the real name in an attribute.
    namings = [
        {n: str(data.get(key, n)) for n, data in network.nodes(data=True)}
        for key in ("label", "name", "")
    ]
    wanted = {fold(name) for name in known}
    name = max(namings[::-1], key=lambda naming: len(wanted & set(map(fold, naming.values()))))
    defaults = network.graph.get("edge_default", {})
    edges = list(network.edges(data=True))
    keys = dict.fromkeys(str(key) for *_, data in edges for key in defaults | data)
    # Other attributes, such as ids and colours, count only if the call names them.
    usual = [
        x
        for x in keys
        if fold(x) in WEIGHTS
        or names_distances(x)
        or fold(x) == fold(options["weight_column"] or "")
    ]
    others = [x for x in keys if x not in ("id", "key", "source", "target")]
    columns = usual
    if not usual and (options["weights"] or options["weight_column"]):
        columns = others
    if "value" in others and not columns:
        notices.warning(
            "All edges have weight 1. To use their 'value', set graph.weights=weight or "
            "graph.weights=distance."
        )
    rows = [
        [name[a], name[b], *(str(({"weight": 1} | defaults | data).get(x, "")) for x in columns)]
        for a, b, data in edges
    ]
    rows += [[node, node, *["1"] * len(columns)] for node in name.values()]
    return pd.DataFrame(rows, columns=["source", "target", *columns])
