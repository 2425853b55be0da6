"""PyTorch Geometric Temporal's JSON files, in the forms that have one fixed graph."""

from typing import TypeGuard

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.settings import Record


def is_temporal(content: object) -> TypeGuard[Record]:
    """Tell such a file from plain records, and from a graph alone."""
    if not isinstance(content, dict):
        return False
    nodes = content.get("nodes")
    with_values = isinstance(nodes, list) and any(
        isinstance(x, dict) and isinstance(x.get("y"), list) for x in nodes[:1]
    )
    return (
        with_values or "edge_mapping" in content or ("edges" in content and "nodes" not in content)
    )


def read_json_tables(content: Record, source: str) -> tuple[Table, Table]:
    """Give the values, wide, and the edges."""
    if "edge_mapping" in content:
        raise InputError(
            f"{source} has a different graph at each time (edge_mapping), and these kernels need "
            "one fixed graph.\nExport its values and one graph as CSV files."
        )
    try:
        values, edges = _node_link(content) if "nodes" in content else _arrays(content)
    except (KeyError, TypeError, ValueError, IndexError, StopIteration, AttributeError) as error:
        raise InputError(
            f"{source} is not a static-graph file of PyTorch Geometric Temporal, which has "
            f"'edges' with 'FX', 'X' or 'y', or 'nodes' with 'links' ({error!r})."
        ) from error
    values.index = pd.RangeIndex(1, len(values) + 1, name="time")
    table = from_frame(values, source)
    table.facts["format"] = "PyTorch Geometric Temporal JSON"
    links = from_frame(edges, source)
    if "nodes" in content and "bus_stop" in content["nodes"][0]:
        links.facts["unsure"] = "the bus data's weights are metres of road"
    return table, links


def _arrays(content: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    key = next(key for key in ("FX", "X", "y", "block") if key in content)
    values = pd.DataFrame(np.array(content[key], dtype=float))
    named = {int(position): name for name, position in content.get("node_ids", {}).items()}
    names = {k: named[k] if named else str(k) for k in range(values.shape[1])}
    edges = pd.DataFrame(
        [[names[a], names[b]] for a, b in content["edges"]], columns=["source", "target"]
    )
    edges["weight"] = np.array(content.get("weights", 1.0), dtype=float)
    return values.rename(columns=names), edges


def _node_link(content: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    nodes = content["nodes"]
    names = [str(node.get("bus_stop", node.get("id"))) for node in nodes]
    values = pd.DataFrame(np.array([node["y"] for node in nodes], dtype=float).T, columns=names)
    links = [
        [str(x["source"]), str(x["target"]), float(x.get("weight", 1))]
        for x in content.get("links") or content["edges"]
    ]
    return values, pd.DataFrame(links, columns=["source", "target", "weight"])
