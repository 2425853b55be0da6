"""PyTorch Geometric Temporal's JSON files, in the forms that have one fixed graph."""

import json

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.settings import Record


def is_json(content: bytes) -> bool:
    return content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")


def read_json_tables(text: str, source: str) -> tuple[Table, Table]:
    """The values, wide, and the edges."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from error
    if "edge_mapping" in content:
        raise InputError(
            f"{source} has a different graph at each time (edge_mapping), and these kernels need "
            "one fixed graph.\nExport its values and one graph as CSV files."
        )
    try:
        values, edges = _node_link(content) if "links" in content else _arrays(content)
    except (KeyError, TypeError, ValueError, IndexError, StopIteration, AttributeError) as error:
        raise InputError(
            f"{source} is not a static-graph file of PyTorch Geometric Temporal, which has "
            f"'edges' with 'FX', 'X' or 'y', or 'nodes' with 'links' ({error!r})."
        ) from error
    values.index = pd.RangeIndex(1, len(values) + 1, name="time")
    table = from_frame(values, source)
    table.facts["format"] = "PyTorch Geometric Temporal JSON"
    return table, from_frame(edges, source)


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
        [str(x["source"]), str(x["target"]), float(x.get("weight", 1))] for x in content["links"]
    ]
    return values, pd.DataFrame(links, columns=["source", "target", "weight"])
